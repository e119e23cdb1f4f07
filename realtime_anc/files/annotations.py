"""Holds what a biosignal file has besides its samples, which a result can take over on request."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

UNDATED = datetime(1985, 1, 1)  # EDF's stand-in for a day that is not known


class Annotation(NamedTuple):
    """One EDF+ annotation."""

    start_s: float  # from the first sample
    seconds: float | None
    text: bytes  # as stored, since not every writer keeps to UTF-8


@dataclass(frozen=True)
class Annotations:
    """A file's start time and annotations."""

    started: datetime | None = None
    entries: Sequence[Annotation] = ()  # of an EDF or BDF file
    files: Sequence[Path] = ()  # of a WFDB record
