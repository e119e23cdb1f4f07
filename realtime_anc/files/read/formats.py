"""Which reader a file needs. Content decides where it can, since extensions lie."""

import re
from pathlib import Path

from realtime_anc.errors import InputError, unknown
from realtime_anc.files.output import is_in_use
from realtime_anc.files.read.audio import AudioSource
from realtime_anc.files.read.source import Source
from realtime_anc.files.read.text.lines import find_encoding, has_byte_order_mark

_DECIMAL_MARKS = {None: None, "point": ".", "comma": ","}
_EDF_START = re.compile(rb"(0 {7}|\xffBIOSEMI)[^\r\n]{248}")


def open_source(path: Path, rate: float | None, decimal: str | None) -> Source:
    if decimal not in _DECIMAL_MARKS:
        raise unknown("decimal mark", decimal, ("point", "comma"))
    try:
        path = wfdb_header(path) or recording_of(path) or path
        if path.is_dir():
            raise InputError(f"{path} is a folder; name a file in it")
        if not path.exists():
            raise InputError(f"{path} does not exist; check the name and the folder")
        if not path.is_file():
            raise InputError(f"{path} is a device or a pipe; save its output to a file first")
        if not path.stat().st_size:
            raise InputError(f"{path} is empty; record or copy it again")
        return _open_by_content(path, rate, _DECIMAL_MARKS[decimal])
    except OSError as error:
        raise read_failure(path, error) from None


def wfdb_header(path: Path) -> Path | None:
    """The header of the record that `path` names: 100.hea, 100.dat or just 100."""
    if path.suffix == ".hea":
        return path
    if path.suffix in (".dat", ".mat") and (header := path.with_suffix(".hea")).is_file():
        return header
    return header if not path.exists() and (header := Path(f"{path}.hea")).is_file() else None


def recording_of(sidecar: Path) -> Path | None:
    """What a sidecar, or a file of marks, belongs to."""
    names = (sidecar.name.removesuffix(ending) for ending in (".marks.json", ".json"))
    paths = (sidecar.with_name(name) for name in names if name != sidecar.name and "." in name[1:])
    return next((path for path in paths if path.is_file()), None)


def _open_by_content(path: Path, rate: float | None, decimal: str | None) -> Source:
    """Each reader is imported when it is needed, so that a WAV opens at once."""
    if path.suffix == ".hea":
        from realtime_anc.files.read.physionet import WfdbSource

        return WfdbSource(path)
    with path.open("rb") as file:
        head = file.read(256)
    if _EDF_START.match(head):
        from realtime_anc.files.read.edf import EdfSource

        return EdfSource(path)
    encoding = find_encoding(path)
    if not (encoding and has_byte_order_mark(head)):  # libsndfile takes UTF-16's mark for an MP3
        try:
            return AudioSource(path)
        except InputError:
            if not encoding or head.startswith(b"RIFF"):
                raise
    from realtime_anc.files.read.text.table import TableSource

    return TableSource(path, encoding, rate, decimal)


def read_failure(path: Path, error: OSError) -> InputError:
    if is_in_use(Path(error.filename or path), error):
        return InputError(f"{error.filename or path} is open in another program; close it, and try again")
    return InputError(
        f"cannot read {error.filename or path}: {error.strerror or error}; check the path and its permissions"
    )
