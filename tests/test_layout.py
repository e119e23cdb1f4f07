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
    "tasks",
    "session",
    "engine",
    "devices",
    "analysis",
    "files",
    "dsp",
    "filters",
    "native",
    "settings",
    "kinds",
    "extras",
    "errors",
]
DOORS = {
    "PyQt6": "ui",
    "pyqtgraph": "ui",
    "sounddevice": "devices/sound",
    "serial": "devices/serial",
    "llvmlite": "native",
}
# Below them in the order, but none of their business.
STRANGERS = {"files": {"dsp", "filters", "native"}, "analysis": {"files"}, "engine": {"analysis", "files"}}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.mark.parametrize("layer", sorted({path.stem for path in PACKAGE.glob("[a-z]*")} - {"py", "icon"}))
def test_imports_run_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"} - STRANGERS.get(layer, set())
    for path in [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]:
        for top, *rest in imports_of(path):
            assert top != "realtime_anc" or rest[0] in allowed, f"{path} imports {rest}"
            assert path.is_relative_to(PACKAGE / DOORS.get(top, "")), f"{path} imports {top}"


def test_every_folder_says_its_job():
    for folder in {path.parent for path in PACKAGE.rglob("*.py")}:
        assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text("utf-8"))), folder


def test_scripts_holds_only_what_a_user_types():
    scripts = Path(__file__).parents[1] / "scripts"
    assert {path.stem for path in scripts.iterdir() if path.is_file()} == {
        "run",
        "test",
        "setup",
        "check-install",
        "check-wheels",
    }
