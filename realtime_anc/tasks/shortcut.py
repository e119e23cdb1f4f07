"""Puts the program in the desktop's menu, for this user alone."""

import os
import shlex
import struct
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import platformdirs

from realtime_anc.errors import AncError

NAME = "realtime-anc"

_SUMMARY = "Listen to a heart or lungs through noise. Not a medical device."
_ICON_PIXELS = 256
# The values come through the environment, so that no path is ever read as code.
_MAKE_LINK = (
    "$link = (New-Object -ComObject WScript.Shell).CreateShortcut($env:LINK); "
    "$link.TargetPath = $env:TARGET; $link.Arguments = '-m realtime_anc'; "
    "$link.IconLocation = $env:ICON; $link.Description = $env:SUMMARY; "
    "$link.WorkingDirectory = Split-Path $env:ICON; $link.Save()"
)


def icon_png() -> bytes:
    """Read the program's icon."""
    return files("realtime_anc").joinpath("icon.png").read_bytes()


def add_shortcut(system: str = sys.platform) -> Path:
    """Make the entry, in the place of any earlier one, and return its path."""
    places = _places(system)
    for place in places:
        place.parent.mkdir(parents=True, exist_ok=True)
    if system == "darwin":
        _add_command_file(*places)
    elif system == "win32":
        _add_link(*places)
    else:
        _add_desktop_entry(*places)
    return places[0]


def remove_shortcut(system: str = sys.platform) -> Path | None:
    """Delete the entry and its icon. Return the entry's path, if there was one."""
    places = _places(system)
    was_there = places[0].exists()
    for place in places:
        place.unlink(missing_ok=True)
    return places[0] if was_there else None


def _places(system: str) -> list[Path]:
    """List the entry's path, and then its icon's if it has one."""
    if system == "darwin":
        return [Path.home() / "Applications" / f"{NAME}.command"]
    own = platformdirs.user_data_path(NAME, False)
    if system == "win32":
        menu = Path(os.environ["APPDATA"], "Microsoft", "Windows", "Start Menu", "Programs")
        return [menu / f"{NAME}.lnk", own / "icon.ico"]
    return [own.parent / "applications" / f"{NAME}.desktop", own / "icon.png"]


def _add_desktop_entry(entry: Path, icon: Path) -> None:
    """Write a freedesktop.org entry and its icon."""

    def value(text: str) -> str:
        return text.replace("\\", "\\\\").replace("\n", "\\n")

    # The format escapes twice: the argument for its quotes here, and then the whole line in `value`.
    program = "".join(f"\\{sign}" if sign in '"`$\\' else sign for sign in sys.executable).replace("%", "%%")
    lines = {
        "Type": "Application",
        "Name": NAME,
        "GenericName": "Stethoscope and ECG denoiser",
        "Comment": _SUMMARY,
        "Exec": value(f'"{program}" -m realtime_anc'),
        "Icon": value(str(icon)),
        "Terminal": "false",
        "Categories": "Science;MedicalSoftware;",
        "StartupWMClass": NAME,
    }
    icon.write_bytes(icon_png())
    entry.write_text(
        "".join(["[Desktop Entry]\n", *(f"{key}={text}\n" for key, text in lines.items())]), "utf-8"
    )


def _add_command_file(entry: Path) -> None:
    """Write a script that macOS runs in Terminal, which may ask for the microphone and for Bluetooth.

    An application whose executable is a script may be denied them without a word.
    """
    entry.write_text(f"#!/bin/sh\nexec {shlex.quote(sys.executable)} -m realtime_anc\n", "utf-8")
    entry.chmod(0o755)


def _add_link(link: Path, icon: Path) -> None:
    """Write a Windows shortcut, and its icon: the PNG behind an ICO header."""
    png = icon_png()
    windowed = Path(sys.executable).with_name("pythonw.exe")
    side = _ICON_PIXELS % 256  # 0 stands for 256
    icon.write_bytes(struct.pack("<3H4B2H2I", 0, 1, 1, side, side, 0, 0, 1, 32, len(png), 22) + png)
    values = {
        "LINK": link,
        "TARGET": windowed if windowed.exists() else sys.executable,
        "ICON": icon,
        "SUMMARY": _SUMMARY,
    }
    command = ["powershell", "-NoProfile", "-NonInteractive", "-Command", _MAKE_LINK]
    done = subprocess.run(
        command, env=os.environ | {name: str(each) for name, each in values.items()}, capture_output=True
    )
    if done.returncode or not link.exists():
        raise AncError(
            f"PowerShell could not make {link}; make a shortcut to {values['TARGET']} -m realtime_anc"
        )
