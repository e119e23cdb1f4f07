"""Thins samples to a line that looks the same on a screen: the lowest and the highest of each pixel."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

Block = NDArray[np.float32]
Layer = Literal["cleaned", "raw", "room", "removed"]  # of a track; the last is what the cleaning took away


def outline_of(block: Block, start: int, pixels: int) -> tuple[NDArray[np.float64], Block]:
    """Outline frames x channels that begin at frame `start`. Returns frames, and channels x values."""
    rows = np.ascontiguousarray(block.T)
    if len(block) < 3 * pixels:
        return start + np.arange(len(block), dtype=float), rows
    return min_max_line(rows, rows, start, 1, len(block) // pixels)


def min_max_line(
    lows: Block, highs: Block, start: int, size: int, group: int
) -> tuple[NDArray[np.float64], Block]:
    """Outline the extremes of bins of `size` frames, with a `group` of bins to a pixel."""
    edges = np.arange(0, lows.shape[1], group)
    low, high = np.fmin.reduceat(lows, edges, axis=1), np.fmax.reduceat(highs, edges, axis=1)
    return (start + (edges + group / 2) * size).repeat(2), in_order_of_travel(low, high)


def in_order_of_travel(low: Block, high: Block) -> Block:
    """Order each pixel's lowest and highest so that a smooth wave stays smooth."""
    falling = np.diff(low + high, prepend=low[..., :1] + high[..., :1]) < 0
    pairs = np.stack([np.where(falling, high, low), np.where(falling, low, high)], axis=-1)
    return pairs.reshape(*low.shape[:-1], -1)
