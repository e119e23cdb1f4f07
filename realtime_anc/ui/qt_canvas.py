"""Lets a picture be drawn with Qt, on the screen or in a file."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyqtgraph as pg
from numpy.typing import ArrayLike, NDArray
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QBrush, QColor, QImage, QPainter, QPen, QPolygonF

from realtime_anc.review.picture.canvas import Alignment, Box, Pen, Point

_ALIGNMENTS = {
    "left": Qt.AlignmentFlag.AlignLeft,
    "centre": Qt.AlignmentFlag.AlignHCenter,
    "right": Qt.AlignmentFlag.AlignRight,
}
_DENSE = 1.4  # of a screen's own pixels to one of Qt's


class QtCanvas:
    """A `Canvas` on a painter, whose font must be set first."""

    def __init__(self, painter: QPainter) -> None:
        self._painter = painter
        self._metrics = painter.fontMetrics()
        device = painter.device()
        self._density = device.devicePixelRatioF() if device else 1.0

    def fill(self, box: Box, colour: str, opacity: float = 1.0) -> None:
        tint = QColor(colour)
        tint.setAlphaF(opacity)
        self._painter.fillRect(QRectF(*box), tint)

    def lines(self, ends: ArrayLike, pen: Pen) -> None:
        if rows := np.asarray(ends, float).tolist():
            self._take(pen, is_smooth=False)
            self._painter.drawLines([QLineF(*row) for row in rows])

    def curve(self, xs: ArrayLike, ys: ArrayLike, pen: Pen, is_smooth: bool = True) -> None:
        xs, ys = np.asarray(xs, float), np.asarray(ys, float)
        is_known = np.isfinite(ys)
        if not is_known.any():
            return
        is_whole = bool(is_known.all())
        path = pg.arrayToQPath(xs, ys, "all" if is_whole else "finite", finiteCheck=not is_whole)
        self._take(pen, is_smooth)
        self._painter.drawPath(path)
        # A pen wider than one pixel is many times slower, so a dense screen gets a second stroke.
        if is_smooth and not pen.width and self._density > _DENSE:
            self._painter.drawPath(path.translated(1 / self._density, 1 / self._density))

    def polygon(self, corners: Sequence[Point], outline: str | None, inside: str | None) -> None:
        self._take_for_shape(outline, inside)
        self._painter.drawPolygon(QPolygonF([QPointF(*corner) for corner in corners]))

    def circle(self, centre: Point, radius: float, outline: str | None, inside: str | None) -> None:
        self._take_for_shape(outline, inside)
        self._painter.drawEllipse(QPointF(*centre), radius, radius)

    def text(self, box: Box, text: str, colour: str, alignment: Alignment = "left") -> None:
        line = self._metrics.elidedText(" ".join(text.split()), Qt.TextElideMode.ElideRight, int(box.width))
        flags = _ALIGNMENTS[alignment] | Qt.AlignmentFlag.AlignVCenter | Qt.TextFlag.TextDontClip
        self._painter.setPen(QColor(colour))
        self._painter.drawText(QRectF(*box), flags, line)

    def width_of(self, text: str) -> float:
        return self._metrics.horizontalAdvance(text)

    def image(self, box: Box, shades: NDArray[np.uint8], colours: NDArray[np.uint8]) -> None:
        rows, columns = shades.shape
        table = colours.astype(np.uint32) @ np.array([1 << 16, 1 << 8, 1], np.uint32) | 0xFF000000
        pixels = table.take(shades[::-1]).tobytes()
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self._painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        self._painter.drawImage(
            QRectF(*box), QImage(pixels, columns, rows, QImage.Format.Format_RGB32).copy()
        )

    @contextmanager
    def clipped(self, box: Box) -> Iterator[None]:
        self._painter.save()
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, False)
        self._painter.setClipRect(QRectF(*box), Qt.ClipOperation.IntersectClip)
        try:
            yield
        finally:
            self._painter.restore()

    def _take(self, pen: Pen, is_smooth: bool) -> None:
        style = Qt.PenStyle.DashLine if pen.is_dashed else Qt.PenStyle.SolidLine
        self._painter.setPen(QPen(QColor(pen.colour), pen.width, style))
        self._painter.setBrush(QBrush())
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing, is_smooth)

    def _take_for_shape(self, outline: str | None, inside: str | None) -> None:
        self._painter.setPen(QPen(QColor(outline), 0.8) if outline else QPen(Qt.PenStyle.NoPen))
        self._painter.setBrush(QBrush(QColor(inside)) if inside else QBrush())
        self._painter.setRenderHint(QPainter.RenderHint.Antialiasing)
