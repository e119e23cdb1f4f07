"""The strip that shows a whole recording and its rate, and where in it the traces are."""

import numpy as np
from PyQt6.QtCore import QEvent, QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QResizeEvent
from PyQt6.QtWidgets import QWidget

from realtime_anc.review.picture.canvas import Box, Pen
from realtime_anc.review.picture.layout import GUTTER
from realtime_anc.review.picture.model import extent_of
from realtime_anc.review.picture.of_review import trend_of
from realtime_anc.review.picture.rate_plot import AXIS, draw_rate_plot
from realtime_anc.review.picture.times import clock
from realtime_anc.review.review import Review
from realtime_anc.ui.qt_canvas import QtCanvas
from realtime_anc.ui.review.traces import Traces


class Overview(QWidget):
    """Draws the whole recording, and takes the traces to wherever it is clicked."""

    def __init__(self, traces: Traces) -> None:
        super().__init__()
        self._traces = traces
        self._canvas: QPixmap | None = None
        self.trend_bpm = np.empty(0)
        self._pointer_s: float | None = None
        self.setMouseTracking(True)
        self.setAccessibleName("Overview")
        self.setAccessibleDescription("The whole recording, with its heart rate. Click or drag to go there.")
        traces.moved.connect(self.update)

    def redraw(self) -> None:
        self._canvas = None
        self.update()

    @property
    def reading(self) -> str:
        """What lies under the pointer."""
        if self._pointer_s is None or not (review := self._traces.review) or not len(self.trend_bpm):
            return ""
        bpm = self.trend_bpm[
            min(int(self._pointer_s / review.seconds * len(self.trend_bpm)), len(self.trend_bpm) - 1)
        ]
        if review.settings.mode == "lung":
            return clock(self._pointer_s)
        return f"{clock(self._pointer_s)}   {f'{bpm:.0f} bpm' if np.isfinite(bpm) else 'no rate'}"

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if review := self._traces.review:
            self._canvas = self._canvas or self._drawn(review)
            painter = QPainter(self)
            tint = QColor(self._traces.theme.accent)
            painter.drawPixmap(0, 0, self._canvas)
            painter.setPen(tint)
            tint.setAlpha(50)
            painter.setBrush(tint)
            painter.drawRect(self._band(review, *self._traces.span))
            if self._pointer_s is not None:
                self._draw_reading(painter, self._band(review, self._pointer_s, self._pointer_s).left())

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self._canvas = None

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._traces.setFocus()
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and (review := self._traces.review):
            share = (event.position().x() - self._area.left()) / self._area.width()
            self._pointer_s = review.seconds * min(max(share, 0), 1)
            if event.buttons() != Qt.MouseButton.NoButton:
                self._traces.go_to(self._pointer_s)
            self.update()

    def leaveEvent(self, _: QEvent | None) -> None:
        self._pointer_s = None
        self.update()

    @property
    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(6 + GUTTER, 2, -7, -AXIS)

    def _band(self, review: Review, start_s: float, stop_s: float) -> QRectF:
        area = self._area
        scale = self._area.width() / review.seconds
        return QRectF(
            area.left() + start_s * scale, area.top(), max(1.5, (stop_s - start_s) * scale), area.height()
        )

    def _draw_reading(self, painter: QPainter, x: float) -> None:
        area = self._area
        theme = self._traces.theme
        width = painter.fontMetrics().horizontalAdvance(self.reading) + 8
        box = QRectF(x + 2 if x + width + 2 < area.right() else x - width - 2, area.top(), width, AXIS + 2)
        painter.fillRect(box, QColor(theme.card))
        painter.setPen(QColor(theme.text))
        painter.drawLine(QLineF(x, area.top(), x, area.bottom()))
        painter.drawText(box, Qt.AlignmentFlag.AlignCenter, self.reading)

    def _drawn(self, review: Review) -> QPixmap:
        density = self.devicePixelRatioF()
        canvas = QPixmap(self.size() * density)
        canvas.setDevicePixelRatio(density)
        canvas.fill(QColor(self._traces.theme.card))
        with QPainter(canvas) as painter:
            self._draw(painter, review)
        return canvas

    def _draw(self, painter: QPainter, review: Review) -> None:
        theme = self._traces.theme
        area = self._area
        pixels = max(1, int(self._area.width()))
        painter.setFont(self.font())
        painter.fillRect(area, QColor(theme.window))
        with review.undisturbed():
            times, (cleaned, *_) = review.main.outline("cleaned", 0, review.seconds, pixels)
            trend = trend_of(review, 0, review.seconds, pixels // 2 + 1)
        for stretch in review.beats.noisy_s:
            painter.fillRect(self._band(review, *stretch), QColor(theme.caution_back))
        canvas = QtCanvas(painter)
        extent = extent_of(cleaned)
        heights = ((cleaned - (extent.low + extent.high) / 2) / (extent.swing or 1)).clip(-0.55, 0.55)
        xs = area.left() + area.width() * times / review.seconds
        pen = Pen(theme.line if np.isfinite(trend.bpm).any() else theme.behind)
        canvas.curve(xs, area.center().y() - 0.9 * area.height() * heights, pen, is_smooth=False)
        draw_rate_plot(canvas, Box(area.left(), area.top(), area.width(), area.height()), trend, theme)
        self.trend_bpm = trend.bpm
        painter.setPen(QPen(QColor(theme.text), 1))
        for x in (self._band(review, mark.time_s, mark.time_s).left() for mark in review.marks):
            painter.drawLine(QLineF(x, area.top(), x, area.top() + 8))
