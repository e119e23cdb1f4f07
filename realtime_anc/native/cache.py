"""Where compiled code is kept between runs.

numba's own cache notices edits to a function's file alone. Here the folder's name is a digest of
that file and of all that it imports from this package, so stale machine code is never loaded.
"""

import hashlib
import os
import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import platformdirs

_PACKAGE_PARENT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^ *from (realtime_anc[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_numbas_setting = threading.RLock()


def cache_root() -> Path:
    """Return the folder that holds all compiled code. `NUMBA_CACHE_DIR` overrides the user's cache folder."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    return Path(chosen, "realtime-anc") if chosen else platformdirs.user_cache_path("realtime-anc", False)


def is_writable(folder: Path) -> bool:
    """Make a folder if need be, and tell whether a file can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as file:
            file.write(b"an empty file fits on a full disk")
    except OSError:
        return False
    return True


@cache
def folder_for(module: str) -> Path | None:
    """Return the cache folder for a module's kernels, or `None` if they must be compiled on every run."""
    if not _source(module):
        return None
    digest = hashlib.sha256(b"".join(map(_source, sorted(_imports(module, set())))))
    folder = cache_root() / digest.hexdigest()[:16]
    return folder if is_writable(folder) else None


@contextmanager
def numba_caching_in(folder: Path) -> Iterator[None]:
    """Point numba's one global setting at a folder for a moment. The user's own code must not see it."""
    import numba  # the rest of this module is used before numba is loaded

    with _numbas_setting:
        users_folder = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder)
        try:
            yield
        finally:
            numba.config.CACHE_DIR = users_folder


@cache
def _source(module: str) -> bytes:
    path = f"{_PACKAGE_PARENT}/{module.replace('.', '/')}.py"
    return Path(path).read_bytes() if os.path.isfile(path) else b""  # noqa: PTH113 (most are no file, and Path is slow)


@cache
def _imported_by(module: str) -> list[str]:
    """List what a module imports from this package. Each imported name is listed, as it may be a module."""
    found = []
    for origin, names in _IMPORT.findall(_source(module)):
        package = origin.decode()
        found += [package, *(f"{package}.{name}" for name in re.findall(r"\w+", names.decode()))]
    return found


def _imports(module: str, seen: set[str]) -> set[str]:
    """Add a module, and all that it imports directly or not, to `seen`, and return that."""
    seen.add(module)
    for each in _imported_by(module):
        if each not in seen:
            _imports(each, seen)
    return seen
