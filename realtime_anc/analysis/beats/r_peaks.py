"""R peaks: bursts in the QRS band, believed only while they stand out and resemble each other."""

from collections import deque
from dataclasses import dataclass
from itertools import pairwise
from statistics import median

import numpy as np

from realtime_anc.analysis.beats.trace import Trace, local_peaks
from realtime_anc.native.memory import Floats

_QRS_BAND_HZ = (8.0, 30.0)
_REFRACTORY_S = 0.18
_T_WAVE_S = 0.36  # at 60 bpm; it grows with the root of the interval
_LONGEST_INTERVAL_S = 2.1
_MEMORY_S = 10.0
_JUDGED_BEATS = 9
_STEADY_BEATS = 7

# Shares of the typical QRS height.
_CERTAIN = 0.35
_IF_OVERDUE = 0.15


@dataclass
class _Burst:
    time: float
    height: float
    contrast: float  # over the quiet around it
    shape: Floats  # of unit length
    is_glitch: bool  # a step or a lone sample, as a loose lead makes
    likeness: float = 0.0  # its correlation with the beats most like it


class RPeaks:
    def __init__(self, rate: float) -> None:
        self.trace = Trace(rate, _QRS_BAND_HZ, smoothing_s=0.12, hop_s=0.2, kept_s=1.5)
        self.lookahead_s = _REFRACTORY_S
        self.recent: deque[float] = deque(maxlen=32)  # believed, with no break between them
        self._reach = round(_REFRACTORY_S * self.trace.rate)
        self._searched = 0
        self._bursts: deque[_Burst] = deque()
        self._undecided: list[_Burst] = []
        self._passed_over: list[_Burst] = []
        self._beats: deque[_Burst] = deque(maxlen=_JUDGED_BEATS)
        self._withheld: deque[float] = deque(maxlen=_JUDGED_BEATS)
        self._believed = False

    def advance(self, hop: Floats, is_last: bool) -> list[float]:
        """Take `trace.hop` more frames; returns the beats newly confirmed."""
        self.trace.extend(hop)
        self._find_bursts()
        now = self.trace.time_of(len(self.trace.envelope))
        if now < _LONGEST_INTERVAL_S and not is_last:  # the height of a QRS is not known yet
            return []
        confirmed = []
        for burst in self._undecided:
            for beat in self._decide(burst):
                confirmed += self._accept(beat)
        self._undecided.clear()
        return confirmed

    def _find_bursts(self) -> None:
        trace, reach = self.trace, self._reach
        start = max(0, len(trace.envelope) - (trace.count - self._searched) - 2 * reach)
        self._searched = trace.count
        for peak in start + local_peaks(trace.envelope[start:], reach):
            height = float(trace.envelope[peak])
            if height**2 < 1e-4 * trace.whole_power[-4:].max():  # only what leaks in from other bands
                continue
            centre, half = peak - trace.smoothing_lag, reach // 4
            centre += int(np.abs(trace.wave[centre - half : centre + half + 1]).argmax()) - half
            shape = trace.wave[max(0, centre - reach) : centre + reach + 1]
            if len(shape) <= 2 * reach:
                continue
            around = np.sort(trace.envelope[max(0, peak - 3 * reach) : peak + reach])
            quiet = max(float(around[len(around) // 4]), 1e-3 * height)
            time = trace.time_of(centre + trace.smoothing_lag)
            burst = _Burst(
                time, height, height / quiet, shape / np.linalg.norm(shape), self._is_glitch(centre)
            )
            self._bursts.append(burst)
            self._undecided.append(burst)
            while self._bursts[0].time < time - _MEMORY_S:
                self._bursts.popleft()

    def _is_glitch(self, centre: int) -> bool:
        samples = self.trace.unfiltered[centre - self._reach : centre + self._reach + 1]
        span = np.ptp(samples)
        is_step = all(abs(samples[-1 - k] - samples[k]) > 0.75 * span for k in (0, self._reach // 2))
        # At the lowest rates a whole R wave may be one sample.
        return is_step or (self.trace.rate >= 200 and np.abs(np.diff(samples, 2)).max() > 0.9 * span)

    def _typical_height(self) -> float:
        """Each stretch as long as the slowest beat holds a QRS, and few hold an artefact."""
        tallest: dict[int, float] = {}
        first = self._bursts[0].time
        for burst in self._bursts:
            stretch = int((burst.time - first) / _LONGEST_INTERVAL_S)
            tallest[stretch] = max(burst.height, tallest.get(stretch, 0))
        heights = list(tallest.values())
        return median(heights[:-1] or heights)

    def _decide(self, burst: _Burst) -> list[_Burst]:
        """The beats that this burst settles: itself, a weak one before it, both or neither."""
        typical = self._typical_height()
        if burst.height < _IF_OVERDUE * typical:
            return []
        burst.likeness = self._likeness(burst)
        if not self._beats:
            return [burst] if burst.height > _CERTAIN * typical else []
        last = self._beats[-1]
        intervals = [b.time - a.time for a, b in pairwise(self._beats)]
        usual, gap = min(median(intervals or [1.0]), _LONGEST_INTERVAL_S), burst.time - last.time
        is_alike = burst.likeness > 0.9
        if gap < _T_WAVE_S * max(1, usual) ** 0.5 and burst.height < 0.5 * last.height and not is_alike:
            return []
        is_early_noise = gap < 0.75 * usual and not is_alike and burst.contrast < 4
        if burst.height < _CERTAIN * typical or is_early_noise:
            self._passed_over = [*self._passed_over[-_JUDGED_BEATS:], burst]
            return []
        missed = [b for b in self._passed_over if min(b.time - last.time, burst.time - b.time) > 0.45 * usual]
        self._passed_over.clear()
        if gap > 1.5 * usual and missed:
            tallest = max(missed, key=lambda b: b.height)
            if tallest.contrast > 3 or tallest.likeness > 0.85:
                return [tallest, burst]
        return [burst]

    def _likeness(self, burst: _Burst) -> float:
        """The second best match, since noise finds one by chance. Ectopic beats match each other."""
        matches = sorted(float(np.correlate(b.shape, burst.shape[2:-2]).max()) for b in self._beats)
        return matches[-2:][0] if matches else 0.0

    def _accept(self, beat: _Burst) -> list[float]:
        if self._beats and beat.time - self._beats[-1].time > 2 * _LONGEST_INTERVAL_S:
            self._beats.clear()
            self._withheld.clear()
            self.recent.clear()
            self._believed = False
        self._beats.append(beat)
        self._withheld.append(beat.time)
        if len(self._beats) < 3:
            return []
        self._believed = _are_convincing(list(self._beats), self._believed)
        if not self._believed:
            self.recent.clear()
            return []
        confirmed = list(self._withheld)
        self._withheld.clear()
        self.recent += confirmed
        return confirmed


def _are_convincing(beats: list[_Burst], were_believed: bool) -> bool:
    """Noise reaches a contrast of about 2 and a likeness of about 0.7 by chance, but keeps no time."""
    if median(b.is_glitch for b in beats) >= 0.5:
        return False
    contrast = median(b.contrast for b in beats)
    likeness = median(b.likeness for b in beats[1:])
    if were_believed:
        return (contrast > 2 and likeness > 0.85) or (contrast > 5 and likeness > 0.7)
    if len(beats) < _STEADY_BEATS:
        return contrast > 6 and likeness > 0.93
    intervals = [b.time - a.time for a, b in pairwise(beats[-_STEADY_BEATS:])]
    return contrast > 3 and likeness > (0.7 if max(intervals) < 1.07 * min(intervals) else 0.93)
