"""Imports run down the layout, and each outside library stays behind its one door."""

import ast
from pathlib import Path

import pytest

import realtime_anc

PACKAGE = Path(realtime_anc.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "ui",
    "engine",
    "devices",
    "files",
    "analysis",
    "dsp",
    "filters",
    "native",
    "settings",
    "errors",
]
DOORS = {
    "PyQt6": "ui",
    "pyqtgraph": "ui",
    "sounddevice": "devices",
    "serial": "devices",
    "llvmlite": "native",
}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", sorted({path.stem for path in PACKAGE.glob("[a-z]*")} - {"py"}))
def test_imports_run_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"}
    for path in [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]:
        for top, *rest in imports_of(path):
            assert top != "realtime_anc" or rest[0] in allowed, f"{path} imports {rest}"
            assert DOORS.get(top, layer) == layer, f"{path} imports {top}"
