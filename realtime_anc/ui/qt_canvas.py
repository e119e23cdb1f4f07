"""Lets a picture be drawn with Qt, on the screen or in a file."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QFont, QFontMetricsF, QImage, QPainter, QPen, QPolygonF

from realtime_anc.review.picture.canvas import Alignment, Box, Pen, Point

_LEFT_SHARES = {"left": 0.0, "centre": 0.5, "right": 1.0}  # of the room that a text leaves in its box
_ANTIALIASING = QPainter.RenderHint.Antialiasing
_FEW_LINES = 16
_DENSE = 1.4  # of a screen's own pixels to one of Qt's


class QtCanvas:
    """A `Canvas` on a painter, whose font must be set first."""

    def __init__(self, painter: QPainter) -> None:
        self._painter = painter
        self._font = QFont(painter.font())
        metrics = painter.fontMetrics()
        self._descent = (metrics.ascent() - metrics.descent()) / 2  # from a line's middle to its baseline
        device = painter.device()
        self._density = device.devicePixelRatioF() if device else 1.0

    def fill(self, box: Box, colour: str, opacity: float = 1.0) -> None:
        tint = QColor(colour)
        tint.setAlphaF(opacity)
        self._painter.fillRect(QRectF(*box), tint)

    def lines(self, ends: ArrayLike, pen: Pen) -> None:
        rows = np.asarray(ends, float).reshape(-1, 4)
        self._use_pen(pen, is_smooth=False)
        if len(rows) > _FEW_LINES:
            self._painter.drawPath(pg.arrayToQPath(rows[:, ::2].ravel(), rows[:, 1::2].ravel(), "pairs"))
        elif len(rows):
            self._painter.drawLines([QLineF(*row) for row in rows.tolist()])

    def curve(self, xs: ArrayLike, ys: ArrayLike, pen: Pen, is_smooth: bool = True) -> None:
        xs, ys = np.asarray(xs, float), np.asarray(ys, float)
        is_known = np.isfinite(ys)
        if not is_known.any():
            return
        is_whole = bool(is_known.all())
        path = pg.arrayToQPath(xs, ys, "all" if is_whole else "finite", finiteCheck=not is_whole)
        self._use_pen(pen, is_smooth)
        self._painter.drawPath(path)
        # A pen wider than one pixel is many times slower, so a dense screen gets a second stroke.
        if is_smooth and not pen.width and self._density > _DENSE:
            self._painter.drawPath(path.translated(1 / self._density, 1 / self._density))

    def polygon(self, corners: Sequence[Point], outline: str | None, inside: str | None) -> None:
        self._use_shape_pens(outline, inside)
        self._painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in corners]))

    def circle(self, centre: Point, radius: float, outline: str | None, inside: str | None) -> None:
        self._use_shape_pens(outline, inside)
        self._painter.drawEllipse(QPointF(*centre), radius, radius)

    def text(self, box: Box, text: str, colour: str, alignment: Alignment = "left") -> None:
        line, width = _fitted(text, int(box.width), self._font)
        left = box.left + _LEFT_SHARES[alignment] * (box.width - width)
        self._painter.setPen(_qt_pen(Pen(colour)))
        self._painter.drawText(QPointF(left, box.middle + self._descent), line)

    def width_of(self, text: str) -> float:
        return _fitted(text, sys.maxsize, self._font)[1]

    def image(self, box: Box, shades: NDArray[np.uint8], colours: NDArray[np.uint8]) -> None:
        rows, columns = shades.shape
        table = colours.astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32) | 0xFF000000
        pixels = table.take(shades[::-1]).tobytes()
        self._painter.setRenderHint(_ANTIALIASING, False)
        self._painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self._painter.drawImage(
            QRectF(*box), QImage(pixels, columns, rows, QImage.Format.Format_RGB32).copy()
        )

    @contextmanager
    def clipped(self, box: Box) -> Iterator[None]:
        self._painter.save()
        self._painter.setRenderHint(_ANTIALIASING, False)
        self._painter.setClipRect(QRectF(*box), Qt.ClipOperation.IntersectClip)
        try:
            yield
        finally:
            self._painter.restore()

    def _use_pen(self, pen: Pen | None, is_smooth: bool, inside: str | None = None) -> None:
        self._painter.setPen(_qt_pen(pen))
        self._painter.setBrush(_qt_brush(inside))
        self._painter.setRenderHint(_ANTIALIASING, bool(is_smooth))  # Qt refuses a NumPy flag

    def _use_shape_pens(self, outline: str | None, inside: str | None) -> None:
        self._use_pen(Pen(outline, 0.8) if outline else None, True, inside)


# A live view asks for the same few pens and texts on every frame.
@lru_cache(256)
def _qt_pen(pen: Pen | None) -> QPen:
    if not pen:
        return QPen(Qt.PenStyle.NoPen)
    return QPen(
        QColor(pen.colour), pen.width, Qt.PenStyle.DashLine if pen.is_dashed else Qt.PenStyle.SolidLine
    )


@lru_cache(256)
def _qt_brush(colour: str | None) -> QBrush:
    return QBrush(QColor(colour)) if colour else QBrush()


@lru_cache(1024)
def _fitted(text: str, room: int, font: QFont) -> tuple[str, float]:
    """Cut a text down to one line that fits the room, and give that with its width."""
    line = " ".join(text.split())
    metrics = QFontMetricsF(font)
    if metrics.horizontalAdvance(line) > room + 1:
        line = metrics.elidedText(line, Qt.TextElideMode.ElideRight, room)
    return line, metrics.horizontalAdvance(line)
