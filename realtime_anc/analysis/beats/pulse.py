"""A heart rate from beats. No rate is better than a wrong one.

It is taken over spans of two intervals, which are even in bigeminy too.
"""

from statistics import fmean, median

import numpy as np

_SLOWEST_BPM, _FASTEST_BPM = 29, 225  # 30-220, with room for the error of measuring
_BINS_PER_BPM = 10
_AVERAGED_S = 8.0
_STALE_S = 2.0  # after a beat was due


class Pulse:
    def __init__(self) -> None:
        self._beats: list[float] = []
        self._bpm: float | None = None
        self._known_s = self._known_to = 0.0
        self._spans_at_bpm = np.zeros(_FASTEST_BPM * _BINS_PER_BPM + 1)

    def add(self, beat: float) -> None:
        self._beats = beats = [earlier for earlier in self._beats if beat - earlier < _AVERAGED_S] + [beat]
        if len(beats) >= 3 and _SLOWEST_BPM <= (bpm := 120 / (beat - beats[-3])) <= _FASTEST_BPM:
            self._spans_at_bpm[round(bpm * _BINS_PER_BPM)] += 1
        self._bpm = _beats_per_minute(beats)
        if self._bpm is not None:
            self._known_s += beat - max(beats[0], self._known_to)
            self._known_to = beat

    def interrupt(self) -> None:
        """Beats may have been missed or mistaken since the last one."""
        self._beats, self._bpm = [], None

    def at(self, now_s: float) -> float | None:
        """Over the last few seconds."""
        if self._bpm is None or now_s > self._beats[-1] + 60 / self._bpm + _STALE_S:
            return None
        return self._bpm

    def median(self, length_s: float) -> float | None:
        """Of all spans so far. Noise may pass for a heart now and then, so that does not suffice."""
        counts = self._spans_at_bpm.cumsum()
        if self._known_s <= min(0.2 * length_s, 15 + 0.01 * length_s) or not counts[-1]:
            return None
        middle = counts.searchsorted(counts[-1] / 2, "left") + counts.searchsorted(counts[-1] / 2, "right")
        return round(int(middle) / 2 / _BINS_PER_BPM, 1)


def _beats_per_minute(beats: list[float]) -> float | None:
    if len(beats) < 3 or beats[-1] - beats[0] < 2:
        return None
    # A span that is far from the rest holds a missed or a false beat.
    spans = [late - early for early, late in zip(beats, beats[2:], strict=False)]
    middle = median(spans)
    scatter = median(abs(span - middle) for span in spans)
    usual = [span for span in spans if abs(span - middle) < min(0.08 * middle + 4 * scatter, 0.35 * middle)]
    if len(usual) < 0.6 * len(spans):
        return None
    bpm = 120 / fmean(usual)
    return bpm if _SLOWEST_BPM <= bpm <= _FASTEST_BPM else None
