"""Chooses the reader that a file needs. Its content decides where it can, since extensions lie.

Each reader is imported when it is needed, so that a WAV opens at once.
"""

import re
from pathlib import Path

from realtime_anc.errors import InputError, unknown
from realtime_anc.files.mpeg import mpeg_container
from realtime_anc.files.output import is_in_use
from realtime_anc.files.protection import MARKS_ENDING
from realtime_anc.files.read import foreign, packed
from realtime_anc.files.read.audio import AudioSource, OggSource, sound_format_of
from realtime_anc.files.read.companions import with_its_companions
from realtime_anc.files.read.memos import MemoSource, container_of
from realtime_anc.files.read.source import Source
from realtime_anc.files.text_encoding import find_encoding

_DECIMAL_MARKS = {None: None, "point": ".", "comma": ","}
_EDF_START = re.compile(rb"(0[ \0]{7}|\xffBIOSEMI)[^\r\n]{160}[^\r\n]{16}[ \0]*\d[^\r\n]{64}")
_SOUND_START = re.compile(rb"(RIF[FX]|RF64|BW64).{4}WAVE|fLaC|OggS|FORM|caff|\.snd|ID3", re.DOTALL)
_ARRAYS = {rb"\x93NUMPY": "numpy", rb"MATLAB 7\.3|\x89HDF": "hdf5", rb"MATLAB \d": "matlab"}
_HEAD = 4096


def open_source(path: Path, rate: float | None, decimal: str | None) -> Source:
    """Open all the channels of a file in any format.

    `rate`, and `decimal` ("point" or "comma"), are for files that leave them in doubt.
    """
    if decimal not in list(_DECIMAL_MARKS):
        raise unknown("decimal mark", decimal, ("point", "comma"))
    try:
        path = wfdb_header(path) or file_described_by(path) or path
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if not path.exists():
            raise InputError(f"{path} does not exist; check the name and the folder")
        if not path.is_file():
            raise InputError(f"{path} is a device or a pipe; save its output to a file first")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty; record or copy it again")
        source = _open_in_place(path) or _open_whole(path, path, rate, _DECIMAL_MARKS[decimal])
        source.look_for_wraps()
        return source
    except OSError as error:
        raise read_failure(path, error) from None


def wfdb_header(path: Path) -> Path | None:
    """Find the header of the WFDB record that `path` names: 100.hea, 100.dat or just 100."""
    if path.suffix == ".hea":
        return path
    if path.suffix in (".dat", ".mat") and path.with_suffix(".hea").is_file():
        return path.with_suffix(".hea")
    header = Path(f"{path}.hea")
    return header if not path.exists() and header.is_file() else None


def file_described_by(sidecar: Path) -> Path | None:
    """Find the file that a sidecar or a file of marks is named after."""
    names = (sidecar.name.removesuffix(ending) for ending in (MARKS_ENDING, ".json"))
    paths = (sidecar.with_name(name) for name in names if name != sidecar.name and "." in name[1:])
    return next((path for path in paths if path.is_file()), None)


def read_failure(path: Path, error: OSError) -> InputError:
    """Make the error for a read that failed."""
    if is_in_use(Path(error.filename or path), error):
        return InputError(f"{error.filename or path} is open in another program; close it, and try again")
    return InputError(
        f"cannot read {error.filename or path}: {error.strerror or error}; check the path and its permissions"
    )


def _head_of(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _open_in_place(path: Path) -> Source | None:
    """Open a sound, EDF or WFDB file, which knows its own rate. Returns `None` for any other."""
    if path.suffix == ".hea":
        from realtime_anc.files.read.physionet import WfdbSource

        return WfdbSource(path)
    head = _head_of(path)
    if _EDF_START.match(head):
        from realtime_anc.files.read.edf import EdfSource

        return EdfSource(path)
    if container := container_of(path):
        return MemoSource(path, container)
    if container := mpeg_container(path):
        return None if find_encoding(path) else MemoSource(path, container)
    kind = sound_format_of(path)
    if kind == "OGG":
        return OggSource(path)
    if (
        (kind and not kind.startswith("MAT"))
        or (_SOUND_START.match(head) and not find_encoding(path))
        or head.startswith(b"RIFF")
    ):
        return with_its_companions(AudioSource(path))
    return None


def _open_whole(path: Path, content: Path, rate: float | None, decimal: str | None) -> Source:
    """Open a file of arrays or a table. `content` is what `path` unpacks to, or `path` itself."""
    head = _head_of(content)
    if head.startswith(b"\x1f\x8b") and content == path:
        with packed.scratch_file() as unpacked:
            packed.unpack_gzip(path, unpacked)
            return _open_whole(path, unpacked, rate, decimal)
    if head.startswith(b"XDF:"):
        from realtime_anc.files.read.xdf import XdfSource

        return XdfSource(path, content)
    foreign.refuse_if_foreign(path, content, head)
    kind = next((kind for start, kind in _ARRAYS.items() if re.match(start, head)), None)
    if head.startswith(b"PK\x03\x04"):
        members = packed.members_of(path, content)
        if "xl/workbook.xml" in members:
            return _open_workbook(path, content, sum(members.values()), rate, decimal)
        if not all(name.endswith(".npy") for name in members):
            raise foreign.archive(path)
        packed.check_unpacked(path, sum(members.values()))
        kind = "numpy"
    if not kind and (encoding := find_encoding(content)):
        from realtime_anc.files.read.text.table import TableSource

        return TableSource(path, content, encoding, rate, decimal)
    if not kind and (path.suffix.lower() == ".mat" or sound_format_of(content) == "MAT4"):
        kind = "matlab"  # version 4 has no mark
    if not kind and content == path and path.suffix.lower() == ".mp3":  # its first frame is damaged
        return MemoSource(path, "mp3")
    if not kind:
        raise foreign.unknown_kind(path) if content == path else foreign.archive(path)
    from realtime_anc.files.read.arrays.loading import load_variables
    from realtime_anc.files.read.arrays.variables import ArraySource

    return ArraySource(path, load_variables(path, content, kind), rate)


def _open_workbook(path: Path, content: Path, size: int, rate: float | None, decimal: str | None) -> Source:
    from realtime_anc.files.read import workbook
    from realtime_anc.files.read.text.table import TableSource

    packed.check_unpacked(path, size, workbook.MOST_UNPACKED)
    with packed.scratch_file() as text:
        (sheet, *others), has_fractions = workbook.write_as_text(path, content, text)
        source = TableSource(path, text, "utf-8", rate, "." if has_fractions else decimal)
    if others:
        source.warn(
            "other-sheets", f"is read from its sheet {sheet!r}; to use {others[0]!r}, save that as CSV"
        )
    return source
