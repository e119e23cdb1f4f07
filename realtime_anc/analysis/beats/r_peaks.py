"""R peaks, and the stretches in which noise hides them."""

import numpy as np

from realtime_anc.analysis.beats.finder import Finder, Found, join
from realtime_anc.analysis.beats.marker import FRAME_RATE, peaks, probabilities
from realtime_anc.native.memory import Floats

KIND = "r_peaks"
WINDOW_S = 6.0
BEAT, NOISY = range(2)  # the marker's outputs

_GRID_RATE = 4 * FRAME_RATE
_BASELINE = 2 * (_GRID_RATE // 6) + 1  # samples
_REFRACTORY_S = 0.18
_APEX_S = 0.02
_HOP_S = 0.3
_SURE, _SURE_IN_NOISE = 0.45, 0.85


def features_of(lead: Floats, rate: float) -> Floats:
    """Frames x features: the samples about each frame and their slopes, against the size of a QRS."""
    frames = int(len(lead) / rate * FRAME_RATE)
    moments = (np.arange(4 * frames) - 1.5) * rate / _GRID_RATE
    grid = np.interp(moments, np.arange(len(lead)), lead - lead[0])
    sums = np.pad(grid, (_BASELINE // 2 + 1, _BASELINE // 2), "edge").cumsum()
    wave, slope = grid - (sums[_BASELINE:] - sums[:-_BASELINE]) / _BASELINE, np.diff(grid, prepend=grid[0])
    rank = len(wave) * 98 // 100
    size = np.partition(np.abs(wave), rank)[rank] + 0.02 * np.abs(wave).max() + 1e-12 * abs(lead[0]) + 1e-200
    return np.column_stack(
        [np.arcsinh(2 / size * x).reshape(-1, 4) for x in (wave, 2 * slope)] + [np.ones(frames)]
    )


class RPeaks(Finder):
    def __init__(self, rate: float) -> None:
        super().__init__(rate, _GRID_RATE, WINDOW_S, shortest_s=3.0, hop_s=_HOP_S, settling_s=0.3)
        self._last = -np.inf

    def _find(self, start_s: float, stop_s: float) -> Found:
        recent = self.recent
        marks = probabilities(KIND, features_of(recent.samples, recent.rate))
        frames, confidence = peaks(marks[:, BEAT], _REFRACTORY_S)
        is_noisy = marks[:, NOISY] > 0.5
        needed = np.where(
            is_noisy[np.rint(frames).astype(int).clip(0, len(marks) - 1)], _SURE_IN_NOISE, _SURE
        )
        found = Found()
        for time in (recent.start_s + frames[confidence > needed] / FRAME_RATE).tolist():
            if max(start_s - self.SEARCH_BACK_S, self._last + _REFRACTORY_S) < time < stop_s:
                self._last = self._apex(time)
                found.beats.append(self._last)
        times = recent.start_s + np.arange(len(marks)) / FRAME_RATE
        for first in np.arange(start_s, stop_s - _HOP_S / 2, _HOP_S).tolist():  # several only at the start
            if is_noisy[(times >= first) & (times < first + _HOP_S)].mean() > 0.5:
                join(found.noisy, (first, min(first + _HOP_S, stop_s)))
        return found

    def _apex(self, time: float) -> float:
        """The marker is good to a few milliseconds, and the samples to less."""
        recent = self.recent
        centre, reach = round((time - recent.start_s) * recent.rate), max(1, round(_APEX_S * recent.rate))
        around = recent.samples[max(0, centre - 5 * reach) : centre + 5 * reach + 1]
        if len(around) <= 10 * reach:
            return time
        size = np.abs(around[4 * reach : 6 * reach + 1] - (around[0] + around[-1]) / 2)
        top = int(size.argmax())
        if not 0 < top < 2 * reach:
            return time
        before, at, after = size[top - 1 : top + 2]
        shift = (after - before) / (2 * (2 * at - before - after))
        return recent.start_s + float(centre - reach + top + shift) / recent.rate
