"""How much each aligned cycle counts, and where their mean stands over the noise by more than chance.

A murmur is turbulence, which cancels in a mean of waveforms, so powers are averaged. Arrays are
cycles x times x bands, or times x bands.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.average.stacking import median_of
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.analysis.beats.marker import Singles

_FLOOR_QUANTILE = 0.3  # of a band's powers through the cycle
_WEIGHT_PATCH = (9, 3)  # frames and bands: brief enough to find the pauses between syllables
_NEARBY_GAIN = 1.5  # by which the nearby bands count more than all together
_LOUD = 3.0  # times the floor. Well above it, no cycle counts for more than `_MOST_WEIGHT` usual ones.
_MOST_WEIGHT = 2.0
_MOST_LEAD = 4.0  # of the quietest cycle's weight over the next one's; it may have a dropout
_TEST_PATCH = (9, 3)
_DEEPEST_DIP = 0.7  # in log power, under the next cycle; a dropout would pull the floor down
_STANDARD_ERRORS = 5.5  # by which a patch must stand over the floor
_OWN_SHARE = 0.4  # of that rise, which a place needs itself; so a loud sound does not spread over its patch
_TURBULENCE = 0.5  # how much a murmur's own log power in a patch scatters among cycles
_FEWEST_PLACES = 12  # that touch each other


class Agreement(NamedTuple):
    floor: Singles  # the noise's power in each band
    is_agreed: Flags
    least_shown: Singles  # the power in each band at which a murmur begins to show


def weights_of(powers: Singles) -> Singles:
    """Weight each cycle at each place by the inverse of its power there, against the median cycle's.

    Noise only ever adds power, so the quieter cycles are the truer ones. But where the median is far louder
    than the noise, a quiet cycle lacks a sound that the others have, and must not outweigh them.
    """
    local = moving_mean(powers, _WEIGHT_PATCH[0])
    usual = median_of(local)
    ratios = local / usual
    # The nearby bands find a tone. But alone they would favour the cycle whose murmur begins latest.
    nearby = _NEARBY_GAIN * moving_mean(ratios, _WEIGHT_PATCH[1], axis=-1)
    excess = np.maximum(nearby, ratios.mean(axis=-1, keepdims=True))
    next_quietest = np.sort(excess, axis=0)[1]
    least_excess = np.maximum(
        (1 - _LOUD * _floor_of(usual) / usual) / _MOST_WEIGHT, next_quietest / _MOST_LEAD
    )
    weights = 1 / np.maximum(excess, least_excess)
    return np.asarray(weights / weights.sum(axis=0))


def agreement_of(powers: Singles, weights: Singles, mean: Singles) -> Agreement:
    """Test each patch's mean log power against the floor, by the scatter among the cycles."""
    levels = _over_patch(np.log(moving_mean(powers, 3)))
    levels = np.maximum(levels, np.sort(levels, axis=0)[1] - _DEEPEST_DIP)
    shares = _over_patch(np.sqrt(weights))  # more even, or a few cycles would hide their own scatter
    shares /= shares.sum(axis=0)
    level = np.sum(shares * levels, axis=0)
    error = np.sqrt(np.sum((shares * (levels - level)) ** 2, axis=0) / (1.001 - np.sum(shares**2, axis=0)))

    usual_error = median_of(error)
    floor = _floor_of(moving_mean(mean, _TEST_PATCH[0]))
    is_raised = level - _floor_of(level) > _STANDARD_ERRORS * np.maximum(error, usual_error)
    is_raised &= mean > floor * np.exp(_OWN_SHARE * _STANDARD_ERRORS * usual_error)
    murmur_error = np.hypot(usual_error, _TURBULENCE / len(powers) ** 0.5)
    least_shown = floor * np.expm1(_STANDARD_ERRORS * murmur_error)
    return Agreement(floor, without_specks(is_raised), least_shown)


def without_specks(is_raised: Flags) -> Flags:
    """Drop the areas that are small enough to be chance."""
    areas, _ = ndimage.label(is_raised)
    return np.asarray(is_raised & (np.bincount(areas.ravel())[areas] >= _FEWEST_PLACES))


def moving_mean(values: Singles, count: int, axis: int = -2) -> Singles:
    """Average an odd count of neighbours. Unlike a running sum, it is exact beside a far larger value."""
    reach = count // 2
    length = values.shape[axis]
    padded = np.moveaxis(values.take(np.arange(-reach, length + reach), axis, mode="clip"), axis, 0)
    total = padded[:length].copy(order="K")
    for shift in range(1, count):
        total += padded[shift : shift + length]
    total /= count
    return np.moveaxis(total, 0, axis)


def _over_patch(values: Singles) -> Singles:
    return moving_mean(moving_mean(values, _TEST_PATCH[0]), _TEST_PATCH[1], axis=-1)


def _floor_of(values: Singles) -> Singles:
    return np.asarray(np.sort(values, axis=0)[round(_FLOOR_QUANTILE * (len(values) - 1))])
