"""Finds counts that wrap around, because signed and unsigned numbers were confused on the way to the file."""

import math
from typing import NamedTuple

import numpy as np

from realtime_anc.files.pieces import Samples

_FEWEST_LEAPS = 4
_FEWEST_LEVELS = 16  # a digital line or a packet number has leaps too
_LEAP = 0.75  # the least step that is a leap, as a share of the samples' range
_USUAL_LEAP = 0.9  # the least median leap, as a share of the converter's span
_PILE = 10  # a rail has this many times the samples of the level beside it
_BESIDE = 0.02  # or lies this share of the span away from that level
_MOST_LEAPS = 0.7  # of all steps; a loud tone at half the rate leaps at every one
_LEAST_BITS, _MOST_BITS = 8, 32


class Wrap(NamedTuple):
    """What is added to the samples below the middle of the range, and to those above it."""

    middle: float
    below: float
    above: float

    def undone(self, samples: Samples) -> Samples:
        """Unwrap the samples."""
        return samples + np.where(samples < self.middle, self.below, self.above)


def find_wrap(samples: Samples, full_scale: float | None) -> Wrap | None:
    """Find a wrap in one channel: it leaps between the ends of a converter's range, and is smooth without."""
    samples = samples[np.isfinite(samples)]
    steps = np.diff(samples)
    extent = float(np.ptp(samples)) if len(samples) else 0.0
    is_leap = np.abs(steps) > _LEAP * extent
    leaps = np.count_nonzero(is_leap)
    if not _FEWEST_LEAPS <= leaps <= _MOST_LEAPS * len(steps):
        return None
    levels, counts = np.unique(samples, return_counts=True)
    span = 2 * full_scale if full_scale else _span_of(levels)
    sizes = np.abs(steps[is_leap])
    if len(levels) < _FEWEST_LEVELS or not span or not _USUAL_LEAP * span < np.median(sizes) < span:
        return None
    # A signal that clips leaps between the rails too, but piles up on them and has few values beside them.
    is_piled_up = counts[0] > _PILE * counts[1] and counts[-1] > _PILE * counts[-2]
    is_clipping = is_piled_up or max(levels[1] - levels[0], levels[-1] - levels[-2]) > _BESIDE * span
    is_counter = abs(np.sign(steps[is_leap]).sum()) > leaps / 2  # it always leaps the same way
    middle = (levels[0] + levels[-1]) / 2
    if full_scale:
        wrap = Wrap(middle, full_scale, -full_scale)
    else:  # unsigned counts become signed, and signed ones unsigned
        wrap = Wrap(middle, 0, -span) if levels[0] >= 0 else Wrap(middle, span, 0)
    is_smooth = np.count_nonzero(np.abs(np.diff(wrap.undone(samples))) > span / 2) <= leaps // 20
    return wrap if is_smooth and not (is_clipping or is_counter) else None


def _span_of(levels: Samples) -> float | None:
    """Work out the range of the converter that gave these values, whatever their unit."""
    is_in_counts = not np.any(levels % 1)
    count = 1.0 if is_in_counts else float(np.diff(levels).min())
    bits = math.ceil(math.log2(np.ptp(levels) / count + 0.5))
    return count * 2**bits if _LEAST_BITS <= bits <= _MOST_BITS else None
