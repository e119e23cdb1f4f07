"""Writes a list of beats: as a table, as the plain intervals that Kubios reads, or as WFDB annotations."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.output import check_text_output, staged
from realtime_anc.files.write.table import write_table

FORMATS = {
    ".csv": "Table",
    ".txt": "Intervals for Kubios",
    ".qrs": "WFDB annotations",
    ".atr": "WFDB annotations, as a reference",
}

Rows = Sequence[Mapping[str, Any]]

_COLUMNS = ("time_s", "interval_ms", "second_sound_s", "noisy", "edited", "doubtful")


def check_beats_output(path: Path, inputs: Sequence[Path] = (), are_several: bool = False) -> None:
    """Refuse a path that the beats cannot go to. `check_writable` makes the checks that all outputs share.

    `are_several` says that the beats come from several files.
    """
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        raise InputError(f"beats cannot be written as {path.name}; end the name in {', '.join(FORMATS)}")
    if suffix == ".csv":
        check_text_output(path)
    elif are_several:
        raise InputError(f"{path.name} can hold the beats of one file only; end the name in .csv")
    elif suffix != ".txt" and path.exists():
        stems = {each.resolve().with_suffix("") for each in inputs}
        if path.resolve().with_suffix("") in stems:
            raise InputError(
                f"{path} holds the record's own annotations, which are never replaced; give another name"
            )


def write_beats(path: Path, rows: Rows, rate: float) -> None:
    """Write the rows of `BeatList.rows`, in the format that the path's extension names."""
    if path.suffix.lower() == ".csv":
        write_table(path, rows, _COLUMNS)
        return
    with staged(path) as draft:
        if path.suffix.lower() == ".txt":
            intervals = (row["interval_ms"] or math.nan for row in rows if not row["doubtful"])
            draft.write_text("".join(f"{each:.1f}\n" for each in intervals if not math.isnan(each)))
        else:
            _write_annotations(draft, np.rint([row["time_s"] * rate for row in rows]).astype(int), rate)


def _write_annotations(path: Path, samples: np.ndarray, rate: float) -> None:
    """Write WFDB annotations. Each beat is N, as from any detector that does not classify beats."""
    import wfdb

    if not len(samples):
        path.write_bytes(bytes(2))  # the end mark; wfdb refuses to write it alone
        return
    wfdb.wrann("beats", "ann", samples, ["N"] * len(samples), fs=rate, write_dir=str(path.parent))
    path.with_name("beats.ann").replace(path)  # wfdb refuses many names
