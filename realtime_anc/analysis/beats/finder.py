"""Moves a window through a stream in hops, for the finders of R peaks and of heart sounds alike."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.beats.recent import Recent
from realtime_anc.native.memory import Floats

Stretch = tuple[float, float]  # from and to, in seconds

_LEAST_S = 1.0  # a shorter stream is not examined
_LULL_S = 1.5  # stretches that lie nearer are joined


class Pace(NamedTuple):
    """How a finder moves through a stream. Short hops answer soon, and long ones see each moment once."""

    window_s: float
    hop_s: float
    settling_s: float  # the end of a window, which is left for the next one to judge
    shortest_s: float  # the length of the first window


@dataclass
class Found:
    """What a finder has confirmed, in seconds from the stream's start."""

    beats: list[float] = field(default_factory=list)
    second_sounds: list[float] = field(default_factory=list)
    noisy: list[Stretch] = field(default_factory=list)
    beatless: list[Stretch] = field(default_factory=list)  # large, fast waves with no QRS
    unnamed: list[Stretch] = field(default_factory=list)  # first and second sounds may be exchanged
    doubts: dict[float, str] = field(default_factory=dict)  # by the beat that ends a doubtful interval

    def extend(self, later: "Found") -> None:
        """Add what was found in a later hop."""
        self.beats += later.beats
        self.second_sounds += later.second_sounds
        for stretches, fresh in zip(self.stretches, later.stretches, strict=True):
            for stretch in fresh:
                join(stretches, stretch)
        self.doubts |= later.doubts

    @property
    def stretches(self) -> tuple[list[Stretch], ...]:
        return self.noisy, self.beatless, self.unnamed


def join(stretches: list[Stretch], later: Stretch) -> None:
    """Add a stretch. A lull too short for a rate belongs to the stretches around it."""
    if stretches and later[0] - stretches[-1][1] < _LULL_S:
        stretches[-1] = stretches[-1][0], later[1]
    else:
        stretches.append(later)


class Finder(ABC):
    """Finds beats in the last few seconds of a stream, a hop at a time. Subclasses say how."""

    SEARCH_BACK_S = 1.0  # a beat that was passed over may still be taken up for this long

    def __init__(self, rate: float, least_rate: float, pace: Pace, channels: int = 1) -> None:
        self.recent = Recent(rate, least_rate, pace.hop_s, pace.window_s, channels)
        self.settled_s = 0.0
        self._pace = pace
        self._beats = np.empty(0)  # those that are still in the window

    def advance(self, hop: Floats, is_last: bool = False) -> Found:
        """Examine `recent.hop` more frames, or the last few. Returns what is new and before `settled_s`."""
        self.recent.extend(hop)
        if self.recent.end_s < (_LEAST_S if is_last else self._pace.shortest_s):
            return Found()
        start_s = self.settled_s
        self.settled_s = self.recent.end_s - (0 if is_last else self._pace.settling_s)
        found = self._find(start_s, self.settled_s)
        if found.beats:
            self._beats = np.concatenate([self._beats[self._beats > self.recent.start_s], found.beats])
            doubts = self._doubts(self._beats)[-len(found.beats) :]
            found.doubts = {beat: doubt for beat, doubt in zip(found.beats, doubts, strict=True) if doubt}
        return found

    @abstractmethod
    def _find(self, start_s: float, stop_s: float) -> Found:
        """Find what lies between those times, in the present window."""

    @abstractmethod
    def _doubts(self, beats_s: Floats) -> list[str]:
        """Say for each beat of the window what speaks against the interval that it ends; "" if nothing."""
