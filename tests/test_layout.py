"""Imports run down the layout, and each outside library stays behind its one door."""

import ast
import re
from pathlib import Path

import pytest

import realtime_anc

PACKAGE = Path(realtime_anc.__file__).parent
LAYERS = [
    "__main__",
    "cli",
    "ui",
    "tasks",
    "review",
    "session",
    "web",
    "engine",
    "devices",
    "analysis",
    "files",
    "dsp",
    "filters",
    "native",
    "plugs",
    "spectra",
    "interpolation",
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
STRANGERS = {
    "files": {"dsp", "filters", "native"},
    "analysis": {"files"},
    "engine": {"analysis", "files", "kinds"},
    "review": {"engine"},
    "ui": {"engine"},
}
# The running parts of a session. Its clients read a snapshot instead.
INSIDE_A_SESSION = {"pipeline", "stream", "streams", "chain", "live_track", "player", "tap"}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from ([*node.module.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).endswith(("import_module", "__import__")):
            yield from (each.value.split(".") for each in node.args[:1] if isinstance(each, ast.Constant))


@pytest.mark.parametrize("layer", sorted({path.stem for path in PACKAGE.glob("[a-z]*")} - {"py", "icon"}))
def test_imports_run_down(layer):
    allowed = {*LAYERS[LAYERS.index(layer) :], "__version__"} - STRANGERS.get(layer, set())
    for path in [*PACKAGE.glob(f"{layer}.py"), *(PACKAGE / layer).rglob("*.py")]:
        for top, *rest in imports_of(path):
            assert top != "realtime_anc" or rest[0] in allowed, f"{path} imports {rest}"
            assert path.is_relative_to(PACKAGE / DOORS.get(top, "")), f"{path} imports {top}"


@pytest.mark.parametrize(
    ("private_name", "home"),
    [
        # numba's manual describes `cgutils` and `event`.
        (r"numba\.core(?! import (cgutils|event)$)|\b_nrt\b|no_c\w+_wrapper", "numba_internals.py"),
        (r"\b(sd|sounddevice|library\(\))\._", "sounddevice_internals.py"),
    ],
)
def test_a_librarys_private_names_stay_in_one_file(private_name, home):
    sources = {path: path.read_text("utf-8") for path in PACKAGE.rglob("*.py")}
    assert [path.name for path, text in sources.items() if re.search(private_name, text, re.M)] == [home]


def test_a_module_that_is_imported_by_its_name_is_seen():
    assert ["sounddevice"] in imports_of(PACKAGE / "devices" / "sound" / "portaudio.py")


@pytest.mark.parametrize("client", ["ui", "cli", "review"])
def test_no_client_reaches_into_a_session(client):
    for path in (PACKAGE / client).rglob("*.py"):
        modules = {part for name in imports_of(path) if "session" in name for part in name}
        attributes = [
            node for node in ast.walk(ast.parse(path.read_text("utf-8"))) if isinstance(node, ast.Attribute)
        ]
        assert not INSIDE_A_SESSION & (modules | {node.attr.lstrip("_") for node in attributes}), path


def test_the_engine_knows_nothing_of_ecgs_or_screens():
    for path in (PACKAGE / "engine").glob("*.py"):
        assert not re.search(r"ecg|screen|paper|limb", path.read_text("utf-8"), re.IGNORECASE), path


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
        "check-oldest",
        "check-wheels",
    }
