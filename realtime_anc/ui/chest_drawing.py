"""Paints the chest, on the screen and on paper."""

from collections.abc import Collection

from PyQt6.QtCore import QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPainterPath, QPen

from realtime_anc.review.chest import SIDES, SITES, Point, curves
from realtime_anc.ui.theme import Theme


def place_in(box: QRectF, point: Point) -> QPointF:
    return box.center() + QPointF(point[0] * box.width() / 2, point[1] * min(box.width(), box.height()) / 2)


def draw_chest(painter: QPainter, box: QRectF, mode: str, theme: Theme, sites: Collection[str] = ()) -> None:
    lines = QPainterPath()
    for start, control, end in curves(mode):
        lines.moveTo(place_in(box, start))
        lines.quadTo(place_in(box, control), place_in(box, end))
    painter.save()
    painter.setRenderHint(QPainter.RenderHint.Antialiasing)
    painter.strokePath(lines, QPen(QColor(theme.behind), 1.5))
    painter.setPen(QColor(theme.faint))
    corners = QRectF(place_in(box, (-1, -1)), place_in(box, (1, 1)))
    for text, edge in zip(
        SIDES[mode], (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight), strict=True
    ):
        painter.drawText(corners, edge, text)
    painter.setPen(QColor(theme.text))
    painter.setBrush(QColor(theme.card))
    for letters, x, y, _ in (SITES[mode][site] for site in sites):
        spot = QRectF(-15, -15, 30, 30).translated(place_in(box, (x, y)))
        painter.drawEllipse(spot)
        painter.drawText(spot, Qt.AlignmentFlag.AlignCenter, letters)
    painter.restore()
