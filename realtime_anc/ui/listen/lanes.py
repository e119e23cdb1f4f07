"""The plots that make up the scope. Their x is seconds before the newest sample, so the axis stands still.

pyqtgraph lays them out, pans and zooms. What changes on every frame is drawn by Qt's own items,
which call no Python while they paint.
"""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QFontMetrics, QPainterPath, QPixmap, QTransform
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QGraphicsPixmapItem, QGraphicsSimpleTextItem

from realtime_anc.analysis import contrast
from realtime_anc.review.picture import centre_and_reach
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.session.timeline import Leg
from realtime_anc.ui.paper import GUTTER, SQUARE_S, shaded_image
from realtime_anc.ui.theme import LIGHT, Theme
from realtime_anc.ui.ticks import join_label, ticks

PIXELS_PER_MM = 5  # of ECG paper; the screen's true size is not known
_LABEL_WIDTH = 80  # pixels


class TimeAxis(pg.AxisItem):
    def __init__(self) -> None:
        super().__init__("bottom", maxTickLength=4)
        self.setStyle(maxTickLevel=0)
        self.setTickDensity(1.5)
        self.is_blank = False
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)  # text is slow to draw

    def tickValues(self, *view: float) -> list[tuple[float, list[float]]]:
        return [] if self.is_blank else list(super().tickValues(*view))

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{round(value, 4):g} s".replace("-", "−") for value in values]


class _Labels:
    """Texts that move. Each keeps its item, so that it is not drawn anew."""

    def __init__(self, parent: pg.PlotItem) -> None:
        self._parent = parent
        self.items: dict[tuple[str, int], QGraphicsSimpleTextItem] = {}

    def place(
        self, texts: Sequence[tuple[float, str]], y: float, colour: str, is_centred: bool = False
    ) -> None:
        unused, self.items = self.items, {}
        for x, text in texts:
            key = text, sum(other == text for other, _ in self.items)
            if (item := unused.pop(key, None)) is None:
                item = QGraphicsSimpleTextItem(text, self._parent)
                item.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)
            item.setBrush(QColor(colour))
            item.setPos(round(x - is_centred * item.boundingRect().width() / 2), y)
            self.items[key] = item
        for item in unused.values():
            if scene := item.scene():
                scene.removeItem(item)


class Lane(pg.PlotItem):
    def __init__(self, title: str) -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": TimeAxis()})
        self.hideButtons()
        self.hideAxis("left")
        self.disableAutoRange()
        self.setMouseEnabled(False, False)
        self.layout.setContentsMargins(GUTTER, 0, 0, 0)
        self.title = QGraphicsSimpleTextItem(title, self)
        self.theme = LIGHT
        self.joins = QGraphicsPathItem(self.vb.childGroup)
        self.joins.setZValue(1)
        self.join_labels, self.time_labels = _Labels(self), _Labels(self)
        self.vb.sigResized.connect(self.place_labels)

    def use_file_time(self, on: bool) -> None:
        """A file's times move with the trace, so they are items of our own."""
        axis = self.getAxis("bottom")
        axis.is_blank, axis.picture = on, None
        axis.setHeight(20)
        axis.update()

    def show_times(self, legs: Sequence[Leg], now_s: float) -> None:
        axis, (start, stop) = self.getAxis("bottom"), self.span
        least_s = _LABEL_WIDTH * (stop - start) / max(1, self.vb.width())
        found = ticks(legs, least_s) if axis.is_blank and axis.isVisible() else ()
        shown = [(self._x_of(time_s - now_s), text) for time_s, text in found]
        self.time_labels.place(shown, self.vb.height() + 3, self.theme.faint, is_centred=True)

    def show_joins(self, legs: Sequence[Leg], now_s: float, is_named: bool) -> None:
        path, (bottom, top) = QPainterPath(), self.vb.state["viewRange"][1]
        for leg in legs[1:]:
            path.moveTo(leg.start_s - now_s, bottom)
            path.lineTo(leg.start_s - now_s, top)
        self.joins.setPath(path)
        names = [
            (self._x_of(after.start_s - now_s) + 4, join_label(before, after))
            for before, after in pairwise(legs)
        ]
        self.join_labels.place(names * is_named, 14, self.theme.alarm)

    def _x_of(self, time_s: float) -> float:
        start, stop = self.span
        return float(GUTTER + (time_s - start) / (stop - start) * self.vb.width())

    def set_title(self, text: str) -> None:
        if text != self.title.text():
            self.title.setText(text)
            self.place_labels()

    def fitted(self, name: str) -> str:
        return QFontMetrics(self.title.font()).elidedText(name, Qt.TextElideMode.ElideMiddle, GUTTER - 2)

    def place_labels(self) -> None:
        self.title.setPos(0, (self.vb.height() - self.title.boundingRect().height()) / 2)

    def set_theme(self, theme: Theme) -> None:
        self.theme = theme
        self.joins.setPen(pg.mkPen(theme.alarm, width=2, style=Qt.PenStyle.DashLine))
        self.title.setBrush(QColor(theme.text))
        self.getAxis("bottom").setPen(theme.line)
        self.getAxis("bottom").setTextPen(theme.faint)

    @property
    def span(self) -> tuple[float, float]:
        start, stop = self.vb.state["viewRange"][0]
        return start, stop


