"""Chooses the shades of a spectrogram, so that what stands out at its own pitch is seen.

Body sounds fall by some 60 dB from their lowest pitch to 1 kHz. On one scale for all, a wheeze is lost.
"""

import numpy as np
from numpy.typing import NDArray

_BACKGROUND = 30  # the percentile over time that counts as nothing
_WIDTH = 1.6  # a background is taken over this ratio of pitch to each side, so a steady tone is none
_DEEPEST_DB = 50  # below the loudest background; what a band filter has left is not brought up
_BLANK_DB = 2  # above the background
_LEAST_RANGE_DB, _MOST_RANGE_DB = 24, 45
_SILENCE_DB = 80
_EXAMINED_COLUMNS = 150

Decibels = NDArray[np.float32]


def limits(decibels: Decibels) -> tuple[Decibels, float]:
    """Choose the level that is blank in each bin, and the range of decibels that is shaded above it.

    `decibels` is bins x columns, with NaN where there is no sound.
    """
    known = decibels[:, np.isfinite(decibels[0])]
    known = known[:, :: 1 + known.shape[1] // _EXAMINED_COLUMNS]
    if not known.size:
        return np.zeros(len(decibels), np.float32), _MOST_RANGE_DB
    known = known[:, known.max(axis=0) > known.max() - _SILENCE_DB]  # digital silence is no background
    rank = known.shape[1] * _BACKGROUND // 100
    quiet = np.partition(known, rank, axis=1)[:, rank]
    bins = np.arange(len(known))
    lowest = (bins / _WIDTH - 1).astype(int).clip(0)
    highest = (bins * _WIDTH + 2).astype(int).clip(max=len(bins))
    sums = np.concatenate([[0], quiet.cumsum()])
    background = (sums[highest] - sums[lowest]) / (highest - lowest)
    blank = (np.maximum(background, background.max() - _DEEPEST_DB) + _BLANK_DB).astype(np.float32)
    loudest = np.quantile(known - blank[:, None], 0.998)
    return blank, float(np.clip(loudest, _LEAST_RANGE_DB, _MOST_RANGE_DB))


def shades(decibels: Decibels, blank: Decibels, range_db: float) -> NDArray[np.uint8]:
    """Turn bins x columns into shades from 0 to 255, within the `limits`."""
    return np.minimum(np.fmax((decibels - blank[:, None]) * (255 / range_db), 0), 255).astype(np.uint8)
