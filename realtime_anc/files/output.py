"""Writes outputs without loss: no half-written file takes a real name, and every output passes one rule.

Nothing is replaced unasked. Never replaced are a recording, a sidecar, marks, an input, or another output.
"""

import json
import math
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from realtime_anc.errors import AncError, InputError, Remedy
from realtime_anc.files.privacy import inherit_permissions, restrict
from realtime_anc.files.protection import protected_as
from realtime_anc.files.scratch import scratch_folder

IS_WINDOWS = sys.platform == "win32"
_TEXT_ENDINGS = (".json", ".toml")
_OUR_TABLES = ("version,", "algorithm,", "time_s,interval")  # how their first lines begin


def check_outputs(paths: Iterable[Path | None], overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    """Check that all the outputs of one run differ and can be written. A `None` among them is ignored."""
    given = list(filter(None, paths))
    check_distinct(given)
    for path in given:
        check_writable(path, overwrite, inputs)


def check_distinct(paths: Iterable[Path]) -> None:
    """Raise `InputError` if two of the paths name one file."""
    seen = set[str]()
    for path in paths:
        if file_key(path) in seen:
            raise InputError(f"two outputs would go to {path}; give each its own name")
        seen.add(file_key(path))


def file_key(path: Path) -> str:
    """Make a key that is the same for two names of one file. It ignores case, as some disks do."""
    return os.path.realpath(path).casefold()


def check_text_output(path: Path | None) -> None:
    """Refuse to let a report or a profile take the place of samples, whoever recorded them."""
    if path and path.is_file() and path.resolve().suffix.lower() not in _TEXT_ENDINGS:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            start = file.read(16)
        if start and not start.startswith((*_OUR_TABLES, "{", "# A realtime-anc")):
            raise InputError(f"{path} is not a report, so it is not replaced; give another name")


def check_writable(
    path: str | Path, overwrite: bool, inputs: Iterable[str | Path] = (), may_be_protected: bool = False
) -> None:
    """Refuse an output now, if writing it after the work would fail or lose data."""
    path = Path(path)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file name")
        if path.exists() and any(Path(other).exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path} is also an input, which is never replaced; give another name")
        if not may_be_protected:
            _refuse_protected(path)
        if path.exists():
            if not path.is_file():
                raise InputError(f"{path} is a device or a pipe; give the name of an ordinary file")
            if not overwrite:
                raise InputError(
                    f"{path} exists",
                    Remedy("give another name, or --overwrite to replace it", "give another name"),
                )
            if not os.access(path, os.W_OK):
                raise InputError(f"{path} is read-only; give another name, or change its permissions")
            _check_not_in_use(path)
        if not path.parent.is_dir():
            raise InputError(f"the folder {path.parent} does not exist; create it, or give another path")
        with scratch_folder(path):  # permission bits do not tell the truth on every system
            pass
    except OSError as error:
        raise InputError(f"cannot write to {path}: {error.strerror}; give another path") from None


def write_json(path: str | Path, data: Any, will_be_retried: bool = False, amends: bool = False) -> None:
    """Write strict JSON in UTF-8, through `staged`. NaN and infinity become null."""
    text = json.dumps(plain(data), indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    with staged(Path(path), will_be_retried, amends) as draft:
        draft.write_bytes(text.encode(errors="replace"))  # a file name need not be valid Unicode


@contextmanager
def staged(path: Path, will_be_retried: bool = False, amends: bool = False) -> Iterator[Path]:
    """Yield a path of the same name in a hidden folder. On success all in it moves beside `path`.

    Should another program hold the old file, the new one is kept elsewhere, unless the write
    `will_be_retried`. Only a writer that `amends` a sidecar or marks may replace them, and new ones are
    private. A file that is replaced keeps its permissions.
    """
    try:
        with scratch_folder(path) as folder:
            yield folder / path.name
            for draft in sorted(folder.iterdir()):
                if not amends:  # again, since the work may have taken long
                    _refuse_protected(path.with_name(draft.name))
                with draft.open("rb+") as file:
                    os.fsync(file.fileno())  # or a power cut could leave an empty file in the old one's place
                if amends:
                    restrict(draft)
                inherit_permissions(draft, path.with_name(draft.name))
            _put_in_place(sorted(folder.iterdir()), path, will_be_retried)
    except OSError as error:
        raise write_failure(path, error) from None


def is_in_use(path: Path, error: OSError) -> bool:
    """Windows answers for a file that another program holds open as if access were denied."""
    return isinstance(error, PermissionError) and IS_WINDOWS and path.is_file() and os.access(path, os.W_OK)


def _refuse_protected(path: Path) -> None:
    if what := protected_as(path):
        raise InputError(f"{path} is {what}, which is never replaced; give another name")


def _check_not_in_use(path: Path) -> None:
    try:
        path.open("rb+").close()
    except OSError as error:
        if is_in_use(path, error):
            raise InputError(f"{path} is open in another program; close it, or give another name") from None
        raise


def _put_in_place(drafts: list[Path], path: Path, will_be_retried: bool) -> None:
    """Move the drafts beside `path`, one at a time. If an old file is in use, the rest go to a folder."""
    for done, draft in enumerate(drafts):
        target = path.with_name(draft.name).resolve()
        try:
            draft.replace(target)
        except OSError as error:
            if will_be_retried or not is_in_use(target, error):
                raise
            # In a folder, since the files of a WFDB record name each other.
            kept = Path(tempfile.mkdtemp(prefix=f"{path.stem}-new-", dir=target.parent))
            for rest in drafts[done:]:
                rest.replace(kept / rest.name)
            raise AncError(f"{target} is open in another program, so the result is in {kept}") from None


def write_failure(path: Path, error: OSError) -> AncError:
    """Make the error for a write that failed."""
    if is_in_use(path, error):
        return AncError(f"{path} is open in another program; close it, and try again")
    return AncError(f"cannot write {path}: {error.strerror or error}; free some space, or use another disk")


def plain(value: Any) -> Any:
    """Convert a value to the types that JSON has. NaN and infinity become `None`."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "tolist"):  # numpy's arrays and scalars
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return os.fspath(value) if isinstance(value, os.PathLike) else value
