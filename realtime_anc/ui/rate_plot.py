"""Paints the heart rate over time with its axes, the same way on the screen and in a PDF."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPen

from realtime_anc.review.picture import Trend
from realtime_anc.session.timeline import Leg
from realtime_anc.ui.paper import GUTTER
from realtime_anc.ui.theme import Theme
from realtime_anc.ui.ticks import ticks

AXIS = 15  # pixels under the plot, for the times

_STEPS_BPM = (10, 20, 50, 100, 200, 400)
_LINE_GAP, _LABEL_WIDTH = 17, 80
_MARGIN_BPM = 4
_CENTRE, _RIGHT = Qt.AlignmentFlag.AlignCenter, Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


def draw_rate_plot(painter: QPainter, area: QRectF, trend: Trend, theme: Theme, width: float = 0) -> None:
    """Labels go to the left of `area` and under it. Without any rate there is only the time axis."""
    pixels_per_s = area.width() / (trend.stop_s - trend.start_s)
    grid, faint = QPen(QColor(theme.line), 0.6 * width), QColor(theme.faint)
    for time_s, text in ticks([Leg(trend.start_s, trend.stop_s)], _LABEL_WIDTH / pixels_per_s):
        x = area.left() + (time_s - trend.start_s) * pixels_per_s
        painter.setPen(grid)
        painter.drawLine(QLineF(x, area.top(), x, area.bottom() + 2))
        if x + painter.fontMetrics().horizontalAdvance(text) / 2 < area.right():
            painter.setPen(faint)
            painter.drawText(QRectF(x - _LABEL_WIDTH / 2, area.bottom(), _LABEL_WIDTH, AXIS), _CENTRE, text)
    if np.isnan(trend.bpm).all():
        return
    lowest, highest = np.nanmin(trend.bpm) - _MARGIN_BPM, np.nanmax(trend.bpm) + _MARGIN_BPM
    for step in _STEPS_BPM:
        low, high = step * math.floor(lowest / step), step * math.ceil(highest / step)
        if step * area.height() / (high - low) >= _LINE_GAP:
            break
    for bpm in range(low, high + 1, step):
        y = area.bottom() - area.height() * (bpm - low) / (high - low)
        painter.setPen(grid)
        painter.drawLine(QLineF(area.left() - 2, y, area.right(), y))
        painter.setPen(faint)
        top = min(max(y - AXIS / 2, area.top() - 2), area.bottom() - AXIS + 2)
        painter.drawText(QRectF(area.left() - GUTTER, top, GUTTER - 4, AXIS), _RIGHT, str(bpm))
    painter.setPen(QPen(QColor(theme.alarm), width))
    painter.drawText(
        QRectF(area.left() - GUTTER, area.top(), GUTTER, area.height()), Qt.AlignmentFlag.AlignVCenter, "bpm"
    )
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    across = area.left() + (trend.times - trend.start_s) * pixels_per_s
    painter.drawPath(
        pg.arrayToQPath(across, area.bottom() - area.height() * (trend.bpm - low) / (high - low), "finite")
    )
    painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
