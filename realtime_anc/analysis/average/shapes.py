"""Aligning an ECG's beats on their QRS, and sorting them by its shape. Arrays are beats x leads x times."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from realtime_anc.analysis.average.stacking import Indices, median_of
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.native.memory import Floats

_QRS_S = 0.08  # to each side of the R peak
SEARCH_S = 0.06  # a mark may lie on R in one beat and on S in the next
_SPIKE_S = 0.012  # a median over this takes a pacemaker's spike out
_SLOW_S = 0.15  # what is slower is no part of a QRS
_MOST_SEEDS = 24
_SURELY_ALIKE = 0.1  # the power of the difference, against that of the QRS
_UNLIKE = 0.25
_GAIN_RANGE = (0.75, 1.35)  # breathing changes a QRS's height so much
_OVER_NOISE = 4  # times the power that a beat's surroundings differ by
_HOPELESS = 3.0


class Likeness(NamedTuple):
    shifts: Indices  # in frames, that align each beat with the commonest shape
    is_alike: Flags
    is_other: Flags  # a beat that is neither is too noisy to tell


def likeness_of(beats: Floats, r_peak: int, rate: float) -> Likeness:
    """Find the commonest shape of QRS, and compare each beat with it. `r_peak` is the frame of the marks."""
    reach, search = round(_QRS_S * rate), round(SEARCH_S * rate)
    around = _sharp_part(beats[..., r_peak - 3 * reach - search : r_peak + 3 * reach + search + 1], rate)
    around = _against_noise(around)
    shifted = sliding_window_view(around[..., 2 * reach : -2 * reach], 2 * reach + 1, axis=2)
    usual = _commonest(shifted[:, :, search])
    rows = np.arange(len(beats))
    for _ in range(2):
        best = np.einsum("blst,lt->bs", shifted, usual).argmax(axis=1)
        differences = _differences(shifted[rows, :, best], usual)
        is_near = differences <= max(_UNLIKE, np.quantile(differences, 0.25))
        usual = shifted[rows, :, best][is_near].mean(axis=0)
    differences = _differences(shifted[rows, :, best], usual)

    whole = sliding_window_view(around, 6 * reach + 1, axis=2)[rows, :, best]
    residuals = (whole - median_of(whole[is_near])) ** 2
    before, after = residuals[..., : 2 * reach], residuals[..., -2 * reach :]
    noise = np.minimum(before.sum(axis=(1, 2)), after.sum(axis=(1, 2))) / (np.sum(usual**2) + 1e-30)
    is_other = differences > _UNLIKE + _OVER_NOISE * np.maximum(noise, np.median(noise))
    is_alike = (
        ~is_other & (differences < _HOPELESS) & (np.einsum("blt,lt->b", shifted[rows, :, best], usual) > 0)
    )
    centre = round(np.median(best[is_near]))
    return Likeness((best - centre).clip(-search, search), is_alike, is_other)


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
    closeness = [np.sum(1 / (1 + (_differences(complexes, seed) / _SURELY_ALIKE) ** 2)) for seed in seeds]
    return np.asarray(seeds[np.argmax(closeness)])


def _differences(complexes: Floats, usual: Floats) -> Floats:
    """Measure how each differs from the usual QRS at the height that fits, against its power."""
    usual_power = np.sum(usual**2) + 1e-30
    products = np.einsum("blt,lt->b", complexes, usual)
    powers = np.einsum("blt,blt->b", complexes, complexes)
    gains = np.clip(products / usual_power, *_GAIN_RANGE)
    return np.asarray((powers - 2 * gains * products + gains**2 * usual_power) / (gains**2 * usual_power))
