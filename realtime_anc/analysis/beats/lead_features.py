"""Turns an ECG lead into the features that the marker of R peaks reads, and names the marker's outputs.

Everything is measured against the few seconds around it, so a lead's unit does not matter, and a window may
have any length.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from realtime_anc.analysis.beats.marker import FRAME_RATE, Singles
from realtime_anc.interpolation import interpolate
from realtime_anc.native.memory import Floats

KIND = "r_peaks"
# The marker's outputs: a QRS; noise that hides them; large, fast waves with no QRS; and how much this lead
# should count among others.
BEAT, NOISY, WAVES, VOTE = range(4)
POINTS = 4  # the grid's points in one frame
GRID_RATE = POINTS * FRAME_RATE

_BASELINE = 67  # the points over which the baseline is averaged
_BLOCK = 64  # points whose size is taken together
_NEARBY = 12  # blocks to each side: 4 s
_SPIKE = 3  # the points of a block that a pacemaker's spike may take


def on_grid(lead: Floats, rate: float) -> Floats:
    """Resample a lead to `GRID_RATE`, in whole frames. Each frame's points lie about its moment."""
    frames = int(len(lead) / rate * FRAME_RATE)
    moments = (np.arange(POINTS * frames) - (POINTS - 1) / 2) * (rate / GRID_RATE)
    return interpolate(lead[:, None], moments)[:, 0]


def over_baseline(grid: Floats) -> Floats:
    """Subtract from each of leads x points its mean over a third of a second."""
    reach = _BASELINE // 2
    extended = grid.take(np.arange(-reach - 1, grid.shape[1] + reach), axis=1, mode="clip")
    sums = (extended - grid[:, :1]).cumsum(axis=1)
    return np.asarray(grid - grid[:, :1] - (sums[:, _BASELINE:] - sums[:, :-_BASELINE]) / _BASELINE)


def features_of(grid: Floats) -> Singles:
    """Turn leads x points into leads x frames x features.

    The features are the lead over its baseline and its slope, both against the size of a QRS, and the slope
    against its usual size, so that a small QRS shows beside a large beat or an artefact.
    """
    offset = np.abs(grid[:, :1])
    moved = grid - grid[:, :1]
    # What lies under the offset's rounding error is a flat line.
    moved /= np.abs(moved).max(axis=1, keepdims=True) + 1e-6 * offset + 1e-200
    wave = over_baseline(moved).astype(np.float32)
    slope = np.diff(moved, prepend=0).astype(np.float32)

    heights = _nearby(_blocks(np.abs(wave))[..., -1 - _SPIKE])
    size = heights[..., -1 - heights.shape[-1] // 6] + 0.03 * heights[..., -1] + 1e-6
    slopes = _nearby(_blocks(np.abs(slope))[..., _BLOCK // 2])
    usual_slope = slopes[..., slopes.shape[-1] // 2] + 0.002 * size

    leads, points = grid.shape
    per_size, per_usual = (_for_each_point(1 / each, points) for each in (size, usual_slope))
    features = np.ones((leads, points // POINTS, 3 * POINTS + 1), np.float32)  # the last shows the ends
    for index, values in enumerate((2 * wave * per_size, 4 * slope * per_size, 0.2 * slope * per_usual)):
        features[..., index * POINTS : (index + 1) * POINTS] = _compressed(values).reshape(leads, -1, POINTS)
    return features


def _blocks(values: Singles) -> Singles:
    """Cut leads x points into leads x whole blocks x their sorted points."""
    whole = values.shape[1] // _BLOCK * _BLOCK
    return np.sort(values[:, :whole].reshape(len(values), -1, _BLOCK))


def _nearby(values: Singles) -> Singles:
    """Gather for each block the sorted values of those around it. Near an end, more come from within."""
    count, width = values.shape[1], 2 * _NEARBY + 1
    if count <= width:
        return np.sort(values)[:, None]  # one row serves for all
    starts = (np.arange(count) - _NEARBY).clip(0, count - width)
    return np.sort(sliding_window_view(values, width, axis=1)[:, starts])


def _for_each_point(values: np.ndarray, points: int) -> Singles:
    """Interpolate between the middles of the blocks."""
    if values.shape[1] == 1:
        return values
    middles = (np.arange(values.shape[1]) + 0.5) * _BLOCK
    return np.array([np.interp(np.arange(points), middles, row) for row in values], np.float32)


def _compressed(values: Singles) -> Singles:
    """Compress values as the slower inverse hyperbolic sine does: linear near 0, logarithmic beyond 1."""
    return np.asarray(np.copysign(np.log(1 + np.abs(values)), values) * np.float32(1.25))
