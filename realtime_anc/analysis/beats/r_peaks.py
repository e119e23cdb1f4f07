"""Finds R peaks in any number of leads, and the stretches in which noise or fast waves take their place.

The marker reads each lead alone, and also says how much that lead should count. So a lead that is noisy or
has come off is outvoted from moment to moment.
"""

import numpy as np

from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.finder import Finder, Found, Pace, join
from realtime_anc.analysis.beats.lead_features import (
    BEAT,
    GRID_RATE,
    KIND,
    NOISY,
    VOTE,
    WAVES,
    features_of,
    on_grid,
    over_baseline,
)
from realtime_anc.analysis.beats.marker import FRAME_RATE, probabilities
from realtime_anc.analysis.beats.peaks import SUSPECTED, around, confidence_of, peaks, spacing_s
from realtime_anc.native.memory import Floats

LIVE = Pace(window_s=6, hop_s=0.4, settling_s=0.2, shortest_s=2.8)
WHOLE = Pace(window_s=64, hop_s=58, settling_s=3, shortest_s=0)

_REFRACTORY_S = 0.18

# The marker's confidence:
_SURE = 0.3  # that makes a beat
_SURE_IN_NOISE = 0.45
_SURE_NEAR_WAVES = 0.55
_STEADY = 0.65  # that both beats of an interval need, for it to be beyond doubt
_PLAIN = 0.85  # that all marks around noise need, for it to hide no beat

_PLAIN_REACH_S = 0.8  # how far around noise those marks are sought
_SOME_WAVES = 0.3  # the probability of fibrillation from which a mark is near waves
_WAVES_REACH = round(FRAME_RATE)  # frames to each side in which that is sought
_STEEP = 0.5  # a wave with this share of a QRS's steepness may be one
_SKEW_S = 0.04  # between the marks of one beat in different leads
_APEX_S = 0.032  # how far to each side of a mark its apex is sought
_QRS_S = 0.06  # how far to each side of a mark its height is measured
_PIECE_S = 0.4  # a piece this long is judged as a whole to be noise or waves
_OSCILLATION_S = 1.8  # waves must last this long before their spectrum tells them from noise
_FLAT = 0.15  # a line that swings by less than this share of a QRS's height hides no beat
_SMALL = 0.2  # a mark under this share of that height is a beat only if the marker is steady on it
_ENOUGH_FOR_A_HEIGHT = 3  # beats
_BETTER_LEAD = 0.15  # the margin of votes by which another lead takes over the timing


