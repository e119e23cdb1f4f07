"""Loads and unloads our modules in PulseAudio or PipeWire.

Each module names its process, so that those which a crash leaves behind can be removed.
"""

import os
import re
import sys
from contextlib import suppress
from pathlib import Path

from realtime_anc.devices.sound.servers import ask


def load(module: str, kind: str, name: str, *arguments: str) -> str | None:
    """Load a module that makes a device, whose `kind` is source or sink. Return its number, or `None`."""
    # The lowest priority keeps it from becoming the default.
    properties = f"device.description={name} priority.session=0 realtime_anc.owner={_identity(os.getpid())}"
    number = ask(
        "pactl", "load-module", module, f"{kind}_name={name}", *arguments, f"{kind}_properties='{properties}'"
    )
    return number.strip() if number.strip().isdecimal() else None


def unload(*names: str) -> None:
    """Unload this process's modules that make the named devices."""
    for number, name, owner in reversed(_loaded()):
        if name in names and owner == _identity(os.getpid()):
            ask("pactl", "unload-module", number)


def loaded_names(is_ours: bool) -> set[str]:
    """Name the devices that this process has made, or without `is_ours`, those of other processes."""
    return {name for _, name, owner in _loaded() if (owner == _identity(os.getpid())) == is_ours}


def remove_abandoned() -> None:
    """Unload the modules of processes that have ended."""
    for number, _, owner in reversed(_loaded()) if sys.platform == "linux" else ():
        if owner != _identity(owner.partition("-")[0]):
            ask("pactl", "unload-module", number)


def _loaded() -> list[tuple[str, str, str]]:
    """List our program's modules, each with its number, its device's name and its owner."""
    pattern = r"^(\d+)\t.*?_name=(\S+).*realtime_anc\.owner=(\d+-\d+)"
    return re.findall(pattern, ask("pactl", "list", "short", "modules"), re.MULTILINE)


def _identity(process: int | str) -> str:
    """Identify a process by its number and start time, since numbers are reused. Empty if it has ended."""
    with suppress(OSError):
        state, *fields = Path(f"/proc/{process}/stat").read_bytes().rpartition(b")")[2].split()
        if state != b"Z":
            return f"{process}-{int(fields[18])}"
    return ""
