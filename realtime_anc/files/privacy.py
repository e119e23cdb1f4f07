"""Creates files and folders that only their owner can read. On Windows, their folder decides that."""

import os
import stat
from contextlib import suppress
from pathlib import Path

PRIVATE_FILE = 0o600
PRIVATE_FOLDER = 0o700


def make_private_folder(folder: Path) -> None:
    """Create a folder that only its owner can read. One that exists keeps its permissions."""
    folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)


def open_privately(path: str, flags: int) -> int:
    """Open a file that only its owner can read. This is an `opener` for `open`."""
    descriptor = os.open(path, flags, PRIVATE_FILE)
    restrict(Path(path))  # it may have been there before
    return descriptor


def restrict(path: Path) -> None:
    """Take a file or a folder away from everybody but its owner."""
    with suppress(OSError):  # a memory card has no permissions
        path.chmod(stat.S_IMODE(path.stat().st_mode) & PRIVATE_FOLDER)


def inherit_permissions(draft: Path, old: Path) -> None:
    """Let nobody read a draft who could not read the file that it is about to replace."""
    with suppress(OSError):
        facts = old.stat()
        mode = stat.S_IMODE(facts.st_mode)
        draft.chmod(mode if facts.st_gid == draft.stat().st_gid else mode & ~stat.S_IRWXG)
