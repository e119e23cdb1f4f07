"""Which reader a file needs. Content decides where it can, since extensions lie."""

from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.audio import AudioSource
from realtime_anc.files.source import Source


def open_source(path: Path, rate: float | None) -> Source:
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if not path.exists():
            raise InputError(f"{path} does not exist; check the name and the folder")
        if not path.is_file():
            raise InputError(f"{path} is a device or a pipe; save its output to a file first")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty; record or copy it again")
        return AudioSource(path)
    except OSError as error:
        raise read_failure(path, error) from None


def read_failure(path: Path, error: OSError) -> InputError:
    return InputError(
        f"cannot read {error.filename or path}: {error.strerror or error}; check the path and its permissions"
    )