class RPeaks(Finder):
    """Finds the R peaks in the leads of one ECG.

    `millivolt` is 1 mV in the leads' unit, if that is known. It is the QRS's height until one is seen.
    """

    def __init__(self, rate: float, leads: int, pace: Pace, millivolt: float | None = None) -> None:
        super().__init__(rate, GRID_RATE, pace, leads)
        self._last_s = -np.inf
        self._heights = np.full(leads, millivolt or np.nan)  # of each lead's QRS, over its baseline
        self._timing_lead = 0
        # Of the present window:
        self._waves = np.empty((leads, 0))  # each lead over its baseline, on the grid
        self._confidence = np.empty(0)  # of a beat at each frame

    def _find(self, start_s: float, stop_s: float) -> Found:
        origin_s = self.recent.start_s
        grid = np.array([on_grid(lead, self.recent.rate) for lead in self.recent.samples])
        self._waves = over_baseline(grid)
        marks = np.array([probabilities(KIND, lead) for lead in features_of(grid)])
        shares = marks[..., VOTE] ** 2 + 1e-6
        shares /= shares.sum(axis=0)
        agreed = np.einsum("lf,lfo->of", shares, marks)
        self._confidence = (shares * _lenient_confidence(marks[..., BEAT])).sum(axis=0)
        self._choose_timing_lead(marks[..., VOTE].mean(axis=1))

        refractory_s = spacing_s(agreed[BEAT], _REFRACTORY_S)
        times_s = peaks(agreed[BEAT], refractory_s, SUSPECTED)[0]
        frames = _frames_at(times_s, len(self._confidence))
        is_in_noise = agreed[NOISY, frames] > 0.5
        nearby = frames[:, None] + np.arange(-_WAVES_REACH, _WAVES_REACH + 1)
        is_near_waves = agreed[WAVES].take(nearby, mode="clip").max(axis=1) > _SOME_WAVES
        thresholds = np.select([is_near_waves, is_in_noise], [_SURE_NEAR_WAVES, _SURE_IN_NOISE], _SURE)
        is_beat = self._confidence[frames] > thresholds
        is_beat &= agreed[WAVES, frames] < 0.5
        self._measure_heights(times_s[is_beat], is_in_noise[is_beat])
        is_beat &= (self._confidence[frames] > _STEADY) | ~self._are_small(times_s)

        # The first windows are short, so a longer one may yet find their beats.
        earliest_s = start_s - self.SEARCH_BACK_S if self.recent.end_s > LIVE.window_s else -np.inf
        earliest_s = max(earliest_s, self._last_s + refractory_s)
        is_beat &= (earliest_s < origin_s + times_s) & (origin_s + times_s < stop_s)
        found = Found(beats=(origin_s + self._apexes(times_s[is_beat])).tolist())
        if found.beats:
            self._last_s = found.beats[-1]
        self._find_stretches(found, agreed, origin_s + times_s, start_s, stop_s)
        return found

    def _choose_timing_lead(self, votes: Floats) -> None:
        """Keep to one lead while it is good, since each has its apex at another instant of the QRS."""
        if votes[self._timing_lead] < votes.max() - _BETTER_LEAD:
            self._timing_lead = int(votes.argmax())

    def _measure_heights(self, beats_s: Floats, is_in_noise: np.ndarray) -> None:
        """Measure each lead's median QRS height. Beats in noise serve only until there are others."""
        if not np.isnan(self._heights[0]):
            beats_s = beats_s[~is_in_noise]
        if len(beats_s) >= _ENOUGH_FOR_A_HEIGHT:
            heights = np.abs(around(self._waves, GRID_RATE, beats_s, _QRS_S)).max(axis=-1)
            self._heights = np.sort(heights)[:, len(beats_s) // 2]

    def _are_small(self, times_s: Floats) -> np.ndarray:
        """Flag marks that are far smaller than a QRS in every lead.

        The marker sees a few seconds only, so deep in a standstill a P wave looks large to it.
        """
        if not len(times_s):
            return np.zeros(0, bool)
        heights = np.abs(around(self._waves, GRID_RATE, times_s, _QRS_S)).max(axis=-1)
        return np.asarray((heights < _SMALL * self._heights[:, None]).all(axis=0))

    def _find_stretches(
        self, found: Found, agreed: Floats, marks_s: Floats, start_s: float, stop_s: float
    ) -> None:
        """Add the stretches of noise and of waves. `marks_s` has the unsure marks too.

        The marker knows no sizes, so a flat line is left out here. So is noise through which beats are plain.
        """
        if agreed[NOISY : WAVES + 1].max() <= 0.5:
            return
        origin_s = self.recent.start_s
        edges_s = np.linspace(start_s, stop_s, 1 + max(1, round((stop_s - start_s) / _PIECE_S)))
        edges = _frames_at(edges_s - origin_s, agreed.shape[1] + 1)
        totals = np.add.reduceat(agreed[:, : max(edges[-1], edges[-2] + 1)], edges[:-1], axis=1)
        is_noise, is_waves = totals[[NOISY, WAVES]] > np.diff(edges).clip(1) / 2
        beats_s = np.concatenate([self._beats, found.beats])
        for piece in np.flatnonzero(is_noise | is_waves).tolist():
            first_s, last_s = edges_s[piece : piece + 2].tolist()
            stop = round((last_s - origin_s) * GRID_RATE)
            waves = self._waves[:, max(0, stop - round(_OSCILLATION_S * GRID_RATE)) : stop]
            swings = np.abs(waves).max(axis=1)
            if np.all(swings <= _FLAT * self._heights):
                continue
            has_beats = np.any((last_s - _OSCILLATION_S < beats_s) & (beats_s < last_s))
            if is_waves[piece] or (not has_beats and cross_check.is_oscillation(waves, GRID_RATE)):
                join(found.beatless, (first_s, last_s))
            elif not np.isnan(self._heights[0]) and not self._are_plain(marks_s, first_s, last_s):
                join(found.noisy, (first_s, last_s))

    def _are_plain(self, marks_s: Floats, first_s: float, last_s: float) -> bool:
        """Whether there are marks around those times, and the marker is sure of each."""
        near_s = marks_s[(first_s - _PLAIN_REACH_S < marks_s) & (marks_s < last_s + _PLAIN_REACH_S)]
        confidence = self._confidence[_frames_at(near_s - self.recent.start_s, len(self._confidence))]
        return len(confidence) > 1 and bool(confidence.min() > _PLAIN)

    def _doubts(self, beats_s: Floats) -> list[str]:
        beats_s = beats_s - self.recent.start_s
        wave = self._waves[self._timing_lead]
        is_unsure = self._confidence[_frames_at(beats_s, len(self._confidence))] < _STEADY
        is_unsure[1:] |= is_unsure[:-1].copy()
        may_lack_a_beat = cross_check.may_hide_a_beat(self._confidence, FRAME_RATE, beats_s, SUSPECTED)
        steepness = np.abs(np.gradient(wave))
        may_lack_a_beat |= cross_check.may_hide_a_beat(steepness, GRID_RATE, beats_s, _STEEP)
        may_lack_a_beat |= cross_check.is_restless(wave, GRID_RATE, beats_s)
        doubts = np.where(is_unsure, cross_check.NOT_BEATS, "")
        doubts = np.where(may_lack_a_beat, cross_check.PASSED_OVER, doubts)
        return list(doubts.tolist())

    def _apexes(self, times_s: Floats) -> Floats:
        """Move each mark to its QRS's apex, between samples. The marker itself is good only to a frame."""
        rate = self.recent.rate
        reach = max(1, round(_APEX_S * rate))
        near = around(self.recent.samples[self._timing_lead], rate, times_s, 3 * reach / rate)
        sizes = np.abs(near[:, 2 * reach : 4 * reach + 1] - (near[:, :1] + near[:, -1:]) / 2)
        tops = sizes.argmax(axis=1)
        is_inside = (tops > 0) & (tops < 2 * reach)
        before, at, after = np.take_along_axis(sizes, tops.clip(1, 2 * reach - 1)[:, None] + [-1, 0, 1], 1).T
        shifts = (after - before) / (2 * np.where(is_inside, 2 * at - before - after, 1))
        return np.where(is_inside, (np.rint(times_s * rate) - reach + tops + shifts) / rate, times_s)


def _lenient_confidence(probability: np.ndarray) -> np.ndarray:
    """Give each lead's confidence of a beat at each frame or near it, as leads x frames."""
    confidence = np.array([confidence_of(lead) for lead in probability])
    for _ in range(round(_SKEW_S * FRAME_RATE)):
        before = confidence.copy()
        np.maximum(confidence[:, 1:], before[:, :-1], out=confidence[:, 1:])
        np.maximum(confidence[:, :-1], before[:, 1:], out=confidence[:, :-1])
    return confidence


def _frames_at(times_s: Floats, count: int) -> np.ndarray:
    return np.minimum(np.maximum(np.rint(times_s * FRAME_RATE).astype(int), 0), count - 1)
