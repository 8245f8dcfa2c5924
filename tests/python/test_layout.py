"""The layout's own rules: arrows point one way, and `control` knows no runtime, store or protocol."""

import re
import tomllib
from graphlib import TopologicalSorter

import pytest

from harness import ROOT


def module_of(path, source):
    return tuple(
        part for part in path.relative_to(source).with_suffix("").parts if part not in ("mod", "lib")
    )


def imports(path, module):
    """Each module or item of its own crate that a file names, as a path from the crate's root."""
    code = re.sub(r"//.*|#\[cfg\(test\)\][\s\S]*|pub\(in [^)]*\)", "", path.read_text())
    for start, middle, group in re.findall(r"\b(crate|super)((?:::\w+)*)(?:::\{([^}]*)\})?", code):
        stem = (module[:-1] if start == "super" else ()) + tuple(middle.split("::")[1:])
        for item in group.split(","):
            yield stem + tuple(item.strip().split("::"))


@pytest.mark.parametrize("crate", ["daemon", "daemon/control", "config", "formats", "hal", "models"])
def test_no_two_modules_import_each_other(crate):
    source = ROOT / crate / "src"
    modules = {module_of(path, source): path for path in source.rglob("*.rs")}
    arrows = {}
    for module, path in modules.items():
        for target in imports(path, module):
            # The arrow runs between the two siblings at which their paths part.
            depth = next(
                (at + 1 for at, pair in enumerate(zip(module, target, strict=False)) if pair[0] != pair[1]), 0
            )
            if depth and target[:depth] in modules:
                arrows.setdefault(module[:depth], set()).add(target[:depth])
    assert len(arrows) > 10
    TopologicalSorter(arrows).prepare()


def test_control_depends_on_no_runtime_store_or_protocol():
    uses = tomllib.loads((ROOT / "daemon/control/Cargo.toml").read_text())["dependencies"]
    assert {name for name in uses if name.startswith("nanomill")} == {"nanomill-hal", "nanomill-models"}
    assert not [name for name in uses if re.search("tokio|sqlite|prost|tonic", name)]
    assert not [path for path in (ROOT / "daemon/control").rglob("*.rs") if "Mutex" in path.read_text()]
