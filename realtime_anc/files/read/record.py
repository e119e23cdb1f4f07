"""Reads a whole file into memory, for the Python API."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from os import PathLike
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.history import History
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.reader import open_every_channel
from realtime_anc.files.read.selection import Selection
from realtime_anc.files.track import Channel


@dataclass(frozen=True)
class Record:
    """The signals of a file, as `read` gives them."""

    samples: Samples  # frames x channels, in the channels' units; a gap is NaN
    rate: float
    channels: tuple[Channel, ...]
    warnings: list[Notice]
    other_rates: tuple["Record", ...] = ()  # the file's channels at other rates; all begin together
    history: History = field(default_factory=History)  # any despiking or suppressor that it has had


def read(
    path: str | PathLike[str],
    *,
    rate: float | None = None,
    decimal: str | None = None,
    kinds: str | Sequence[str] = (),
) -> Record:
    """Read every signal in a file of any format that the commands read, in the file's order.

    `rate`, and `decimal` ("point" or "comma"), are for files that leave them in doubt. `kinds` says
    what channels are, as in `["sound", "ecg"]` or `"2=ecg"`.

    Raises:
        InputError: the file cannot be read, or something that it lacks has to be given.
    """
    if not isinstance(path, str | PathLike) or "\0" in str(path):
        raise InputError(f"{path!r:.40} is not a file's name; give a path")
    entries = kinds.split(",") if isinstance(kinds, str) else (kinds or ())
    if not isinstance(entries, Sequence) or not all(isinstance(entry, str) for entry in entries):
        raise InputError(f'kinds must be text, as in ["sound", "ecg"], not {kinds!r:.40}')
    selection = Selection(kinds=tuple(entries), rate=rate, decimal=decimal)
    first, *others = (
        Record(
            np.concatenate(list(track.blocks())), track.rate, track.channels, track.notices, (), track.history
        )
        for track in open_every_channel(Path(path), selection)
    )
    return replace(first, other_rates=tuple(others))
