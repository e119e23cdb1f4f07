"""The traces of a recording under review, with the cursor and the callipers."""

import bisect
import itertools
import math

from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import (
    QColor,
    QFocusEvent,
    QMouseEvent,
    QPainter,
    QPaintEvent,
    QPixmap,
    QResizeEvent,
    QWheelEvent,
)
from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import AncError
from realtime_anc.kinds import MODES
from realtime_anc.review.picture import Picture, centre_and_reach, picture_of
from realtime_anc.review.review import Review
from realtime_anc.ui.paper import SQUARE_MV, SQUARE_S, Ink, Paper, lanes_area, shares_of
from realtime_anc.ui.theme import LIGHT

_FEWEST_SAMPLES = 16
_GRIP = 5  # pixels: nearer than this a calliper is taken hold of, and a drag is a click
_WHEEL_ZOOM = 0.8


class Traces(QWidget):
    moved = pyqtSignal()  # the view, the cursor or the callipers
    entered = pyqtSignal()  # it has got the focus
    placed = pyqtSignal()  # the user has put the cursor or the callipers somewhere
    beat_dragged = pyqtSignal(float, float)  # from and to

    def __init__(self) -> None:
        super().__init__()
        self.review: Review | None = None
        self.picture: Picture | None = None
        self.theme, self.with_raw, self.zoom = LIGHT, False, 1.0
        self.span, self.cursor_s = (0.0, 1.0), 0.0
        self.callipers: tuple[float, float] | None = None
        self.measured_lane = 0  # from the top: the one that was last clicked
        self._canvas: QPixmap | None = None
        self._swing_mv = 0.0
        self._pressed_at, self._anchor_s = QPointF(), 0.0
        self._held_beat_s: float | None = None
        self.setMinimumHeight(110)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.setAccessibleName("Traces")
        self.setAccessibleDescription(
            "Drag to measure. The wheel zooms, and with Shift scrolls. F1 lists the keys."
        )

    def show_review(self, review: Review) -> None:
        before, self.review = self.review, review
        if before and before.path == review.path and before.settings.mode == review.settings.mode:
            self.show_span(*self.span)
        else:
            self.cursor_s, self.callipers, self.zoom, self._swing_mv = 0.0, None, 1.0, 0.0
            self.measured_lane = 0
            self.show_span(0, MODES[review.settings.mode].view_s)

    def redraw(self) -> None:
        self._canvas = None
        self.update()

    @property
    def width_s(self) -> float:
        return self.span[1] - self.span[0]

    def show_span(self, start_s: float, stop_s: float) -> None:
        if review := self.review:
            width = min(max(stop_s - start_s, _FEWEST_SAMPLES / review.main.rate), review.seconds)
            start_s = max(
                0.0,
                min(
                    (start_s + stop_s - width) / 2 if width > stop_s - start_s else start_s,
                    review.seconds - width,
                ),
            )
            self.span = start_s, start_s + width
            self.redraw()
            self.moved.emit()

    def scroll_by(self, share: float) -> None:
        """The cursor comes along, so that what is done next happens in view."""
        self.show_span(*(edge + share * self.width_s for edge in self.span))
        self._keep_cursor_in_view()

    def zoom_by(self, factor: float, about_s: float | None = None) -> None:
        if about_s is None:
            about_s = self.cursor_s if self.span[0] <= self.cursor_s <= self.span[1] else sum(self.span) / 2
        self.show_span(*(about_s + factor * (edge - about_s) for edge in self.span))
        self._keep_cursor_in_view()

    def go_to(self, time_s: float, callipers: tuple[float, float] | None = None) -> None:
        if review := self.review:
            self.cursor_s, self.callipers = min(max(time_s, 0), review.seconds), callipers or self.callipers
            if not self.span[0] + 0.02 * self.width_s <= self.cursor_s <= self.span[1] - 0.02 * self.width_s:
                self.show_span(self.cursor_s - 0.4 * self.width_s, self.cursor_s + 0.6 * self.width_s)
            self._tell()

    def follow_playback(self, time_s: float) -> None:
        """It turns the page, unless the user is looking elsewhere."""
        was_in_view, self.cursor_s = self.span[0] <= self.cursor_s <= self.span[1], time_s
        if was_in_view and not self.span[0] <= time_s <= self.span[1] and self.width_s > 1:
            self.show_span(time_s, time_s + self.width_s)
        self.update()
        self.moved.emit()

    def set_callipers(self, callipers: tuple[float, float] | None) -> None:
        if callipers and self.review:
            start, stop = sorted(min(max(edge, 0), self.review.seconds) for edge in callipers)
            callipers = (start, stop) if (stop - start) * self.review.main.rate >= 1 else None
        self.callipers = callipers
        self._tell()

    def set_calliper(self, is_start: bool) -> None:
        """At the cursor. The other stays if it is in view and on the right side."""
        (start, stop), near = self.callipers or (math.inf, -math.inf), self.width_s / 8
        if is_start:
            self.set_callipers(
                (self.cursor_s, stop if self.cursor_s < stop <= self.span[1] else self.cursor_s + near)
            )
        else:
            self.set_callipers((start if start < self.cursor_s else self.cursor_s - near, self.cursor_s))

    def paintEvent(self, _: QPaintEvent | None) -> None:
        self._canvas = self._canvas or self._drawn()
        painter = QPainter(self)
        painter.drawPixmap(0, 0, self._canvas)
        if self.picture:
            self.picture.callipers = self.callipers
            paper = Paper(painter, self._whole, self.picture, self._ink(self.picture))
            paper.draw_callipers()
            paper.draw_upright(self.cursor_s, self.theme.text, 1)

    def focusInEvent(self, _: QFocusEvent | None) -> None:
        self.entered.emit()

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self._canvas = None

    def wheelEvent(self, event: QWheelEvent | None) -> None:
        if event:
            across, along = event.angleDelta().x() / 120, event.angleDelta().y() / 120
            if abs(across) > abs(along) or event.modifiers() & Qt.KeyboardModifier.ShiftModifier:
                self.scroll_by(-0.15 * (across or along))
            else:
                self.zoom_by(_WHEEL_ZOOM**along, self._time_at(event.position()))

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if event:
            self._pressed_at, self._anchor_s = event.position(), self._time_at(event.position())
            grip_s = _GRIP * self.width_s / lanes_area(self._whole).width()
            for held, other in (self.callipers, self.callipers[::-1]) if self.callipers else ():
                if abs(held - self._time_at(event.position())) < grip_s:
                    self._pressed_at, self._anchor_s = QPointF(math.inf, 0), other
            self.measured_lane = self._lane_at(event.position())
            is_under = event.position().y() > lanes_area(self._whole).bottom()
            beats, time_s = (
                self.picture.beats if self.picture and is_under else (),
                self._time_at(event.position()),
            )
            self._held_beat_s = next((beat for beat in beats if abs(beat - time_s) < grip_s), None)

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self._held_beat_s is not None:
            self._pressed_at, self.cursor_s = QPointF(math.inf, 0), self._time_at(event.position())
            self.update()
            self.moved.emit()
        elif event and abs(event.position().x() - self._pressed_at.x()) > _GRIP:
            self._pressed_at = QPointF(math.inf, 0)
            start, stop = sorted((self._anchor_s, self._time_at(event.position())))
            self.callipers = start, stop
            self.update()
            self.moved.emit()

    def mouseReleaseEvent(self, event: QMouseEvent | None) -> None:
        is_drag, held_s, self._held_beat_s = math.isinf(self._pressed_at.x()), self._held_beat_s, None
        if is_drag and held_s is not None:
            self.beat_dragged.emit(held_s, self.cursor_s)
            return
        self.cursor_s = self.callipers[0] if is_drag and self.callipers else self._anchor_s
        self.set_callipers(self.callipers if is_drag else None)

    @property
    def _whole(self) -> QRectF:
        return QRectF(self.rect()).adjusted(6, 0, -6, 0)

    def _time_at(self, point: QPointF) -> float:
        area = lanes_area(self._whole)
        return self.span[0] + self.width_s * min(max((point.x() - area.left()) / area.width(), 0), 1)

    def _lane_at(self, point: QPointF) -> int:
        if not self.picture:
            return 0
        area, bottoms = lanes_area(self._whole), list(itertools.accumulate(shares_of(self.picture)))
        return bisect.bisect(bottoms[:-1], bottoms[-1] * (point.y() - area.top()) / area.height())

    def _keep_cursor_in_view(self) -> None:
        if not self.span[0] <= self.cursor_s <= self.span[1]:
            self.cursor_s = self.span[0]
            self.moved.emit()

    def _tell(self) -> None:
        self.update()
        self.moved.emit()
        self.placed.emit()

    def _ink(self, picture: Picture) -> Ink:
        """The gain is settled on the first page: square squares, halved or doubled until the leads fit."""
        area = lanes_area(self._whole)
        for trace in () if self._swing_mv else picture.traces:
            shown = trace.values if trace.raw is None else trace.raw
            self._swing_mv = max(
                self._swing_mv, 2 * centre_and_reach(shown, True)[1] * (trace.millivolts or 0)
            )
        square = (
            area.width()
            / MODES[self.review.settings.mode if self.review else "ecg"].view_s
            * SQUARE_S
            / SQUARE_MV
        )
        fitting = area.height() * (shares := shares_of(picture))[0] / sum(shares) / (self._swing_mv or 1)
        return Ink(
            self.theme, self.zoom * square * 2.0 ** min(0, math.floor(math.log2(fitting / square))), self.zoom
        )

    def _drawn(self) -> QPixmap:
        density = self.devicePixelRatioF()
        canvas = QPixmap(self.size() * density)
        canvas.setDevicePixelRatio(density)
        canvas.fill(QColor(self.theme.card))
        if not (review := self.review):
            return canvas
        with review.undisturbed(), QPainter(canvas) as painter:  # one that is left open crashes Qt
            try:
                pixels = max(1, int(lanes_area(self._whole).width() * density))
                self.picture = picture_of(review, *self.span, pixels, self.with_raw)
            except AncError as error:
                self.picture, review.failure = None, str(error)
                return canvas
            painter.setFont(self.font())
            Paper(painter, self._whole, self.picture, self._ink(self.picture)).draw()
            if self.span[1] > review.cleaned_s + 1 / review.main.rate:
                painter.setPen(QColor(self.theme.caution))
                painter.drawText(self._whole, Qt.AlignmentFlag.AlignRight, "Not cleaned yet")
        return canvas
