"""Draws the heart rate over time, with its axes."""

import math

import numpy as np

from realtime_anc.review.picture.canvas import Box, Canvas, Pen
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.layout import GUTTER
from realtime_anc.review.picture.model import Trend
from realtime_anc.review.picture.times import ticks
from realtime_anc.session.timeline import Leg

AXIS = 15  # pixels under the plot, for the times
_STEPS_BPM = (10, 20, 50, 100, 200, 400)
_LINE_GAP = 17
_LABEL_WIDTH = 80
_MARGIN_BPM = 4


def draw_rate_plot(canvas: Canvas, area: Box, trend: Trend, theme: Theme, width: float = 0) -> None:
    """Draw it in `area`, with labels to the left and below. Without any rate there is only the time axis."""
    pixels_per_s = area.width / (trend.stop_s - trend.start_s)
    grid = Pen(theme.line, 0.6 * width)
    for time_s, text in ticks([Leg(trend.start_s, trend.stop_s)], _LABEL_WIDTH / pixels_per_s):
        x = area.left + (time_s - trend.start_s) * pixels_per_s
        canvas.lines([(x, area.top, x, area.bottom + 2)], grid)
        if x + canvas.width_of(text) / 2 < area.right:
            canvas.text(
                Box(x - _LABEL_WIDTH / 2, area.bottom, _LABEL_WIDTH, AXIS), text, theme.faint, "centre"
            )
    if np.isnan(trend.bpm).all():
        return
    lowest, highest = np.nanmin(trend.bpm) - _MARGIN_BPM, np.nanmax(trend.bpm) + _MARGIN_BPM
    for step in _STEPS_BPM:
        low, high = step * math.floor(lowest / step), step * math.ceil(highest / step)
        if step * area.height / (high - low) >= _LINE_GAP:
            break
    pixels_per_bpm = area.height / (high - low)
    gutter = area.left - GUTTER
    for bpm in range(low, high + 1, step):
        y = area.bottom - (bpm - low) * pixels_per_bpm
        canvas.lines([(area.left - 2, y, area.right, y)], grid)
        top = min(max(y - AXIS / 2, area.top - 2), area.bottom - AXIS + 2)
        canvas.text(Box(gutter, top, GUTTER - 4, AXIS), str(bpm), theme.faint, "right")
    canvas.text(Box(gutter, area.top, GUTTER, area.height), "bpm", theme.alarm)
    xs = area.left + (trend.times - trend.start_s) * pixels_per_s
    canvas.curve(xs, area.bottom - (trend.bpm - low) * pixels_per_bpm, Pen(theme.alarm, width))
