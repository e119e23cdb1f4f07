"""A picture that can be scrolled, zoomed and measured with the mouse, frozen live or under review."""

import math

from PyQt6.QtCore import QEvent, QPointF, Qt, pyqtSignal
from PyQt6.QtGui import QMouseEvent, QWheelEvent

from realtime_anc.files.marks import Measurement
from realtime_anc.review.picture import markings
from realtime_anc.review.picture.canvas import LINE, Canvas
from realtime_anc.review.picture.layout import lanes_area
from realtime_anc.review.picture.model import Stretch
from realtime_anc.ui.picture_view import PictureView

GRIP = 5  # pixels: nearer than this a calliper is taken hold of, and a drag is a click
_WHEEL_ZOOM, _WHEEL_SCROLL = 0.8, 0.15
_CALLIPER_STEPS = 300  # across the view


class MeasuringView(PictureView):
    """Keeps the stretch in view and the callipers. A subclass says how far they may go."""

    moved = pyqtSignal()  # the view or the callipers

    def __init__(self) -> None:
        super().__init__()
        self.span: Stretch = (0.0, 1.0)
        self.callipers: Stretch | None = None
        self.chosen_lead: int | None = 0  # the one that was last clicked, or `None` if that was a sound
        self._pointer: QPointF | None = None
        self._pressed_x = 0.0
        self._anchor_s: float | None = None  # the fixed end of a drag
        self._is_dragging = False

    def limits(self) -> tuple[Stretch, float] | None:
        """Give the stretch that the view can move in and its least width, unless it cannot be moved now."""
        raise NotImplementedError

    def read(self, measurement: Measurement) -> str:
        raise NotImplementedError

    @property
    def width_s(self) -> float:
        return self.span[1] - self.span[0]

    @property
    def lead(self) -> int | None:
        """The lead that the callipers read: the one last clicked, or else the first in view."""
        leads = [trace.lead for trace in self.picture.leads] if self.picture else []
        return (
            self.chosen_lead
            if self.chosen_lead in leads or self.chosen_lead is None
            else next(iter(leads), None)
        )

    @property
    def measurement(self) -> Measurement | None:
        return Measurement(*self.callipers, self.lead) if self.callipers else None

    @property
    def reading(self) -> str:
        return self.read(measurement) if (measurement := self.measurement) else ""

    @property
    def pitch_reading(self) -> str:
        """The pitch under the pointer."""
        hertz = self.paper.layout.hertz_at(self._pointer.y()) if self.paper and self._pointer else None
        return "" if hertz is None else f"{round(hertz, -1):.0f} Hz"

    def show_span(self, start_s: float, stop_s: float) -> None:
        """Show a stretch, widened or moved as far as the limits demand."""
        if limits := self.limits():
            (first_s, last_s), narrowest_s = limits
            width_s = min(max(stop_s - start_s, narrowest_s), last_s - first_s)
            if width_s > stop_s - start_s:
                start_s = (start_s + stop_s - width_s) / 2
            start_s = max(first_s, min(start_s, last_s - width_s))
            self.span = start_s, start_s + width_s
            self.redraw()
            self.moved.emit()

    def scroll_by(self, share: float) -> None:
        self.show_span(*(edge + share * self.width_s for edge in self.span))

    def zoom_by(self, factor: float, about_s: float | None = None) -> None:
        fixed_s = sum(self.span) / 2 if about_s is None else about_s
        self.show_span(*(fixed_s + factor * (edge - fixed_s) for edge in self.span))

    def set_callipers(self, callipers: Stretch | None) -> None:
        """Put the callipers around a stretch, or with `None` take them away."""
        self.callipers = None
        if callipers and (limits := self.limits()):
            (first_s, last_s), _ = limits
            start_s, stop_s = sorted(min(max(edge, first_s), last_s) for edge in callipers)
            self.callipers = (start_s, stop_s) if stop_s > start_s else None
        self.viewport().update()
        self.moved.emit()

    def nudge_calliper(self, edge: int, direction: int) -> None:
        """Move the first or the second calliper a little. If there are none, they begin in the middle."""
        edges = list(self.callipers or (self.span[0] + share * self.width_s for share in (0.45, 0.6)))
        edges[edge] += direction * self.width_s / _CALLIPER_STEPS
        self.set_callipers((edges[0], edges[1]))

    def time_at(self, point: QPointF) -> float:
        area = lanes_area(self.whole)
        return self.span[0] + self.width_s * min(max((point.x() - area.left) / area.width, 0), 1)

    def is_within_grip(self, time_s: float, point: QPointF) -> bool:
        return abs(time_s - self.time_at(point)) < GRIP * self.width_s / lanes_area(self.whole).width

    def draw_overlay(self, canvas: Canvas) -> None:
        """Draw the callipers over the picture."""
        if not self.paper:
            return
        layout = self.paper.layout
        theme = self.theme
        if measurement := self.measurement:
            markings.draw_callipers(layout, theme, canvas, measurement)
            band = layout.band(measurement.start_s, measurement.stop_s)
            text = self.reading
            right = band.right + canvas.width_of(text) + 12
            if band.width:
                markings.write_on_card(
                    canvas, min(right, layout.area.right), band.top + LINE, text, theme.text, theme
                )
        if self._pointer and (text := self.pitch_reading):
            markings.write_on_card(
                canvas, self._pointer.x() - 4, self._pointer.y() - LINE, text, theme.text, theme
            )

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            across = event.angleDelta().x() / 120
            along = event.angleDelta().y() / 120
            if abs(across) > abs(along) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.scroll_by(-_WHEEL_SCROLL * (across or along))
            else:
                self.zoom_by(math.pow(_WHEEL_ZOOM, along), self.time_at(event.position()))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        self._pressed_x = point.x()
        self._anchor_s = self.time_at(point)
        self._is_dragging = False
        if self.paper and (trace := self.paper.layout.trace_at(point.y())):
            self.chosen_lead = trace.lead
        for held, other in (self.callipers, self.callipers[::-1]) if self.callipers else ():
            if self.is_within_grip(held, point):
                self._anchor_s = other
                self._is_dragging = True

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        self.mousePressEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        self._pointer = event.position()
        if self._anchor_s is not None:
            self._is_dragging |= abs(self._pointer.x() - self._pressed_x) > GRIP
            if self._is_dragging:
                MeasuringView.set_callipers(self, (self._anchor_s, self.time_at(self._pointer)))
        if self.limits():  # a moving picture is painted soon anyway
            self.viewport().update()

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        self._anchor_s = None
        self.set_callipers(self.callipers if self._is_dragging else None)

    def leaveEvent(self, _: QEvent | None) -> None:
        self._pointer = None
        self.viewport().update()
