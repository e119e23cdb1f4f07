"""Writing without loss: nothing is replaced unasked, and no half-written file takes a real name."""

import json
import math
import os
import secrets
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from realtime_anc.errors import AncError, InputError

IS_WINDOWS = sys.platform == "win32"


def check_writable(path: str | Path, overwrite: bool, inputs: Iterable[str | Path] = ()) -> None:
    """Refuse now what would fail, or lose data, after the work. `inputs` are never replaced."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file name")
        if path.exists():
            if any(Path(other).exists() and path.samefile(other) for other in inputs):
                raise InputError(f"{path} is also an input, which is never replaced; give another name")
            if not path.is_file():
                raise InputError(f"{path} is a device or a pipe; give the name of an ordinary file")
            if not overwrite:
                raise InputError(f"{path} exists; give another name, or --overwrite to replace it")
            if not os.access(path, os.W_OK):
                raise InputError(f"{path} is read-only; give another name, or change its permissions")
            _check_not_in_use(path)
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist; create it, or give another path")
        with _scratch_folder(path):  # permission bits do not tell the truth on every system
            pass
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}; give another path") from None


def write_json(path: str | Path, data: Any, is_redone: bool = False) -> None:
    """Strict JSON in UTF-8, all or nothing. NaN and infinity become null."""
    text = json.dumps(plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    with staged(Path(path), is_redone) as draft:
        draft.write_bytes(text.encode(errors="replace"))  # a file name need not be valid Unicode


@contextmanager
def staged(path: Path, is_redone: bool = False) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder. On success all in it moves beside `path`.

    Should another program hold the old file, the new one is kept elsewhere, unless it `is_redone` anyway.
    """
    try:
        with _scratch_folder(path) as folder:
            yield folder / path.name
            for draft in sorted(folder.iterdir()):
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())  # or a power cut could leave an empty file in the old one's place
            _put_in_place(sorted(folder.iterdir()), path, is_redone)
    except OSError as error:
        raise write_failure(path, error) from None


def is_in_use(path: Path, error: OSError) -> bool:
    """Windows answers for a file that another program holds open as if access were denied."""
    return isinstance(error, PermissionError) and IS_WINDOWS and path.is_file() and os.access(path, os.W_OK)


def _check_not_in_use(path: Path) -> None:
    try:
        path.open("rb+").close()
    except OSError as error:
        if is_in_use(path, error):
            raise InputError(f"{path} is open in another program; close it, or give another name") from None
        raise


def _put_in_place(drafts: list[Path], path: Path, is_redone: bool) -> None:
    for done, draft in enumerate(drafts):
        target = path.with_name(draft.name).resolve()
        try:
            draft.replace(target)
        except OSError as error:
            if is_redone or not is_in_use(target, error):
                raise
            # In a folder, since the files of a WFDB record name each other.
            kept = Path(tempfile.mkdtemp(prefix=f"{path.stem}-new-", dir=target.parent))
            for rest in drafts[done:]:
                rest.replace(kept / rest.name)
            raise AncError(f"{target} is open in another program, so the result is in {kept}") from None


def write_failure(path: Path, error: OSError) -> AncError:
    if is_in_use(path, error):
        return AncError(f"{path} is open in another program; close it, and try again")
    return AncError(f"cannot write {path}: {error.strerror or error}; free some space, or use another disk")


@contextmanager
def _scratch_folder(beside: Path) -> Iterator[Path]:
    folder = beside.resolve().with_name(f".realtime-anc-{secrets.token_hex(6)}")
    try:
        folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
