"""Which Python `scripts/setup` takes, and when it compiles, with stand-ins for Python."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
STAND_IN = '#!/bin/sh\ncase "$*" in *venv*) echo "took 3.{0}" >&2; exit 9;; *) echo {0};; esac\n'


def copy_of_setup(tmp_path, pythons):
    """Copy the script to where it finds only those Pythons. Returns a function that runs it."""
    (tools := tmp_path / "tools").mkdir()
    shutil.copytree(ROOT / "scripts", tmp_path / "scripts", ignore=shutil.ignore_patterns("bench", "train"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    for name in ("bash", "dirname", "uname", "seq", "sort", "xargs", "echo", "cksum", "cat"):
        (tools / name).symlink_to(shutil.which(name))
    for name, minor in pythons.items():
        (tools / name).write_text(STAND_IN.format(minor))
        (tools / name).chmod(0o755)
    return lambda *words: subprocess.run(
        [tmp_path / "scripts/setup", *words], env={"PATH": str(tools)}, capture_output=True, text=True
    )


@pytest.mark.skipif(sys.platform == "win32", reason="it is a shell script")
@pytest.mark.parametrize(
    ("pythons", "words"),
    [
        ({"python3": 15, "python3.15": 15, "python3.12": 12, "python3.13": 13}, "took 3.13"),
        ({"python3": 11, "python": 12}, "took 3.12"),
        ({"python3": 15, "python3.10": 10}, "install Python 3.1"),
    ],
)
def test_it_takes_the_newest_that_has_wheels_or_says_which_to_install(tmp_path, pythons, words):
    run = copy_of_setup(tmp_path, pythons)()
    assert run.returncode and words in run.stderr


@pytest.mark.skipif(sys.platform == "win32", reason="it is a shell script")
@pytest.mark.parametrize(("extras", "compilations"), [("", 1), ("check", 0)])
def test_it_compiles_once_for_a_user_and_never_for_the_checks(tmp_path, extras, compilations):
    setup_with = copy_of_setup(tmp_path, {"python3": 12})
    (python := tmp_path / ".venv/bin/python").parent.mkdir(parents=True)
    python.write_text(f'#!/bin/sh\necho "$*" >> "{tmp_path}/calls"\n')
    python.chmod(0o755)
    for _ in range(2):
        assert setup_with(extras).stdout == f"{python.parent}\n"
    assert (tmp_path / "calls").read_text().count("doctor --compile") == compilations
