"""What the averages of sound and of an ECG share: choosing beats, and reading them into one array."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import ndimage

from realtime_anc.dsp.resample import kaiser_low_pass
from realtime_anc.native.memory import Floats

# From a first frame and a stop frame to frames x channels, with NaN where there is no sample.
Read = Callable[[int, int], NDArray[np.floating]]
Indices = NDArray[np.intp]
Real = TypeVar("Real", bound=np.floating)

FEWEST_BEATS = 6
MOST_BEATS = 200  # more gain little, and this bounds the time and the memory

# A filter's reach is to each side, in frames of the lower rate. Its beta is that of its Kaiser window.
_DECIMATING_REACH = 3
_DECIMATING_BETA = 4
_UPSAMPLING_REACH = 10
_UPSAMPLING_BETA = 8


@dataclass(frozen=True)
class NoAverage:
    reason: str  # a few words for the user


def too_few(count: int, fewest: int = FEWEST_BEATS) -> NoAverage:
    """Say that so many like beats do not make an average."""
    if count == 0:
        return NoAverage(f"no whole beats so far; it takes {fewest}")
    return NoAverage(f"only {count} like {'beat' if count == 1 else 'beats'} so far; it takes {fewest}")


def spread_evenly(indices: Indices, most: int = MOST_BEATS) -> Indices:
    """Keep at most so many, from the first to the last.

    Each comes from a random place in its share, since a fixed stride could fall into step with bigeminy.
    """
    if len(indices) <= most:
        return indices
    bounds = np.linspace(0, len(indices), most + 1).astype(int)
    return indices[np.random.default_rng(0).integers(bounds[:-1], bounds[1:])]


def read_decimated(read: Read, first: int, count: int, factor: int) -> Floats:
    """Read `count` frames x channels, `factor` frames apart from `first` on. What is not finite is NaN."""
    reach = _DECIMATING_REACH * factor if factor > 1 else 0
    frames = np.asarray(read(first - reach, first + (count - 1) * factor + reach + 1), float)
    if factor > 1:
        windows = sliding_window_view(np.ascontiguousarray(frames.T), 2 * reach + 1, axis=1)[:, ::factor]
        frames = np.einsum("cft,t->cf", windows, _low_pass(factor, _DECIMATING_REACH, _DECIMATING_BETA)).T
    return np.where(np.isfinite(frames), frames, np.nan)


def upsampled(rows: Floats, factor: int) -> Floats:
    """Raise the rate along the last axis by a whole factor. Each row is taken to hold its end values."""
    taps = factor * _low_pass(factor, _UPSAMPLING_REACH, _UPSAMPLING_BETA)
    taps_by_phase = np.pad(taps, (0, factor - 1)).reshape(-1, factor).T
    phases = [ndimage.convolve1d(rows, each, mode="nearest") for each in taps_by_phase]
    return np.stack(phases, axis=-1).reshape(*rows.shape[:-1], -1)


def bridged(rows: Floats) -> Floats:
    """Draw straight lines across the NaN along the last axis. A row of nothing else becomes zero."""
    is_known = ~np.isnan(rows)
    whole = np.where(is_known, rows, 0)
    for row in map(tuple, np.argwhere(is_known.any(axis=-1) & ~is_known.all(axis=-1))):
        known = np.flatnonzero(is_known[row])
        whole[row] = np.interp(np.arange(rows.shape[-1]), known, rows[row][known])
    return whole


def are_within(values: Floats, bounds: tuple[float, float]) -> NDArray[np.bool_]:
    """Flag the values that lie between two bounds, or on either."""
    return (bounds[0] <= values) & (values <= bounds[1])


def median_of(values: NDArray[Real], axis: int = 0) -> NDArray[Real]:
    """Take the median of finite values. Over a short axis, sorting is several times faster than NumPy's."""
    ordered = np.sort(values, axis=axis)
    count = values.shape[axis]
    return np.asarray((ordered.take((count - 1) // 2, axis) + ordered.take(count // 2, axis)) / 2)


@cache
def _low_pass(factor: int, reach: int, beta: float) -> Floats:
    return kaiser_low_pass(2 * reach * factor, factor, beta)
