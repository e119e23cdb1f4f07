"""A file's own annotations, to be shown beside the beats that were found."""

from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.marks import Mark
from realtime_anc.files.track import Track

_MOST_BYTES = 16 << 20


def annotations_of(track: Track) -> list[Mark]:
    """Read a file's annotations. Of a WFDB record's, it takes the reference ones, or else the first."""
    try:
        own = track.annotations()
    except InputError as error:
        raise InputError(f"{error.cause.partition(';')[0]}, so they are not shown") from None
    marks = [Mark(entry.start_s, entry.text.decode(errors="replace")) for entry in own.entries]
    if own.files:
        marks += _read_wfdb(min(own.files, key=lambda path: path.suffix != ".atr"), track.rate)
    return sorted(marks)


def _read_wfdb(path: Path, rate: float) -> list[Mark]:
    import wfdb

    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"{path} is over {_MOST_BYTES >> 20} MiB, so it is not shown")
        read = wfdb.rdann(str(path.resolve().with_suffix("")), path.suffix[1:])
    except (OSError, ValueError, IndexError, KeyError, TypeError):
        raise InputError(f"{path} cannot be read as WFDB annotations; restore or remove it") from None
    return [
        Mark(sample / (read.fs or rate), str(note).strip("\0 ") or str(symbol))
        for sample, symbol, note in zip(read.sample.tolist(), read.symbol, read.aux_note, strict=True)
    ]
