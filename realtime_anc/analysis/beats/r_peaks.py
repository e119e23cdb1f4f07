"""R peaks, and the stretches in which noise hides them."""

import numpy as np

from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.finder import Finder, Found, join
from realtime_anc.analysis.beats.heart_rate import UNSTEADY
from realtime_anc.analysis.beats.marker import (
    FRAME_RATE,
    SUSPECTED,
    confidence_at,
    peaks,
    probabilities,
    spacing_s,
)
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
_SURE, _SURE_IN_NOISE, _SURE_IF_ALIKE = 0.45, 0.85, 0.05
_SURE_AT_FIRST = 0.75  # in a short window, three swings of noise can pass for beats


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
        self._are_qrs = False  # whether the last beats passed their check, so that a like wave is one too

    def _find(self, start_s: float, stop_s: float) -> Found:
        recent = self.recent
        marks = probabilities(KIND, features_of(recent.samples, recent.rate))
        self._probability = marks[:, BEAT]
        # The network takes waves with no T wave for P waves, also where they are too narrow for that.
        spikes = np.rint(cross_check.narrow_spikes(recent.samples, recent.rate) * FRAME_RATE).astype(int)
        unsure = spikes[confidence_at(self._probability, spikes.astype(float)) < _SURE]
        self._probability[unsure[unsure < len(marks)]] = 1
        refractory_s = spacing_s(self._probability, _REFRACTORY_S)
        frames, confidence = peaks(self._probability, refractory_s, _SURE_IF_ALIKE)
        is_noisy = marks[:, NOISY] > 0.5
        is_oscillating = cross_check.is_oscillation(
            recent.samples[-round(_BEATLESS_S * recent.rate) :], recent.rate
        )
        is_in_noise = is_noisy[np.rint(frames).astype(int).clip(0, len(marks) - 1)]
        is_sure = confidence > np.where(is_in_noise, _SURE_IN_NOISE, _SURE)
        may_be_alike = ~is_in_noise & (self._are_qrs and not is_oscillating)
        # The first windows are short, so a longer one may yet find their beats.
        found, earliest_s = Found(), start_s - self.SEARCH_BACK_S if recent.end_s > WINDOW_S else -np.inf
        known_s = self._beats[self._beats > recent.start_s] - recent.start_s
        for index, at_s in enumerate((frames / FRAME_RATE).tolist()):
            if max(earliest_s, self._last + refractory_s) < recent.start_s + at_s < stop_s:
                apex_s = self._apex(recent.start_s + at_s)
                if is_sure[index] or (
                    may_be_alike[index]
                    and cross_check.are_alike(recent.samples, recent.rate, apex_s - recent.start_s, known_s)
                ):
                    self._last = apex_s
                    found.beats.append(apex_s)
        if is_oscillating and self._last < recent.end_s - _BEATLESS_S:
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
        self._are_qrs = not cross_check.are_other_waves(lead, slopes, rate, beats_s)
        if not self._are_qrs:
            return [cross_check.NOT_BEATS] * fresh
        is_early = self.recent.end_s < WINDOW_S
        if is_early and np.median(confidence_at(self._probability, beats_s * FRAME_RATE)) < _SURE_AT_FIRST:
            return [UNSTEADY] * fresh

        def is_incomplete(end: int) -> bool:
            return end > 0 and (
                cross_check.holds_a_like_beat(slopes, rate, beats_s[end - 1], beats_s[end])
                or cross_check.may_hide_a_beat(np.abs(slopes), rate, beats_s, end)
                or cross_check.may_hide_a_beat(self._probability, FRAME_RATE, beats_s, end, share=SUSPECTED)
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
