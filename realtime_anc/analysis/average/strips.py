"""Reading the strip of ECG around each beat, at a rate fine enough to align it, and without its wander."""

from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.average.stacking import Indices, Read, bridged, read_decimated, upsampled
from realtime_anc.analysis.beats.beat_list import BeatList, Flags
from realtime_anc.native.memory import Floats

_BEFORE_S, _AFTER_S = 0.6, 0.86
_LEAST_RATE = 500
_NEEDED_S = (-0.22, 0.4)  # a beat that lacks any of this is left out
_KNOT_S = (-0.2, -0.06)  # the baseline goes through the mean of this stretch of each beat
_FURTHEST_KNOT_S = 2.0


class Strips(NamedTuple):
    """Holds the stretch of every lead around each beat."""

    samples: Floats  # beats x leads x times
    is_known: Flags  # likewise. The samples that are not known are bridged.
    rate: float
    r_peak: int  # the frame of each beat's mark

    @property
    def times_s(self) -> Floats:
        return (np.arange(self.samples.shape[2]) - self.r_peak) / self.rate

    @property
    def is_whole(self) -> Flags:
        """Tell the beats x leads that have their P wave, QRS and most of their T wave."""
        first, stop = self.times_s.searchsorted(_NEEDED_S)
        return np.asarray(self.is_known[..., first:stop].all(axis=2))

    def select(self, chosen: Indices | Flags) -> "Strips":
        return self._replace(samples=self.samples[chosen], is_known=self.is_known[chosen])

    def shifted(self, shifts: Indices) -> "Strips":
        """Move each beat's mark later by so many frames."""
        count = self.samples.shape[2]
        frames = (np.arange(count) + shifts[:, None, None]).clip(0, count - 1)
        samples = np.take_along_axis(self.samples, frames, 2)
        is_known = np.take_along_axis(self.is_known, frames, 2)
        return self._replace(samples=samples, is_known=is_known)


def strips_of(read: Read, rate: float, beats: BeatList, chosen: Indices) -> Strips:
    """Read the chosen beats. What lies beyond a break is not known."""
    down = max(1, int(rate // _LEAST_RATE))
    up = int(np.ceil(_LEAST_RATE / rate))
    low_rate = rate / down
    before = round(_BEFORE_S * low_rate)
    times_s = np.arange(-before, round(_AFTER_S * low_rate)) / low_rate
    breaks_s = np.r_[-np.inf, beats.breaks_s, np.inf]
    rows = []
    for index in chosen:
        neighbours_s = beats.times_s[max(0, index - 1) : index + 2] - beats.times_s[index]
        later = breaks_s.searchsorted(beats.times_s[index])
        unbroken_s = breaks_s[later - 1 : later + 1] - beats.times_s[index]
        mark = round(beats.times_s[index] * rate)
        rows.append(_strip(read, mark, down, low_rate, times_s, neighbours_s, unbroken_s))
    samples = np.array(rows)
    is_known = ~np.isnan(samples)
    samples = bridged(samples)
    if up > 1:
        samples = upsampled(samples, up)
        is_known = is_known.repeat(up, axis=2)
    return Strips(samples, is_known, low_rate * up, before * up)


def _strip(
    read: Read, mark: int, down: int, rate: float, times_s: Floats, neighbours_s: Floats, unbroken_s: Floats
) -> Floats:
    """Read leads x times, less a parabola through the same phase of the beat and of its two neighbours.

    Unlike a high-pass filter, that takes nothing from a wave that repeats, so the ST level stays.
    """
    neighbours_s = neighbours_s[np.abs(neighbours_s) <= _FURTHEST_KNOT_S]
    knot = np.arange(*np.rint(np.multiply(_KNOT_S, rate)).astype(int))
    knots = np.unique(np.rint(neighbours_s * rate).astype(int))[:, None] + knot
    frames = np.rint(times_s * rate).astype(int)
    first, last = min(frames[0], knots.min()), max(frames[-1], knots.max())
    samples = read_decimated(read, mark + first * down, last - first + 1, down)
    read_s = np.arange(first, last + 1) / rate
    samples[(read_s < unbroken_s[0]) | (read_s >= unbroken_s[1])] = np.nan

    levels = samples[knots - first].mean(axis=1)
    has_lead = np.isfinite(levels).any(axis=0)
    is_usable = np.isfinite(levels[:, has_lead]).all(axis=1)
    knots_s = knots[is_usable].mean(axis=1) / rate
    if not len(knots_s):
        return np.full((samples.shape[1], len(frames)), np.nan)
    coefficients = np.linalg.inv(np.vander(knots_s)) @ levels[is_usable]
    return np.asarray(samples[frames - first] - np.vander(times_s, len(knots_s)) @ coefficients).T
