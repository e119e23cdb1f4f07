"""The strip that shows a whole recording and its rate, and where in it the traces are."""

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF, Qt
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QPen, QPixmap, QResizeEvent
from PyQt6.QtWidgets import QWidget

from realtime_anc.tasks.review.picture import centre_and_reach
from realtime_anc.tasks.review.review import Review
from realtime_anc.ui.paper import GUTTER
from realtime_anc.ui.review.traces import Traces

_LEAST_RANGE_BPM = 20


class Overview(QWidget):
    def __init__(self, traces: Traces) -> None:
        super().__init__()
        self._traces = traces
        self._canvas: QPixmap | None = None
        self.trend_bpm = np.empty(0)
        self.setAccessibleName("Overview")
        self.setToolTip("The whole recording, with its heart rate in red. Click or drag to go there.")
        traces.moved.connect(self.update)

    def redraw(self) -> None:
        self._canvas = None
        self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        if review := self._traces.review:
            self._canvas = self._canvas or self._drawn(review)
            painter, tint = QPainter(self), QColor(self._traces.theme.accent)
            painter.drawPixmap(0, 0, self._canvas)
            painter.setPen(tint)
            tint.setAlpha(50)
            painter.setBrush(tint)
            painter.drawRect(self._band(review, *self._traces.span))

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self._canvas = None

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        self._traces.setFocus()
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and (review := self._traces.review):
            self._traces.go_to(
                review.seconds * (event.position().x() - self._area.left()) / self._area.width()
            )

    @property
    def _area(self) -> QRectF:
        return QRectF(self.rect()).adjusted(6 + GUTTER, 1, -7, -2)

    def _band(self, review: Review, start_s: float, stop_s: float) -> QRectF:
        area, scale = self._area, self._area.width() / review.seconds
        return QRectF(
            area.left() + start_s * scale, area.top(), max(1.5, (stop_s - start_s) * scale), area.height()
        )

    def _drawn(self, review: Review) -> QPixmap:
        density = self.devicePixelRatioF()
        canvas = QPixmap(self.size() * density)
        canvas.setDevicePixelRatio(density)
        canvas.fill(QColor(self._traces.theme.card))
        with QPainter(canvas) as painter:
            self._draw(painter, review)
        return canvas

    def _draw(self, painter: QPainter, review: Review) -> None:
        theme, area, pixels = self._traces.theme, self._area, max(1, int(self._area.width()))
        painter.setFont(self.font())
        painter.fillRect(area, QColor(theme.window))
        with review.undisturbed():
            frames, values = review.store.outline(0, review.signal.frames, pixels)
            times, self.trend_bpm = review.intervals.trend(0, review.seconds, pixels // 2 + 1)
        for stretch in review.cleaning.observer.noisy_s[:] if review.cleaning else ():
            painter.fillRect(self._band(review, *stretch), QColor(theme.caution_back))
        centre, reach = centre_and_reach(cleaned := values[len(review.leads)], review.settings.kind.on_paper)
        self._plot(painter, frames / review.signal.frames, (cleaned - centre) / (reach or 1), theme.behind)
        gutter, known = QRectF(6, 0, GUTTER, self.height()), self.trend_bpm[np.isfinite(self.trend_bpm)]
        painter.setPen(QColor(theme.alarm if len(known) else theme.faint))
        painter.drawText(
            gutter,
            Qt.AlignmentFlag.AlignVCenter,
            f"{known.min():.0f}–{known.max():.0f}\na minute" if len(known) else "Whole",
        )
        if len(known):
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            heights = (2 * self.trend_bpm - known.min() - known.max()) / max(np.ptp(known), _LEAST_RANGE_BPM)
            self._plot(painter, times / review.seconds, heights, theme.alarm)
        painter.setPen(QPen(QColor(theme.text), 1))
        for x in (self._band(review, mark.time_s, mark.time_s).left() for mark in review.marks):
            painter.drawLine(QLineF(x, area.top(), x, area.top() + 8))

    def _plot(self, painter: QPainter, across: np.ndarray, up: np.ndarray, colour: str) -> None:
        """From 0 to 1, and from -1 to 1."""
        if np.isfinite(up).any():
            area = self._area
            x, y = (
                area.left() + area.width() * across,
                area.center().y() - 0.45 * area.height() * up.astype(float).clip(-1.1, 1.1),
            )
            painter.setPen(QPen(QColor(colour), 0))
            painter.drawPath(pg.arrayToQPath(x, y, "finite"))
