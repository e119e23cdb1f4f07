"""The plots that make up the scope. Their x is seconds before the newest sample, so the axis stands still.

pyqtgraph lays them out, pans and zooms. What changes on every frame is drawn by Qt's own items,
which call no Python while they paint.
"""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import Qt
from PyQt6.QtGui import QColor, QFontMetrics, QImage, QPainterPath, QPixmap, QTransform
from PyQt6.QtWidgets import QGraphicsItem, QGraphicsPathItem, QGraphicsPixmapItem, QGraphicsSimpleTextItem

from realtime_anc.ui.listen.history import Block, History
from realtime_anc.ui.theme import Theme

PIXELS_PER_MM = 5  # of ECG paper; the screen's true size is not known
SQUARE_S, SQUARE_MV = 0.2, 0.5
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_SPECTRUM_RANGE_DB = 55
_GUTTER = 66  # pixels, for the lane's name


def millivolts_per_unit(unit: str | None) -> float | None:
    return _MILLIVOLTS.get((unit or "").strip().casefold())


def centre_and_reach(values: Block, lopsided: bool) -> tuple[float, float]:
    """Where a trace lies and how far it swings, with a lone knock left out. An ECG is `lopsided`."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return 0.0, 0.0
    rare = len(ordered) // 700
    low, high = ordered[[rare, -1 - rare]].tolist()
    centre = (low + high) / 2 if lopsided else float(ordered.mean())
    return centre, max(high - centre, centre - low)


class TimeAxis(pg.AxisItem):
    def __init__(self) -> None:
        super().__init__("bottom", maxTickLength=4)
        self.setStyle(maxTickLevel=0)
        self.setTickDensity(1.5)
        self.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)  # text is slow to draw

    def tickStrings(self, values: list[float], scale: float, spacing: float) -> list[str]:
        return [f"{round(value, 4):g} s".replace("-", "−") for value in values]


class Lane(pg.PlotItem):
    def __init__(self, title: str) -> None:
        super().__init__(enableMenu=False, axisItems={"bottom": TimeAxis()})
        self.hideButtons()
        self.hideAxis("left")
        self.disableAutoRange()
        self.setMouseEnabled(False, False)
        self.layout.setContentsMargins(_GUTTER, 0, 0, 0)
        self.title = QGraphicsSimpleTextItem(title, self)
        self.vb.sigResized.connect(self.place_labels)

    def set_title(self, text: str) -> None:
        if text != self.title.text():
            self.title.setText(text)
            self.place_labels()

    def fitted(self, name: str) -> str:
        return QFontMetrics(self.title.font()).elidedText(name, Qt.TextElideMode.ElideMiddle, _GUTTER - 2)

    def place_labels(self) -> None:
        self.title.setPos(0, (self.vb.height() - self.title.boundingRect().height()) / 2)

    def set_theme(self, theme: Theme) -> None:
        self.title.setBrush(QColor(theme.text))
        self.getAxis("bottom").setPen(theme.line)
        self.getAxis("bottom").setTextPen(theme.faint)

    @property
    def span(self) -> tuple[float, float]:
        start, stop = self.vb.state["viewRange"][0]
        return start, stop


class TraceLane(Lane):
    """Its y runs from -1 to 1; the samples are scaled to that."""

    def __init__(self, title: str, row: int, colour: str) -> None:
        super().__init__(title)
        self.row, self._colour = row, colour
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
        self.on_paper = False
        self.pixels_per_unit: float | None = None  # none: fit the trace to the lane
        self.square_pixels: float | None = None
        self.zoom = 1.0
        self.forget_scale()

    def forget_scale(self) -> None:
        self._centre = self._reach = 0.0
        self._wanted = (0.0, 0.0)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        for stroke in (self.curve, self._twin):
            stroke.setPen(pg.mkPen(getattr(theme, self._colour), width=0))
        self.grid.setPen(pg.mkPen(theme.grid, width=0))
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

    def draw(self, history: History, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, history.now_s
        density, width, height = self.getViewWidget().devicePixelRatioF(), self.vb.width(), self.vb.height()
        times, values = history.trace(self.row, now + start, now + stop, int(width * density))
        if rescale or not self._reach:
            self._wanted = centre_and_reach(values, self.on_paper)
        self._glide(glide)
        if self.pixels_per_unit is None:
            scale = 0.82 * self.zoom / (self._reach or 1)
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
        self._top_hz, self._loudest_db = 1000.0, -math.inf
        self._colours: list[int] = []

    def place_labels(self) -> None:
        super().place_labels()
        self._bottom_label.setY(self.vb.height() - self._bottom_label.boundingRect().height())

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        table = pg.ColorMap(None, list(theme.spectrum)).getLookupTable(nPts=256, alpha=False)
        self._colours = [QColor(*rgb).rgb() for rgb in table.tolist()]
        for text in (self._top_label, self._bottom_label):
            text.setBrush(QColor(theme.faint))

    def set_top(self, hertz: float) -> None:
        self._top_hz, self._loudest_db = hertz, -math.inf
        self.setYRange(0, hertz, padding=0)
        self._top_label.setText(f"{hertz:.0f} Hz")

    def draw(self, history: History, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, history.now_s
        decibels, first_s, last_s = history.spectrogram(now + start, now + stop)
        decibels = np.fmax(decibels[: int(self._top_hz / history.bin_hz) + 2], -240)
        if rescale or math.isinf(self._loudest_db):
            self._loudest_db = max(float(decibels.max()), self._loudest_db - 0.5, -100)
        decibels -= self._loudest_db - _SPECTRUM_RANGE_DB
        shades = np.clip(decibels * (255 / _SPECTRUM_RANGE_DB), 0, 255).astype(np.uint8).tobytes()
        bins, columns = decibels.shape
        picture = QImage(shades, columns, bins, columns, QImage.Format.Format_Indexed8)
        picture.setColorTable(self._colours)
        self.image.setPixmap(QPixmap.fromImage(picture))
        column_s = (last_s - first_s) / columns
        self.image.setTransform(
            QTransform(column_s, 0, 0, history.bin_hz, first_s - now, -history.bin_hz / 2)
        )
