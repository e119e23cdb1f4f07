"""Aligning an ECG's beats on their QRS, and sorting them by its shape. Arrays are beats x leads x times."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from realtime_anc.analysis.average.stacking import Indices, median_of
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.native.memory import Floats

_QRS_S = 0.08  # to each side of the R peak
_SEARCH_S = 0.06  # a mark may lie on R in one beat and on S in the next
_SPIKE_S = 0.012  # a median over this takes a pacemaker's spike out
_SLOW_S = 0.15  # what is slower is no part of a QRS
_MOST_SEEDS = 24
_GAIN_RANGE = (0.75, 1.35)  # breathing changes a QRS's height so much
# A QRS is alike if the power of its difference, against the usual one's own, is under the first number plus
# the second times the noise. It has another shape if that is over the second pair.
_ALIKE, _ALIKE_NOISES = 0.1, 1.8
_OTHER, _OTHER_NOISES = 0.15, 2.5
_ROUNDS = 2


class Likeness(NamedTuple):
    shifts: Indices  # in frames, that align each beat with the commonest shape
    is_alike: Flags
    is_other: Flags  # a beat that is neither is in doubt


def likeness_of(beats: Floats, r_peak: int, rate: float) -> Likeness:
    """Find the commonest shape of QRS, and compare each beat with it. `r_peak` is the frame of the marks."""
    reach = round(_QRS_S * rate)
    search = round(_SEARCH_S * rate)
    furthest = 3 * reach + search  # the QRS, and as long a stretch to each side of it
    around = _against_noise(_sharp_part(beats[..., r_peak - furthest : r_peak + furthest + 1], rate))
    shifted = sliding_window_view(around, 6 * reach + 1, axis=2)
    before, qrs, after = slice(2 * reach), slice(2 * reach, -2 * reach), slice(-2 * reach, None)

    usual = _commonest(shifted[:, :, search, qrs])
    for _ in range(_ROUNDS):
        matches = np.einsum("blst,lt->bs", shifted[..., qrs], usual)
        best = matches.argmax(axis=1)
        aligned = shifted[np.arange(len(beats)), :, best]
        differences = _differences(aligned[..., qrs], usual)
        is_near = differences <= max(_OTHER, np.quantile(differences, 0.25))
        usual = aligned[is_near][..., qrs].mean(axis=0)
    differences = _differences(aligned[..., qrs], usual)

    # The quieter side tells the noise, since a beat of another shape has another T wave too.
    residuals = (aligned - median_of(aligned[is_near])) ** 2
    noise = np.minimum(*(residuals[..., side].sum(axis=(1, 2)) for side in (before, after))) / _power(usual)
    noise = np.maximum(noise, np.median(noise))
    is_alike = (differences < _ALIKE + _ALIKE_NOISES * noise) & (matches.max(axis=1) > 0)
    is_other = differences > _OTHER + _OTHER_NOISES * noise
    return Likeness(best - round(np.median(best[is_near])), is_alike, is_other)


def _sharp_part(beats: Floats, rate: float) -> Floats:
    """Keep what a QRS is made of, without spikes and without the baseline."""
    width = round(_SPIKE_S * rate) | 1
    spikeless = ndimage.median_filter(beats.ravel(), width).reshape(beats.shape)
    return np.asarray(spikeless - ndimage.uniform_filter1d(spikeless, round(_SLOW_S * rate) | 1, axis=2))


def _against_noise(beats: Floats) -> Floats:
    """Scale the leads, so that a noisy one counts for little and no unit matters."""
    usual = median_of(beats)
    noise = median_of(np.mean((beats - usual) ** 2, axis=2)) + 0.02 * np.mean(usual**2, axis=1)
    return np.asarray(beats / np.sqrt(np.where(noise > 0, noise, np.inf))[:, None])


def _commonest(complexes: Floats) -> Floats:
    """Pick the QRS that has most others close to it."""
    seeds = complexes[np.random.default_rng(0).permutation(len(complexes))[:_MOST_SEEDS]]
    closeness = [np.sum(1 / (1 + (_differences(complexes, seed) / _ALIKE) ** 2)) for seed in seeds]
    return np.asarray(seeds[np.argmax(closeness)])


def _differences(complexes: Floats, usual: Floats) -> Floats:
    """Measure how each differs from the usual QRS at the height that fits, against its power."""
    usual_power = _power(usual)
    products = np.einsum("blt,lt->b", complexes, usual)
    powers = np.einsum("blt,blt->b", complexes, complexes)
    gains = np.clip(products / usual_power, *_GAIN_RANGE)
    return np.asarray((powers - 2 * gains * products + gains**2 * usual_power) / (gains**2 * usual_power))


def _power(qrs: Floats) -> float:
    return float(np.sum(qrs**2)) + 1e-30
