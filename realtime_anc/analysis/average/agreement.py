"""The mean power of aligned cycles, and where it stands over the noise by more than chance.

A murmur is turbulence, which cancels in a mean of waveforms, so powers are averaged. Arrays are
cycles x times x bands, or times x bands.
"""

from typing import NamedTuple

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.average.stacking import median_of
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.analysis.beats.marker import Singles

P = dict(long=41, short=9, nb=3, ex=2.0, lo=0.0, mix=0.5, q=0.3, z=5.0, zf=2.0, ts=9, bs=3, its=1)


class Agreement(NamedTuple):
    floor: Singles  # of each band
    is_agreed: Flags
    least_rise: Singles  # of each band: the ratio to its floor at which a lasting sound shows


def weights_of(powers: Singles) -> Singles:
    """Weight each cycle by the inverse square of how much louder than usual it is around each place."""
    short = _smoothed(powers, P["short"], 1)
    excess = _smoothed(short / median_of(short), 1, P["nb"])
    excess = P["mix"] * excess + (1 - P["mix"]) * _smoothed(excess, P["long"], 1)
    weights = (excess + P["lo"] + 1e-6) ** -P["ex"]
    return np.asarray(weights / weights.sum(axis=0))


def agreement_of(powers: Singles, weights: Singles) -> Agreement:
    mean = np.sum(weights * powers, axis=0)
    floor = np.quantile(_smoothed(mean, 9, 1), P["q"], axis=0)
    levels = _smoothed(np.log(_smoothed(powers, 3, 1)), P["ts"], P["bs"])
    level = np.sum(weights * levels, axis=0)
    error = np.sqrt(
        np.sum((weights * (levels - level)) ** 2, axis=0) / (1 - np.sum(weights**2, axis=0) + 1e-3)
    )
    usual = np.median(error, axis=0)
    rise = level - np.quantile(level, P["q"], axis=0)
    is_agreed = (rise > P["z"] * np.maximum(error, usual)) & (mean > floor * np.exp(P["zf"] * usual))
    return Agreement(floor, is_agreed, np.exp(P["z"] * usual))


def _smoothed(values: Singles, frames: int, bands: int) -> Singles:
    return np.asarray(ndimage.uniform_filter(values, (1,) * (values.ndim - 2) + (frames, bands)))
