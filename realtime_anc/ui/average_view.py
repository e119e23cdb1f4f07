"""Shows an average beat. Drag to measure on it, or to move an edge of an ECG's wave."""

from collections.abc import Mapping
from dataclasses import replace

from PyQt6.QtCore import QPointF, pyqtSignal
from PyQt6.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from realtime_anc.review.averages import Averages
from realtime_anc.review.picture import markings
from realtime_anc.review.picture.average import EDGE_NAMES, AveragePicture, draw_sites
from realtime_anc.review.picture.callipers import milliseconds
from realtime_anc.review.picture.canvas import LINE, Box, Canvas, Pen
from realtime_anc.review.picture.colours import LIGHT, Theme
from realtime_anc.review.picture.layout import TimeAxis
from realtime_anc.ui.measuring_view import GRIP
from realtime_anc.ui.qt_canvas import QtCanvas

_USUAL_EDGES_S = dict(zip(EDGE_NAMES, (-0.2, -0.04, 0.05, 0.35), strict=True))  # where a missing one begins
_LEAST_APART_S = 0.01


class AverageView(QWidget):
    """Paints one average beat, or one for each site around the chest."""

    edge_moved = pyqtSignal(str, float)  # its name, and its time from the R peak

    def __init__(self, has_movable_edges: bool = False) -> None:
        super().__init__()
        self.theme = LIGHT
        self.averages = Averages()
        self.sites: Mapping[str, Averages] | None = None  # shown around the chest, in place of the one
        self.callipers: tuple[int, float, float] | None = None  # on which axis, from and to
        self._has_movable_edges = has_movable_edges
        self._held_edge: tuple[str, TimeAxis] | None = None
        self.setAccessibleName("Average beat")

    @property
    def picture(self) -> AveragePicture:
        return AveragePicture(self.averages, self._box, self.theme)

    @property
    def reading(self) -> str:
        return milliseconds(abs(self.callipers[2] - self.callipers[1])) if self.callipers else ""

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.update()

    def show_averages(self, averages: Averages, sites: Mapping[str, Averages] | None = None) -> None:
        self.averages = averages
        self.sites = sites
        self.callipers = None
        self.setAccessibleDescription(averages.reason or averages.intervals_text)
        self.update()

    def nudge_edge(self, name: str, seconds: float) -> None:
        """Move an edge a little. One that was not proposed begins at its usual place."""
        if ecg := self.averages.ecg:
            time_s = getattr(ecg.edges, name)
            self.edge_moved.emit(
                name, self._move_edge(name, _USUAL_EDGES_S[name] if time_s is None else time_s + seconds)
            )

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(self.theme.card))
            canvas = QtCanvas(painter)
            if self.sites is not None:
                draw_sites(canvas, self._box, self.sites, self.theme)
                return
            picture = self.picture
            picture.draw(canvas)
            if self.callipers and self.callipers[0] < len(picture.axes):
                self._draw_callipers(canvas, picture.axes[self.callipers[0]], self.callipers[1:])

    def mousePressEvent(self, event: QMouseEvent | None) -> None:
        if not event or self.sites is not None:
            return
        point = event.position()
        picture = self.picture
        self.callipers = None
        for index, axis in enumerate(picture.axes):
            if axis.box.left <= point.x() <= axis.box.right and axis.box.top <= point.y() <= axis.box.bottom:
                name = self._edge_near(point, axis) if axis in picture.ecg_axes else None
                self._held_edge = (name, axis) if name else None
                time_s = axis.time_at(point.x())
                self.callipers = None if name else (index, time_s, time_s)
        self.update()

    def mouseMoveEvent(self, event: QMouseEvent | None) -> None:
        if event and self._held_edge:
            name, axis = self._held_edge
            self._move_edge(name, axis.time_at(event.position().x()))
        elif event and self.callipers:
            index, start_s, _ = self.callipers
            self.callipers = index, start_s, self.picture.axes[index].time_at(event.position().x())
            self.update()

    def mouseReleaseEvent(self, _: QMouseEvent | None) -> None:
        held = self._held_edge
        self._held_edge = None
        if held and (ecg := self.averages.ecg):
            self.edge_moved.emit(held[0], getattr(ecg.edges, held[0]))
        elif self.callipers and self.callipers[1] == self.callipers[2]:
            self.callipers = None
            self.update()

    @property
    def _box(self) -> Box:
        return Box(6, 2, self.width() - 12, self.height() - 4)

    def _edge_near(self, point: QPointF, axis: TimeAxis) -> str | None:
        if not (self._has_movable_edges and (ecg := self.averages.ecg)):
            return None
        edges = {name: time_s for name, time_s in ecg.edges._asdict().items() if time_s is not None}
        distances = {name: abs(float(axis.x_of(time_s)) - point.x()) for name, time_s in edges.items()}
        return next(
            (name for name in sorted(distances, key=distances.__getitem__) if distances[name] <= GRIP), None
        )

    def _move_edge(self, name: str, time_s: float) -> float:
        """Move an edge as far as its neighbours allow, and give where it then is."""
        ecg = self.averages.ecg
        assert ecg
        place = list(EDGE_NAMES).index(name)
        earlier, later = (
            [each for each in part if each is not None]
            for part in (ecg.edges[:place], ecg.edges[place + 1 :])
        )
        earliest_s = max(earlier, default=ecg.times_s[0]) + _LEAST_APART_S
        time_s = float(min(max(time_s, earliest_s), min(later, default=ecg.times_s[-1]) - _LEAST_APART_S))
        self.averages = replace(self.averages, ecg=ecg.with_edges({name: time_s}), has_edges_by_hand=True)
        self.update()
        return time_s

    def _draw_callipers(self, canvas: Canvas, axis: TimeAxis, times_s: tuple[float, float]) -> None:
        left, right = sorted(axis.x_of(times_s).tolist())
        box = axis.box
        theme = self.theme
        canvas.fill(Box(left, box.top, right - left, box.height), theme.caution, 0.14)
        canvas.lines([(x, box.top, x, box.bottom) for x in (left, right)], Pen(theme.caution, 1.5))
        beside = min(right + canvas.width_of(self.reading) + 12, box.right)
        markings.write_on_card(canvas, beside, box.top + LINE + 2, self.reading, theme.text, theme)
