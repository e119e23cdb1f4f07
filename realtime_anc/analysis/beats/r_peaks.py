"""R peaks, and the stretches in which noise hides them."""

import numpy as np

from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.finder import Finder, Found, join
from realtime_anc.analysis.beats.marker import FRAME_RATE, SUSPECTED, peaks, probabilities, spacing_s
from realtime_anc.native.memory import Floats

KIND = "r_peaks"
WINDOW_S = 6.0
BEAT, NOISY = range(2)  # the marker's outputs

_GRID_RATE = 4 * FRAME_RATE
_BASELINE = 2 * (_GRID_RATE // 6) + 1  # samples
_REFRACTORY_S = 0.18
_APEX_S = 0.032
_HOP_S = 0.3
_BEATLESS_S = 1.8  # of waves, before they are told from noise
_SURE, _SURE_IN_NOISE = 0.45, 0.85


def features_of(lead: Floats, rate: float) -> Floats:
    """Frames x features: the samples about each frame and their slopes, against the size of a QRS.

    The slopes come again against their median, so that a small QRS shows beside a large beat or an artefact.
    """
    frames = int(len(lead) / rate * FRAME_RATE)
    moments = (np.arange(4 * frames) - 1.5) * rate / _GRID_RATE
    grid = np.interp(moments, np.arange(len(lead)), lead - lead[0])
    sums = np.pad(grid, (_BASELINE // 2 + 1, _BASELINE // 2), "edge").cumsum()
    wave, slope = grid - (sums[_BASELINE:] - sums[:-_BASELINE]) / _BASELINE, np.diff(grid, prepend=grid[0])
    rank = len(wave) * 98 // 100
    size = np.partition(np.abs(wave), rank)[rank] + 0.02 * np.abs(wave).max() + 1e-12 * abs(lead[0]) + 1e-200
    usual = np.partition(np.abs(slope), len(slope) // 2)[len(slope) // 2] + 0.002 * size
    rows = np.arcsinh(2 * wave / size), np.arcsinh(4 * slope / size), np.arcsinh(0.2 * slope / usual)
    return np.column_stack([*(row.reshape(-1, 4) for row in rows), np.ones(frames)])


class RPeaks(Finder):
    def __init__(self, rate: float) -> None:
        super().__init__(rate, _GRID_RATE, WINDOW_S, shortest_s=3.0, hop_s=_HOP_S, settling_s=0.3)
        self._last, self._probability = -np.inf, np.empty(0)

    def _find(self, start_s: float, stop_s: float) -> Found:
        recent = self.recent
        marks = probabilities(KIND, features_of(recent.samples, recent.rate))
        self._probability = marks[:, BEAT]
        refractory_s = spacing_s(self._probability, _REFRACTORY_S)
        frames, confidence = peaks(self._probability, refractory_s)
        is_noisy = marks[:, NOISY] > 0.5
        needed = np.where(
            is_noisy[np.rint(frames).astype(int).clip(0, len(marks) - 1)], _SURE_IN_NOISE, _SURE
        )
        # The first windows are short, so a longer one may yet find their beats.
        found, earliest_s = Found(), start_s - self.SEARCH_BACK_S if recent.end_s > WINDOW_S else -np.inf
        for time in (recent.start_s + frames[confidence > needed] / FRAME_RATE).tolist():
            if max(earliest_s, self._last + refractory_s) < time < stop_s:
                self._last = self._apex(time)
                found.beats.append(self._last)
        latest = recent.samples[-round(_BEATLESS_S * recent.rate) :]
        if self._last < recent.end_s - _BEATLESS_S and cross_check.is_oscillation(latest, recent.rate):
            found.beatless.append((min(start_s, recent.end_s - _BEATLESS_S), stop_s))
            return found
        times = recent.start_s + np.arange(len(marks)) / FRAME_RATE
        for first in np.arange(start_s, stop_s - _HOP_S / 2, _HOP_S).tolist():  # several only at the start
            if is_noisy[(times >= first) & (times < first + _HOP_S)].mean() > 0.5:
                join(found.noisy, (first, min(first + _HOP_S, stop_s)))
        return found

    def _doubts(self, beats_s: Floats, fresh: int) -> list[str | None]:
        lead, rate, beats_s = self.recent.samples, self.recent.rate, beats_s - self.recent.start_s
        slopes = cross_check.slopes_of(lead, rate)
        if cross_check.are_other_waves(lead, slopes, rate, beats_s):
            return [cross_check.NOT_BEATS] * fresh

        def is_incomplete(end: int) -> bool:
            return end > 0 and (
                cross_check.holds_a_like_beat(slopes, rate, beats_s[end - 1], beats_s[end])
                or cross_check.is_no_pause(np.abs(slopes), rate, beats_s, end)
                or cross_check.is_no_pause(self._probability, FRAME_RATE, beats_s, end, share=SUSPECTED)
            )

        ends = range(len(beats_s) - fresh, len(beats_s))
        return [cross_check.PASSED_OVER if is_incomplete(end) else None for end in ends]

    def _apex(self, time: float) -> float:
        """The marker is good to about a frame, and the samples to less than one of theirs."""
        recent = self.recent
        centre, reach = round((time - recent.start_s) * recent.rate), max(1, round(_APEX_S * recent.rate))
        around = recent.samples[max(0, centre - 3 * reach) : centre + 3 * reach + 1]
        if len(around) <= 6 * reach:
            return time
        size = np.abs(around[2 * reach : 4 * reach + 1] - (around[0] + around[-1]) / 2)
        top = int(size.argmax())
        if not 0 < top < 2 * reach:
            return time
        before, at, after = size[top - 1 : top + 2]
        shift = (after - before) / (2 * (2 * at - before - after))
        return recent.start_s + float(centre - reach + top + shift) / recent.rate
