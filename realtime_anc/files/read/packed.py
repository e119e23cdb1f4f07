"""Unpacks compressed files, within limits on their size."""

import gzip
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from realtime_anc.errors import AncError, InputError

MOST_UNPACKED = 1 << 30  # bytes

_STEP = 1 << 22


def check_unpacked(path: Path, size: float, most: int = MOST_UNPACKED) -> None:
    """Raise `InputError` if a file unpacks to more than `most` bytes."""
    if size > most:
        raise InputError(
            f"{path} unpacks to more than the limit of {most >> 20} MiB; "
            "save it as WAV, CSV or EDF, which have none"
        )


def check_limit(path: Path, count: int, most: int, what: str) -> None:
    """Raise `InputError` if a file has more than `most` of `what`."""
    if count > most:
        raise InputError(f"{path} has more than the limit of {most:,} {what}; save the signal alone")


@contextmanager
def scratch_file() -> Iterator[Path]:
    """Yield the path for a temporary file, which is deleted afterwards."""
    with tempfile.TemporaryDirectory(prefix="realtime-anc-") as folder:
        try:
            yield Path(folder, "content")
        except OSError as error:
            raise AncError(
                f"cannot keep working data in {folder}: {error.strerror}; free some space"
            ) from None


def unpack_gzip(path: Path, target: Path) -> None:
    """Unpack a gzip file. It is measured first, since the size that it states may be wrong."""
    try:
        with gzip.open(path) as packed:
            while packed.read(_STEP):
                check_unpacked(path, packed.tell())
            packed.rewind()
            with target.open("wb") as file:
                while data := packed.read(_STEP):
                    file.write(data)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); copy it again") from None


def members_of(path: Path, content: Path) -> dict[str, int]:
    """List a ZIP archive's files with their stated sizes, past which Python does not unpack them."""
    try:
        with zipfile.ZipFile(content) as archive:
            return {member.filename: member.file_size for member in archive.infolist()}
    except (zipfile.BadZipFile, NotImplementedError, UnicodeDecodeError) as error:
        raise InputError(f"{path} is damaged or cut short ({error}); copy it again") from None
