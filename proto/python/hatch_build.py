"""Compiles the protos while the wheel is built, so that its users need no protoc."""

import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class Stubs(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        protos, out = Path(self.root, "proto"), self.folder.name
        outputs = [f"--python_out={out}", f"--grpc_python_out={out}"]
        types = [f"--mypy_out=quiet:{out}", f"--mypy_grpc_out=quiet:{out}"]
        sources = sorted(protos.glob("nanomill/v1/*.proto"))
        subprocess.run(
            [sys.executable, "-m", "grpc_tools.protoc", f"-I{protos}", *outputs, *types, *sources], check=True
        )
        Path(out, "nanomill/v1/__init__.py").touch()
        build_data["force_include"][f"{out}/nanomill/v1"] = "nanomill/v1"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