class TraceLane(Lane):
    """Its y runs from -1 to 1; the samples are scaled to that."""

    def __init__(self, title: str, row: int, colour: str, lead: int = 0, track: int = 0) -> None:
        super().__init__(title)
        self.row = row
        self.track = track
        self.lead = lead
        self._colour = colour
        # A pen wider than one pixel is many times slower, so a dense screen gets a second stroke.
        self.grid, self.curve, self._twin, self.marks = (
            QGraphicsPathItem(self.vb.childGroup) for _ in range(4)
        )
        self.second_marks, self.shade = (QGraphicsPathItem(self.vb.childGroup) for _ in range(2))
        self.shade.setZValue(-1)
        self.shade_label = QGraphicsSimpleTextItem("Too noisy to trust", self.shade)
        self.shade_label.setFlag(QGraphicsItem.GraphicsItemFlag.ItemIgnoresTransformations)
        self.shade_label.hide()
        self.setYRange(-1, 1, padding=0)
        self.legend = QGraphicsSimpleTextItem("", self)
        self.partner: TraceLane | None = None  # with which it shares its scale
        self.on_paper = False
        self.pixels_per_unit: float | None = None  # none: fit the trace to the lane
        self.square_pixels: float | None = None
        self.zoom = 1.0
        self.forget_scale()

    def place_labels(self) -> None:
        super().place_labels()
        self.legend.setY(self.vb.height() - QFontMetrics(self.legend.font()).height())

    def forget_scale(self) -> None:
        self._centre = self._reach = 0.0
        self._wanted = (0.0, 0.0)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        for stroke in (self.curve, self._twin):
            stroke.setPen(pg.mkPen(getattr(theme, self._colour), width=0))
        self.grid.setPen(pg.mkPen(theme.grid, width=0))
        self.legend.setBrush(QColor(theme.alarm))
        self.marks.setPen(pg.mkPen(None))
        self.marks.setBrush(QColor(theme.alarm))
        self.second_marks.setPen(pg.mkPen(theme.alarm, width=0))
        self.shade.setPen(pg.mkPen(None))
        self.shade.setBrush(QColor(theme.caution_back))
        self.shade_label.setBrush(QColor(theme.caution))

    def rule(self) -> None:
        """ECG paper: a line every 0.2 s and, where the units are known, every 0.5 mV."""
        start, stop = self.span
        lines: list[tuple[float, ...]] = []
        if self.on_paper:
            times = SQUARE_S * np.arange(math.ceil(start / SQUARE_S), math.floor(stop / SQUARE_S) + 1)
            lines += [(time, -1, time, 1) for time in times]
        if self.square_pixels:
            step = 2 * self.square_pixels / max(1, self.vb.height())
            lines += [(start, n * step, stop, n * step) for n in range(-int(1 / step), int(1 / step) + 1)]
        ends = np.array(lines, float).reshape(-1, 2)
        self.grid.setPath(pg.arrayToQPath(ends[:, 0], ends[:, 1], "pairs") if lines else QPainterPath())

    def draw(self, view: LiveView, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, view.now_s
        density, width, height = self.getViewWidget().devicePixelRatioF(), self.vb.width(), self.vb.height()
        history = view.tracks[self.track]
        times, values = history.trace(self.row, now + start, now + stop, int(width * density), self.lead)
        if rescale or not self._reach:
            self._wanted = centre_and_reach(values, self.on_paper)
        self._glide(glide)
        if self.pixels_per_unit is None:
            scale = 0.82 * self.zoom / (max(self._reach, (self.partner or self)._reach) or 1)
        else:
            scale = 2 * self.pixels_per_unit / max(1, height)
        heights = ((values.astype(float) - self._centre) * scale).clip(-1.1, 1.1)
        is_whole = not math.isnan(heights.sum())
        path = pg.arrayToQPath(
            times - now, heights, "all" if is_whole else "finite", finiteCheck=not is_whole
        )
        self.curve.setPath(path)
        self._twin.setVisible(doubled := self.on_paper and density > 1.4)
        if doubled:
            self._twin.setPath(path)
            self._twin.setPos((stop - start) / (width * density), 2 / (height * density))

    def mark(self, beats: list[float], second_sounds: list[float]) -> None:
        """A full arrowhead under each beat, and a small hollow one under each second sound."""
        self.legend.setVisible(bool(beats))
        self.marks.setPath(self._arrowheads(beats, 5))
        self.second_marks.setPath(self._arrowheads(second_sounds, 3.5))

    def mark_noisy(self, stretches: list[tuple[float, float]]) -> None:
        path = QPainterPath()
        for start, stop in stretches:
            path.addRect(start, -1, stop - start, 2)
        self.shade.setPath(path)
        self.shade_label.setVisible(bool(stretches))
        if stretches:
            self.shade_label.setPos(max(self.span[0], max(stretches, key=lambda s: s[1] - s[0])[0]), 1)

    def _arrowheads(self, times: list[float], pixels: float) -> QPainterPath:
        (start, stop), path = self.span, QPainterPath()
        half, tall = (
            pixels * (stop - start) / max(1, self.vb.width()),
            3.2 * pixels / max(1, self.vb.height()),
        )
        for time in times:
            path.moveTo(time - half, -1)
            path.lineTo(time, tall - 1)
            path.lineTo(time + half, -1)
        return path

    def _glide(self, seconds: float) -> None:
        centre, reach = self._wanted
        if not self._reach or abs(centre - self._centre) > 3 * max(reach, self._reach):
            self._centre, self._reach = centre, reach
        # Make room for a louder sound quickly, and close in on a quieter one slowly.
        self._reach += min(1, (8 if reach > self._reach else 1.5) * seconds) * (reach - self._reach)
        self._centre += min(1, 2 * seconds) * (centre - self._centre)


class SpectrumLane(Lane):
    def __init__(self) -> None:
        super().__init__("Pitch")
        self.image = QGraphicsPixmapItem(self.vb.childGroup)
        self.image.setShapeMode(QGraphicsPixmapItem.ShapeMode.BoundingRectShape)
        self.image.setAcceptedMouseButtons(Qt.MouseButton.NoButton)
        self._top_label, self._bottom_label = (QGraphicsSimpleTextItem(text, self) for text in ("", "0 Hz"))
        self._top_hz, self._blank, self._range_db = 1000.0, np.empty(0, np.float32), 0.0

    def place_labels(self) -> None:
        super().place_labels()
        self._bottom_label.setY(self.vb.height() - self._bottom_label.boundingRect().height())

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        for text in (self._top_label, self._bottom_label):
            text.setBrush(QColor(theme.faint))

    def set_top(self, hertz: float) -> None:
        self._top_hz = hertz
        self.setYRange(0, hertz, padding=0)
        self._top_label.setText(f"{hertz:.0f} Hz")

    def draw(self, view: LiveView, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, view.now_s
        decibels, first_s, last_s = view.main.spectrogram(now + start, now + stop)
        decibels = decibels[: int(self._top_hz / view.main.bin_hz) + 2]
        if rescale or len(self._blank) != len(decibels):
            self._blank, self._range_db = contrast.limits(decibels)
        self.image.setPixmap(
            QPixmap.fromImage(
                shaded_image(contrast.shades(decibels, self._blank, self._range_db), self.theme)
            )
        )
        columns = decibels.shape[1]
        column_s = (last_s - first_s) / columns
        self.image.setTransform(
            QTransform(column_s, 0, 0, view.main.bin_hz, first_s - now, -view.main.bin_hz / 2)
        )
