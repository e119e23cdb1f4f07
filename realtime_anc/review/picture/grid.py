"""ECG paper. Its boxes are square at any zoom, so the gain is always a standard one halved or doubled."""

import math

import numpy as np

from realtime_anc.review.picture.canvas import Box, Canvas, Pen
from realtime_anc.review.picture.colours import Theme, mixed

BOX_S, BOX_MV = 0.04, 0.1  # a small box at 25 mm/s and 10 mm/mV
_BOXES_IN_THE_NEXT = 5  # along a side
_LEAST_SIDE = 2.4  # pixels
_FAINT = 0.4


def standard_gain(pixels_per_s: float) -> float:
    """Give the pixels to a millivolt that make a small box 0.1 mV."""
    return pixels_per_s * BOX_S / BOX_MV


def gain_for_squares(pixels_per_s: float, most: float) -> float:
    """Give the highest gain up to `most` at which a box stands for 0.1 mV, halved or doubled."""
    standard = standard_gain(pixels_per_s)
    return float(standard * 2.0 ** math.floor(math.log2(most / standard) + 1e-6))


def box_s(pixels_per_s: float) -> float | None:
    """Give the seconds across the smallest box that can be seen: 0.04, 0.2 or 1."""
    sizes = (BOX_S * _BOXES_IN_THE_NEXT**power for power in range(3))
    return next((size for size in sizes if size * pixels_per_s >= _LEAST_SIDE), None)


def legend(pixels_per_s: float, pixels_per_mv: float | None) -> str:
    """Say what the smallest box stands for. `pixels_per_mv` is `None` for unknown units."""
    if not (size := box_s(pixels_per_s)):
        return ""
    across = f"{1000 * size:.0f} ms" if size < 1 else "1 s"
    if pixels_per_mv is None:
        return f"Lines {across} apart"
    return f"Small box: {across} × {size * pixels_per_s / pixels_per_mv:.3g} mV"


def draw_grid(
    canvas: Canvas,
    area: Box,
    origin_x: float,
    pixels_per_s: float,
    is_calibrated: bool,
    pen: Pen,
    theme: Theme,
) -> None:
    """Rule an area, with a heavy line through `origin_x`. Without known units only time is ruled."""
    if not (size := box_s(pixels_per_s)):
        return
    faint = pen._replace(colour=mixed(pen.colour, theme.card, _FAINT))
    for side, own_pen in ((size * pixels_per_s, faint), (_BOXES_IN_THE_NEXT * size * pixels_per_s, pen)):
        xs = np.arange(area.left + (origin_x - area.left + 0.01) % side - 0.01, area.right + 0.01, side)
        ys = np.arange(area.top, area.bottom + 0.01, side) if is_calibrated else np.empty(0)
        ends = np.tile([area.left, area.top, area.right, area.bottom], (len(xs) + len(ys), 1)).astype(float)
        ends[: len(xs), ::2] = xs[:, None]
        ends[len(xs) :, 1::2] = ys[:, None]
        canvas.lines(ends, own_pen)
