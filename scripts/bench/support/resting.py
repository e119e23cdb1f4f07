"""The resting 12-lead ECGs of `field/*/twelve`, with the waves that cardiologists marked in them."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from realtime_anc import read
from realtime_anc.native.memory import Floats

RATE = 500
P, QRS, T = 1, 2, 3


class Resting(NamedTuple):
    name: str
    leads: Floats  # frames x 12
    labels: np.ndarray  # rows of lead, wave, onset, peak and offset

    def waves(self, lead: int, wave: int) -> np.ndarray:
        """Give the onset, the peak and the offset of each such wave, in frames."""
        return self.labels[(self.labels[:, 0] == lead) & (self.labels[:, 1] == wave), 2:]

    @property
    def beats_s(self) -> Floats:
        """Of the lead in which most were marked. The first and the last beat never are."""
        return max((self.waves(lead, QRS)[:, 1] for lead in range(12)), key=len) / RATE


def records(part: Path) -> Iterator[Resting]:
    for path in sorted(part.glob("twelve/*.hea")):
        yield Resting(path.stem, read(path).samples, np.loadtxt(path.with_suffix(".tsv"), int))
