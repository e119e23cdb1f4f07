"""Finds the values between a signal's samples, for all resampling outside the compiled chain."""

import numpy as np
from numpy.typing import NDArray


def interpolate(
    frames: NDArray[np.floating], places: NDArray[np.float64], reach: int = 1
) -> NDArray[np.float64]:
    """Read frames x channels at fractional frame numbers. Beyond either end, its last frame holds.

    With a `reach` of 1 it follows straight lines, which cannot ring and keep every sample that falls on a
    place. A longer one uses a Lanczos kernel of that many frames to each side, which keeps high frequencies.
    """
    if reach == 1:
        known = np.arange(len(frames))
        return np.column_stack([np.interp(places, known, channel) for channel in frames.T])
    nearby = np.floor(places)[:, None].astype(int) + np.arange(1 - reach, reach + 1)
    distances = nearby - places[:, None]
    weights = np.sinc(distances) * np.sinc(distances / reach)
    weights /= weights.sum(axis=1, keepdims=True)
    return np.asarray(np.einsum("nk,nkc->nc", weights, frames.take(nearby, axis=0, mode="clip")))
