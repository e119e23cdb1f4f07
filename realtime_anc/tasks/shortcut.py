"""The program in the desktop's menu, for this user alone."""

import os
import plistlib
import shlex
import shutil
import struct
import subprocess
import sys
from importlib.resources import files
from pathlib import Path

import platformdirs

from realtime_anc import __version__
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
    return files("realtime_anc").joinpath("icon.png").read_bytes()


def add_shortcut(system: str = sys.platform) -> Path:
    entry, icon = _places(system)
    for folder in (entry.parent, icon.parent):
        folder.mkdir(parents=True, exist_ok=True)
    {"win32": _add_link, "darwin": _add_bundle}.get(system, _add_desktop_entry)(entry, icon)
    return entry


def remove_shortcut(system: str = sys.platform) -> Path | None:
    """Returns what was there."""
    entry, icon = _places(system)
    was_there = entry.exists()
    icon.unlink(missing_ok=True)
    shutil.rmtree(entry) if entry.is_dir() else entry.unlink(missing_ok=True)
    return entry if was_there else None


def _places(system: str) -> tuple[Path, Path]:
    """Of the entry, and of its icon."""
    if system == "darwin":
        bundle = Path.home() / "Applications" / f"{NAME}.app"
        return bundle, bundle / "Contents" / "Resources" / "icon.icns"
    own = platformdirs.user_data_path(NAME, False)
    if system == "win32":
        return Path(
            os.environ["APPDATA"], "Microsoft", "Windows", "Start Menu", "Programs", f"{NAME}.lnk"
        ), own / "icon.ico"
    return own.parent / "applications" / f"{NAME}.desktop", own / "icon.png"


def _add_desktop_entry(entry: Path, icon: Path) -> None:
    """An argument is escaped for its quotes, and then the whole value as a string."""

    def value(text: str) -> str:
        return text.replace("\\", "\\\\").replace("\n", "\\n")

    program = "".join("\\" * (sign in '"`$\\') + sign for sign in sys.executable).replace("%", "%%")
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


def _add_bundle(bundle: Path, icon: Path) -> None:
    """macOS ends a program that opens a microphone or Bluetooth and has not said why."""
    png, launcher = icon_png(), bundle / "Contents" / "MacOS" / NAME
    icon.write_bytes(struct.pack(">4sI4sI", b"icns", 16 + len(png), b"ic08", 8 + len(png)) + png)
    launcher.parent.mkdir(exist_ok=True)
    launcher.write_text(f"#!/bin/sh\n{shlex.quote(sys.executable)} -m realtime_anc\n", "utf-8")
    launcher.chmod(0o755)
    facts = {
        "CFBundleName": NAME,
        "CFBundleIdentifier": f"local.{NAME}",
        "CFBundleExecutable": NAME,
        "CFBundleIconFile": icon.name,
        "CFBundlePackageType": "APPL",
        "CFBundleShortVersionString": __version__,
        "LSArchitecturePriority": [os.uname().machine],  # a script would otherwise start under Rosetta
        "NSMicrophoneUsageDescription": "To listen to the stethoscope.",
        "NSBluetoothAlwaysUsageDescription": "To receive a chest strap's ECG.",
        "NSLocalNetworkUsageDescription": "To share the sound, or find a stream, when you ask for that.",
    }
    (bundle / "Contents" / "Info.plist").write_bytes(plistlib.dumps(facts))


def _add_link(link: Path, icon: Path) -> None:
    png, windowed = icon_png(), Path(sys.executable).with_name("pythonw.exe")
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
