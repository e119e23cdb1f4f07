"""`read`: a whole file in memory, for a script."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from realtime_anc.errors import Notice
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.reader import open_every_channel
from realtime_anc.files.signal import Channel


@dataclass(frozen=True)
class Record:
    samples: Samples  # frames x channels, in the channels' units; a gap is NaN
    rate: float
    channels: tuple[Channel, ...]
    warnings: list[Notice]


def read(path: str | PathLike[str], *, rate: float | None = None, decimal: str | None = None) -> Record:
    """Every signal in a file of any format that the commands read, in the file's order.

    `rate`, and `decimal` ("point" or "comma"), are for files that leave them in doubt.

    Raises:
        InputError: the file cannot be read, or something that it lacks has to be given.
    """
    signal = open_every_channel(Path(path), rate, decimal)
    return Record(np.concatenate(list(signal.blocks())), signal.rate, signal.channels, signal.notices)
