"""Draws the chest with its sites."""

from collections.abc import Collection

import numpy as np

from realtime_anc.review.chest import SIDES, SITES, curves
from realtime_anc.review.picture.canvas import LINE, Box, Canvas, Pen, Point
from realtime_anc.review.picture.colours import Theme

_ALONG = np.linspace(0, 1, 12)[:, None]
_SPOT_RADIUS = 13


def place_in(box: Box, point: Point) -> Point:
    """Place a point of the drawing, which spans -1 to 1, in a box."""
    return box.left + (1 + point[0]) * box.width / 2, box.middle + point[1] * min(box.width, box.height) / 2


def draw_chest(canvas: Canvas, box: Box, mode: str, theme: Theme, sites: Collection[str] = ()) -> None:
    """Draw the chest for a mode, with a spot at each of the sites."""
    for points in curves(mode):
        start, control, end = (np.array(place_in(box, point)) for point in points)
        xs, ys = ((1 - _ALONG) ** 2 * start + 2 * _ALONG * (1 - _ALONG) * control + _ALONG**2 * end).T
        canvas.curve(xs, ys, Pen(theme.behind, 1.5))
    corners = Box(*place_in(box, (-1, -1)), box.width, LINE)
    canvas.text(corners, SIDES[mode][0], theme.faint, "left")
    canvas.text(corners, SIDES[mode][1], theme.faint, "right")
    for letters, across, down, _ in (SITES[mode][site] for site in sites):
        x, y = place_in(box, (across, down))
        canvas.circle((x, y), min(_SPOT_RADIUS, 0.08 * box.width), theme.text, theme.card)
        canvas.text(
            Box(x - _SPOT_RADIUS, y - LINE / 2, 2 * _SPOT_RADIUS, LINE), letters, theme.text, "centre"
        )
