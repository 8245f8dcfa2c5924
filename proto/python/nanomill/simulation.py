"""A daemon on the simulated rig, for trying things with no instrument."""

import json
import os
import shutil
import subprocess
import tempfile
import weakref

import grpc

from nanomill.rig import Refused, Rig


def _end(daemon: "subprocess.Popen[str]", folder: str) -> None:
    daemon.terminate()
    daemon.communicate()
    shutil.rmtree(folder, ignore_errors=True)


class SimulatedRig(Rig):
    """Its daemon and its records end with it."""

    def __init__(self, program: str, options: list[str]) -> None:
        folder = tempfile.mkdtemp(prefix="nanomill-")
        command = [program, "serve", "--json", "--listen", "127.0.0.1:0", "--state-dir", folder, *options]
        daemon = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True)
        self._end = weakref.finalize(self, _end, daemon, folder)
        ready = json.loads(daemon.stdout and daemon.stdout.readline() or "{}")
        if "listen" not in ready:
            self._end()
            raise Refused(grpc.StatusCode.UNAVAILABLE, ready.get("error", f"{program} did not start"))
        super().__init__(f"unix:{folder}/nanomill.sock")

    def __exit__(self, *_: object) -> None:
        super().__exit__()
        self._end()


def simulate(seed: int = 1, fast: bool = True, fault: str | None = None) -> SimulatedRig:
    """Starts the `nanomill` program that NANOMILL_BIN names, or else the one on the PATH."""
    program = os.environ.get("NANOMILL_BIN") or shutil.which("nanomill")
    if not program:
        raise FileNotFoundError("the nanomill program is not on the PATH. Install it, or set NANOMILL_BIN")
    return SimulatedRig(
        program, [f"--seed={seed}", *["--fast"] * fast, *([f"--fault={fault}"] if fault else [])]
    )
