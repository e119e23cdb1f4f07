"""What finding R peaks and finding heart sounds have in common: a window that moves on in hops."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from realtime_anc.analysis.beats.recent import Recent
from realtime_anc.native.memory import Floats

_LEAST_S = 1.0
_LULL_S = 1.5


@dataclass
class Found:
    """In seconds from the stream's start."""

    beats: list[float] = field(default_factory=list)
    second_sounds: list[float] = field(default_factory=list)
    noisy: list[tuple[float, float]] = field(default_factory=list)  # from and to
    beatless: list[tuple[float, float]] = field(default_factory=list)  # large, fast waves with no QRS
    doubts: dict[float, str] = field(default_factory=dict)  # by the beat that ends a doubtful interval

    def extend(self, later: "Found") -> None:
        self.beats += later.beats
        self.second_sounds += later.second_sounds
        for stretch in later.noisy:
            join(self.noisy, stretch)
        for stretch in later.beatless:
            join(self.beatless, stretch)
        self.doubts |= later.doubts


def join(stretches: list[tuple[float, float]], later: tuple[float, float]) -> None:
    """A lull too short for a rate belongs to the noise around it."""
    if stretches and later[0] - stretches[-1][1] < _LULL_S:
        stretches[-1] = stretches[-1][0], later[1]
    else:
        stretches.append(later)


class Finder(ABC):
    SEARCH_BACK_S = 1.0  # a beat that was passed over may still be taken up for this long

    def __init__(
        self,
        rate: float,
        least_rate: float,
        window_s: float,
        shortest_s: float,
        hop_s: float,
        settling_s: float,
    ) -> None:
        self.recent = Recent(rate, least_rate, hop_s, window_s)
        self._shortest_s, self._settling_s = shortest_s, settling_s
        self.settled_s = 0.0
        self._beats = np.empty(0)  # those that are still in the window

    def advance(self, hop: Floats, is_last: bool = False) -> Found:
        """Take `recent.hop` more frames, or the last few. Returns what lies before `settled_s` and is new."""
        self.recent.extend(hop)
        if self.recent.end_s < (_LEAST_S if is_last else self._shortest_s):
            return Found()
        start_s, self.settled_s = self.settled_s, self.recent.end_s - (0 if is_last else self._settling_s)
        found = self._find(start_s, self.settled_s)
        if found.beats:
            self._beats = np.r_[self._beats[self._beats > self.recent.start_s], found.beats]
            doubts = self._doubts(self._beats, len(found.beats))
            found.doubts = {beat: doubt for beat, doubt in zip(found.beats, doubts, strict=True) if doubt}
        return found

    @abstractmethod
    def _find(self, start_s: float, stop_s: float) -> Found: ...

    @abstractmethod
    def _doubts(self, beats_s: Floats, fresh: int) -> list[str | None]:
        """What speaks against each interval that one of the last `fresh` beats ends."""
