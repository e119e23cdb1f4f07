"""Linux's entry is started as a desktop would. The other two are only checked as files."""

import configparser
import os
import subprocess
import sys

import pytest
from PIL import Image

from realtime_anc.cli.main import main
from realtime_anc.tasks.shortcut import add_shortcut, remove_shortcut
from tests.rigs import needs, wait_until

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it would change the user's own menu")


@pytest.fixture
def started(tmp_path, monkeypatch):
    """In the place of Python, at an awkward path: a script that writes down its arguments."""
    (program := tmp_path / 'Müller\'s "$HOME" `x` dir' / "python").parent.mkdir()
    program.write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/started\n')
    program.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(program))
    monkeypatch.setenv("HOME", str(tmp_path))
    return tmp_path / "started"


@needs("gio", "desktop-file-validate")
def test_linux_gets_a_valid_entry_that_starts_the_program(started, capsys, monkeypatch):
    monkeypatch.setattr("realtime_anc.tasks.warm_up.warm_up", lambda tell: tell(1, 9, "listening"))
    assert main(["doctor", "--shortcut"]) == 0
    entry, parsed = add_shortcut(), configparser.ConfigParser(interpolation=None)
    said = capsys.readouterr()
    assert str(entry) in said.out and "1 of 9: listening" in said.err and parsed.read(entry)
    assert Image.open(icon := parsed["Desktop Entry"]["Icon"]).size == (256, 256)
    subprocess.run(["desktop-file-validate", entry], check=True)
    subprocess.run(["gio", "launch", entry], check=True)
    wait_until(lambda: started.exists() and started.read_text() == "-m realtime_anc\n")
    assert main(["doctor", "--no-shortcut"]) == 0 and not entry.exists() and not os.path.lexists(icon)
    assert remove_shortcut() is None


def test_macos_gets_a_script_for_terminal_and_no_application_made_of_one(started):
    entry = add_shortcut("darwin")
    assert [path.name for path in entry.parent.iterdir()] == ["realtime-anc.command"]
    subprocess.run([entry], check=True)
    assert started.read_text() == "-m realtime_anc\n" and not remove_shortcut("darwin").exists()


def test_windows_gets_a_link_through_powershell_with_no_path_in_its_code(started, tmp_path, monkeypatch):
    (shell := tmp_path / "powershell").write_text(
        '#!/bin/sh\nprintf "%s\\n" "$TARGET" "$ICON" "$*" > "$LINK"\n'
    )
    shell.chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    monkeypatch.setenv("APPDATA", str(tmp_path))
    target, icon, code = (link := add_shortcut("win32")).read_text().splitlines()
    assert target == sys.executable and Image.open(icon).size == (256, 256) and str(tmp_path) not in code
    assert link.parent.name == "Programs" and not remove_shortcut("win32").exists()
