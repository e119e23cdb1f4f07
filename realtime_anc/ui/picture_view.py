"""Shows a picture in a pyqtgraph view, with an item for each part, so that one can be drawn again alone."""

from collections.abc import Callable, Iterable

import pyqtgraph as pg
from PyQt6.QtCore import QRect, QRectF, Qt
from PyQt6.QtGui import QPainter, QPaintEvent, QRegion, QResizeEvent
from PyQt6.QtWidgets import QFrame, QGraphicsItem, QGraphicsScene

from realtime_anc.review.picture.canvas import Box, Canvas
from realtime_anc.review.picture.colours import LIGHT, Theme
from realtime_anc.review.picture.layout import lanes_area
from realtime_anc.review.picture.model import Picture
from realtime_anc.review.picture.paper import Paper
from realtime_anc.ui.qt_canvas import QtCanvas

MARGIN = 6  # pixels to each side
_CACHED, _UNCACHED = QGraphicsItem.CacheMode.DeviceCoordinateCache, QGraphicsItem.CacheMode.NoCache


class _Part(pg.GraphicsObject):
    def __init__(self, view: "PictureView") -> None:
        super().__init__()
        self._view = view
        self.rect = QRect()
        self._draw: Callable[[Canvas], None] = lambda _: None
        view.addItem(self)

    def assign(self, box: Box, draw: Callable[[Canvas], None]) -> None:
        top, bottom = round(box.top), round(box.bottom)
        rect = QRect(0, top, self._view.width(), bottom - top)
        if rect != self.rect:
            self.prepareGeometryChange()
            self.rect = rect
        self._draw = draw

    def boundingRect(self) -> QRectF:
        return QRectF(self.rect)

    def paint(self, painter: QPainter, *_: object) -> None:
        if self.cacheMode() == _CACHED or self._view.exposed.intersects(
            self.rect
        ):  # Qt offers neighbours too
            painter.setFont(self._view.font())
            painter.setClipRect(self.rect)
            self._draw(QtCanvas(painter))


class PictureView(pg.GraphicsView):
    """Paints a paper, which a subclass makes. The subclass may draw over it what changes more often."""

    def __init__(self) -> None:
        self._is_stale = True
        super().__init__(background=LIGHT.card)
        self.theme = LIGHT
        self.paper: Paper | None = None
        self.exposed = QRegion()  # what is being painted
        self._parts: list[_Part] = []
        self._overlay = _Part(self)
        self._overlay.setZValue(1)
        self.scene().setItemIndexMethod(QGraphicsScene.ItemIndexMethod.NoIndex)
        self.setFrameShape(QFrame.Shape.NoFrame)
        for widget in (self, self.viewport()):
            widget.setAcceptDrops(False)  # they are the window's
        self.viewport().setFocusPolicy(Qt.FocusPolicy.NoFocus)

    def make_paper(self) -> Paper | None:
        raise NotImplementedError

    def draw_overlay(self, canvas: Canvas) -> None:
        """Draw what lies over the picture."""

    @property
    def picture(self) -> Picture | None:
        return self.paper.layout.picture if self.paper else None

    @property
    def whole(self) -> Box:
        return Box(MARGIN, 0, self.width() - 2 * MARGIN, self.height())

    @property
    def pixels(self) -> int:
        """How many of the screen's own a trace has across."""
        return max(1, int(lanes_area(self.whole).width * self.devicePixelRatioF()))

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.setBackground(theme.card)
        self.redraw()

    def redraw(self) -> None:
        """Make the picture again before it is next painted."""
        self._is_stale = True
        self.viewport().update()

    def show_paper(self, paper: Paper | None, due: Iterable[int] | None = None) -> None:
        """Take another paper, and paint the parts that are `due`. The rest stay on the screen as they are."""
        self.paper = paper
        parts = paper.parts if paper else []
        while len(self._parts) > len(parts):
            self.removeItem(self._parts.pop())
        self._parts += [_Part(self) for _ in parts[len(self._parts) :]]
        is_moving = bool(paper and paper.layout.picture.is_moving)
        for item, part in zip(self._parts, parts, strict=True):
            item.assign(*part)
            if not is_moving:
                item.setCacheMode(_CACHED)  # which also empties it
            elif item.cacheMode() == _CACHED:
                item.setCacheMode(_UNCACHED)
        self._overlay.assign(self.whole, self.draw_overlay)
        for index in due or ():
            self.viewport().update(self._parts[index].rect)

    def paintEvent(self, event: QPaintEvent) -> None:
        if self._is_stale:
            self._is_stale = False
            self.show_paper(self.make_paper())
        self.exposed = event.region()
        super().paintEvent(event)

    def resizeEvent(self, event: QResizeEvent | None) -> None:
        super().resizeEvent(event)
        self._is_stale = True
