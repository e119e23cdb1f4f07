"""Defines a track that is open for reading, whatever its format, and its channels."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from realtime_anc.errors import Notice
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.history import History
from realtime_anc.files.units import usual_spelling
from realtime_anc.kinds import MODES, Kind

_MILLIVOLTS = {"V": 1e3, "mV": 1.0, "µV": 1e-3, "nV": 1e-6}


@dataclass(frozen=True)
class Channel:
    """One named signal."""

    name: str
    unit: str | None = None  # such as "mV"; None for sound and for raw counts
    kind: str = field(default="other", compare=False)  # or "sound", "ambient" or "ecg"

    @property
    def millivolt(self) -> float | None:
        """1 mV in its unit, where that is a voltage."""
        millivolts = millivolts_per_unit(self.unit)
        return millivolts and 1 / millivolts


@cache
def millivolts_per_unit(unit: str | None) -> float | None:
    """Give the millivolts in one of a unit, or `None` if that is no voltage."""
    return _MILLIVOLTS.get(usual_spelling(unit) or "")


def with_kinds(channels: Sequence[Channel], kind: Kind, primaries: int = 1) -> tuple[Channel, ...]:
    """Give the first `primaries` channels that kind, and the others the kind of its references."""
    return tuple(
        replace(each, kind=kind.reference_name if n >= primaries else kind.name)
        for n, each in enumerate(channels)
    )


class Track(ABC):
    """Channels that share a clock and are cleaned together: the primaries, and then their references."""

    name: str  # for titles and messages
    rate: float
    frames: int
    channels: tuple[Channel, ...]
    full_scale: float | None  # 1.0 for sound; None where the format does not say
    likely_mode: str | None  # "ecg" for an ECG; for a sound, the mode that its file names, if any
    notices: list[Notice]
    files: tuple[Path, ...] = ()  # all that it is read from, so that no output replaces one
    joins: tuple[int, ...] = ()  # each frame that does not follow on from the one before it
    earlier_processing = ""  # what its header says has been done to it
    is_seamless = False  # its start follows on from its end
    seeks_quickly = True
    primaries = 1
    picks: tuple[int, ...] = ()  # where its channels lie in its file

    @property
    def kind(self) -> Kind:
        return MODES[self.likely_mode or "heart"].kind

    @property
    def history(self) -> History:
        return History.from_header(self.earlier_processing)

    @property
    def references(self) -> int:
        return len(self.channels) - self.primaries

    def joins_between(self, start_s: float, stop_s: float) -> list[float]:
        """List the times of the joins that lie between those times."""
        return [join / self.rate for join in self.joins if start_s < join / self.rate < stop_s]

    def annotations(self) -> Annotations:
        """Read the file's start time and annotations, if it has any."""
        return Annotations()

    @abstractmethod
    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[NDArray[np.float64]]:
        """Yield frames x channels, at most `size` frames at a time, from frame `start`. A gap is NaN.

        Each call reads on its own, and closes the file when the iterator ends or is dropped.
        """
