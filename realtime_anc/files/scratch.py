"""Makes hidden folders in which outputs are drafted, and clears those that a killed program left."""

import os
import re
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from realtime_anc.files.privacy import PRIVATE_FOLDER

_PREFIX = ".realtime-anc-"
_ABANDONED_S = 86_400  # the age at which a folder is cleared, where there are no locks
_SEARCH_SHARE = 0.01  # of the time, so that a batch does not list a large folder for each file
_next_search: dict[Path, float] = {}


@contextmanager
def scratch_folder(beside: Path) -> Iterator[Path]:
    """Yield a new, hidden and locked folder beside a path. It is deleted afterwards, with all in it."""
    parent = beside.resolve().parent
    _clear_abandoned(parent)
    with ExitStack() as stack:
        while True:  # another program may clear it before it is locked
            folder = parent / f"{_PREFIX}{secrets.token_hex(6)}"
            folder.mkdir(PRIVATE_FOLDER)
            if _lock(folder, stack) is not False and folder.is_dir():
                break
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        yield folder


def _clear_abandoned(parent: Path) -> None:
    began = time.monotonic()
    if began < _next_search.get(parent, 0):
        return
    for name in os.listdir(parent) if os.access(parent, os.R_OK) else ():  # noqa: PTH208 (five times as fast)
        if name.startswith(_PREFIX) and re.fullmatch("[0-9a-f]{12}", name.removeprefix(_PREFIX)):
            with ExitStack() as stack, suppress(OSError):
                folder = parent / name
                is_free = _lock(folder, stack)
                changed = max(path.stat().st_mtime for path in (folder, *folder.iterdir()))
                if is_free or (is_free is None and time.time() - changed > _ABANDONED_S):
                    shutil.rmtree(folder)
    _next_search[parent] = began + (time.monotonic() - began) / _SEARCH_SHARE


def _lock(folder: Path, stack: ExitStack) -> bool | None:
    """Lock a folder until the stack closes or the process dies. Returns whether that succeeded.

    Returns `None` if this system or disk has no such lock.
    """
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        descriptor = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, descriptor)
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        return False if isinstance(error, BlockingIOError | FileNotFoundError) else None
    return True
