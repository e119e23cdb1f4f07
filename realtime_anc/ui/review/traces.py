"""The traces of a recording under review, with the cursor."""

import math

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtGui import QFocusEvent, QMouseEvent

from realtime_anc.errors import AncError
from realtime_anc.files.marks import Measurement
from realtime_anc.kinds import MODES
from realtime_anc.review.picture import grid, markings
from realtime_anc.review.picture.callipers import reading_of
from realtime_anc.review.picture.canvas import Canvas, Pen
from realtime_anc.review.picture.layout import Layout, lanes_area
from realtime_anc.review.picture.model import Stretch
from realtime_anc.review.picture.of_review import marked_picture
from realtime_anc.review.picture.paper import Ink, Paper, lane_height_mv
from realtime_anc.review.picture.scene import Look
from realtime_anc.review.review import Review
from realtime_anc.ui.measuring_view import MeasuringView

_FEWEST_SAMPLES = 16
_OVERLAP = 1.8  # lanes, that the tallest of many leads may reach across
_LOWEST_ZOOM, _HIGHEST_ZOOM = 1 / 8, 32


class Traces(MeasuringView):
    """Draws a stretch of a review, and lets its beats be dragged."""

    entered = pyqtSignal()  # it has got the focus
    placed = pyqtSignal()  # the user has put the cursor or the callipers somewhere
    beat_dragged = pyqtSignal(float, float)  # from and to

    def __init__(self) -> None:
        super().__init__()
        self.review: Review | None = None
        self.look = Look()
        self.zoom = 1.0  # of the height
        self.cursor_s = 0.0
        self._lane_mv = 0.0  # that a lane must hold on the first page, which settles the gain
        self._held_beat_s: float | None = None
        self.setMinimumHeight(110)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Traces")
        self.setAccessibleDescription("Drag to measure. The wheel zooms, and with Shift scrolls.")

    def show_review(self, review: Review) -> None:
        """Show a recording. The view keeps its place if only the cleaning has changed."""
        before = self.review
        self.review = review
        if before and before.path == review.path and before.settings.mode == review.settings.mode:
            self.show_span(*self.span)
            return
        self.cursor_s = 0.0
        self.callipers = None
        self.chosen_lead = 0
        self.zoom = 1.0
        self._lane_mv = 0.0
        self.show_span(0, MODES[review.settings.mode].view_s)

    def limits(self) -> tuple[Stretch, float] | None:
        review = self.review
        return ((0.0, review.seconds), _FEWEST_SAMPLES / review.main.rate) if review else None

    def read(self, measurement: Measurement) -> str:
        return reading_of(self.review, measurement) if self.review else ""

    def scroll_by(self, share: float) -> None:
        """Scroll. The cursor comes along, so that what is done next happens in view."""
        super().scroll_by(share)
        self._keep_cursor_in_view()

    def zoom_by(self, factor: float, about_s: float | None = None) -> None:
        super().zoom_by(factor, self.cursor_s if about_s is None and self._has_cursor_in_view else about_s)
        self._keep_cursor_in_view()

    def make_taller(self, factor: float) -> None:
        self.zoom = min(max(self.zoom * factor, _LOWEST_ZOOM), _HIGHEST_ZOOM)
        self.redraw()

    def go_to(self, time_s: float, callipers: Stretch | None = None) -> None:
        if review := self.review:
            self.cursor_s = min(max(time_s, 0), review.seconds)
            if not self.span[0] + 0.02 * self.width_s <= self.cursor_s <= self.span[1] - 0.02 * self.width_s:
                self.show_span(self.cursor_s - 0.4 * self.width_s, self.cursor_s + 0.6 * self.width_s)
            self.set_callipers(callipers or self.callipers)

    def follow_playback(self, time_s: float) -> None:
        """Move the cursor, and turn the page unless the user is looking elsewhere."""
        was_in_view = self._has_cursor_in_view
        self.cursor_s = time_s
        if was_in_view and not self._has_cursor_in_view and self.width_s > 1:
            self.show_span(time_s, time_s + self.width_s)
        self.viewport().update()
        self.moved.emit()

    def set_callipers(self, callipers: Stretch | None) -> None:
        super().set_callipers(callipers)
        self.placed.emit()

    def set_calliper(self, is_start: bool) -> None:
        """Put one at the cursor. The other stays if it is in view and on the right side."""
        start_s, stop_s = self.callipers or (math.inf, -math.inf)
        cursor_s = self.cursor_s
        near_s = self.width_s / 8
        if is_start:
            self.set_callipers((cursor_s, stop_s if cursor_s < stop_s <= self.span[1] else cursor_s + near_s))
        else:
            self.set_callipers((start_s if start_s < cursor_s else cursor_s - near_s, cursor_s))

    def make_paper(self) -> Paper | None:
        """Lay out the picture of the stretch in view."""
        if not (review := self.review):
            return None
        try:
            with review.undisturbed():
                layout = Layout(marked_picture(review, *self.span, self.pixels, self.look), self.whole)
        except AncError as error:
            review.failure = str(error)
            return None
        return Paper(layout, Ink(self.theme, self.zoom * self._fitting_gain(review, layout), self.zoom))

    def draw_overlay(self, canvas: Canvas) -> None:
        """Draw the callipers and the cursor, and mark what is not cleaned yet."""
        super().draw_overlay(canvas)
        if self.paper and (review := self.review):
            layout = self.paper.layout
            theme = self.theme
            markings.draw_upright(layout, canvas, self.cursor_s, Pen(theme.text, 1), layout.area)
            if self.span[1] > review.ready_s + 1 / review.main.rate:
                markings.write_on_card(canvas, layout.area.right, 0, "Not cleaned yet", theme.caution, theme)

    def focusInEvent(self, _: QFocusEvent | None) -> None:
        self.entered.emit()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        point = event.position()
        is_under = point.y() > lanes_area(self.whole).bottom
        beats = self.picture.beats.times if self.picture and is_under else ()
        self._held_beat_s = next((beat for beat in beats if self.is_within_grip(beat, point)), None)
        if self._held_beat_s is None:
            super().mousePressEvent(event)
        self.cursor_s = self.time_at(point)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held_beat_s is not None:
            self.cursor_s = self.time_at(event.position())
        super().mouseMoveEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        held_s = self._held_beat_s
        self._held_beat_s = None
        if held_s is not None and not self.is_within_grip(held_s, event.position()):
            self.beat_dragged.emit(held_s, self.cursor_s)
            return
        if self._is_dragging and self.callipers:
            self.cursor_s = self.callipers[0]
        super().mouseReleaseEvent(event)

    @property
    def _has_cursor_in_view(self) -> bool:
        return self.span[0] <= self.cursor_s <= self.span[1]

    def _keep_cursor_in_view(self) -> None:
        if not self._has_cursor_in_view:
            self.cursor_s = self.span[0]
            self.moved.emit()

    def _fitting_gain(self, review: Review, layout: Layout) -> float:
        """Give the pixels to a millivolt. Zooming in magnifies the leads too, until they fill their lanes."""
        if not self._lane_mv and self.look.heard != "removed":
            leads = layout.picture.leads
            self._lane_mv = lane_height_mv(leads, _OVERLAP if len(leads) > 3 else 1)
        usual_pixels_per_s = layout.area.width / min(MODES[review.settings.mode].view_s, review.seconds)
        standard = grid.standard_gain(max(layout.pixels_per_s, usual_pixels_per_s))
        return min(standard, layout.lanes[0].height / (self._lane_mv or 1))
