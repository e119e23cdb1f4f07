"""The plots that make up the scope. Their x is seconds before the newest sample, so the axes stand still."""

import math

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QRectF
from PyQt6.QtGui import QColor, QPainter
from PyQt6.QtWidgets import QGraphicsItem

from realtime_anc.ui.history import Block, History
from realtime_anc.ui.theme import Theme

PIXELS_PER_MM = 5  # of ECG paper; the screen's true size is not known
SQUARE_S, SQUARE_MV = 0.2, 0.5
_MILLIVOLTS = {"v": 1e3, "mv": 1.0, "uv": 1e-3, "μv": 1e-3, "nv": 1e-6}
_SPECTRUM_RANGE_DB = 55
_AXIS_WIDTH = 46


def millivolts_per_unit(unit: str | None) -> float | None:
    return _MILLIVOLTS.get((unit or "").strip().casefold())


def centre_and_reach(values: Block) -> tuple[float, float]:
    """Where a trace lies and how far it swings, with a lone knock left out."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return 0.0, 0.0
    rare, centre = len(ordered) // 700, float(ordered[len(ordered) // 2])
    return centre, max(float(ordered[-1 - rare]) - centre, centre - float(ordered[rare]))


class Lane(pg.PlotItem):
    def __init__(self, title: str) -> None:
        super().__init__(enableMenu=False)
        self.hideButtons()
        self.hideAxis("bottom")
        self.disableAutoRange()
        self.setMouseEnabled(False, False)
        self.getAxis("left").setWidth(_AXIS_WIDTH)
        self.getAxis("left").setTicks([[]])
        self._title = pg.TextItem(title)
        self._title.setParentItem(self.vb)
        self._title.setPos(4, 2)
        self._title.setCacheMode(QGraphicsItem.CacheMode.DeviceCoordinateCache)

    def set_title(self, title: str) -> None:
        self._title.setText(title)

    def set_theme(self, theme: Theme) -> None:
        self._title.setColor(theme.text)
        self._title.fill = pg.mkBrush(theme.card)
        for name in ("left", "bottom"):
            self.getAxis(name).setPen(theme.card if name == "left" else theme.line)
            self.getAxis(name).setTextPen(theme.faint)

    @property
    def span(self) -> tuple[float, float]:
        start, stop = self.vb.viewRange()[0]
        return start, stop


class TraceLane(Lane):
    """Its y runs from -1 to 1; the samples are scaled to that."""

    def __init__(self, title: str, row: int, colour: str) -> None:
        super().__init__(title)
        self.row, self._colour = row, colour
        self.curve, self.marks, self.grid = pg.PlotCurveItem(), pg.PlotCurveItem(), Grid()
        for item in (self.grid, self.curve, self.marks):
            self.vb.addItem(item, ignoreBounds=True)
        self.setYRange(-1, 1, padding=0)
        self.pixels_per_unit: float | None = None  # none: fit the trace to the lane
        self.zoom = 1.0
        self.forget_scale()

    def forget_scale(self) -> None:
        self._centre = self._reach = 0.0
        self._wanted = (0.0, 0.0)

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.curve.setPen(getattr(theme, self._colour), width=1)  # wider pens are many times slower
        self.marks.setPen(theme.alarm, width=3)
        self.grid.colour = QColor(theme.grid)
        self.grid.update()

    def draw(self, history: History, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, history.now_s
        times, values = history.trace(self.row, now + start, now + stop, int(self.vb.width()))
        if rescale or not self._reach:
            self._wanted = centre_and_reach(values)
        centre, reach = self._wanted
        if not self._reach or abs(centre - self._centre) > 3 * max(reach, self._reach):
            self._centre, self._reach = centre, reach
        # Make room for a louder sound quickly, and close in on a quieter one slowly.
        self._reach += min(1, (8 if reach > self._reach else 1.5) * glide) * (reach - self._reach)
        self._centre += min(1, glide) * (centre - self._centre)
        if self.pixels_per_unit is None:
            scale = 0.78 * self.zoom / (self._reach or 1)
        else:
            scale = 2 * self.pixels_per_unit / max(1, self.vb.height())
        with np.errstate(all="ignore"):
            heights = np.clip((values - self._centre) * scale, -1.1, 1.1)
        known = np.isfinite(heights)
        joined = "all" if known.all() else (known[:-1] & known[1:])[np.r_[: len(known) - 1, -1][: len(known)]]
        self.curve.setData(times - now, np.nan_to_num(heights), connect=joined, skipFiniteCheck=True)

    def mark(self, times: np.ndarray) -> None:
        self.marks.setData(times.repeat(2), np.tile([-0.99, -0.93], len(times)), connect="pairs")


class Grid(pg.GraphicsObject):
    """ECG paper: a line every 0.2 s and, where the units are known, every 0.5 mV."""

    def __init__(self) -> None:
        super().__init__()
        self.colour = QColor()
        self.square_pixels: float | None = None
        self.setZValue(-1)

    def boundingRect(self) -> QRectF:
        return QRectF(-120, -1, 121, 2)

    def paint(self, painter: QPainter, *_: object) -> None:
        view = self.getViewBox()
        start, stop = view.viewRange()[0]
        squares = range(math.ceil(start / SQUARE_S), math.floor(stop / SQUARE_S) + 1)
        lines = [QLineF(n * SQUARE_S, -1, n * SQUARE_S, 1) for n in squares]
        if self.square_pixels:
            step = 2 * self.square_pixels / max(1, view.height())
            lines += [
                QLineF(start, n * step, stop, n * step) for n in range(-int(1 / step), int(1 / step) + 1)
            ]
        painter.setPen(pg.mkPen(self.colour))
        painter.drawLines(lines)


class SpectrumLane(Lane):
    def __init__(self) -> None:
        super().__init__("Pitch of the cleaned sound")
        self.image = pg.ImageItem(axisOrder="row-major")
        self.vb.addItem(self.image, ignoreBounds=True)
        self._top_hz, self._loudest_db = 1000.0, -math.inf

    def set_theme(self, theme: Theme) -> None:
        super().set_theme(theme)
        self.image.setLookupTable(pg.ColorMap(None, list(theme.spectrum)).getLookupTable(nPts=256))

    def set_top(self, hertz: float) -> None:
        self._top_hz, self._loudest_db = hertz, -math.inf
        self.setYRange(0, hertz, padding=0)
        self.getAxis("left").setTicks(
            [[(share * hertz, f"{share * hertz:.0f} Hz") for share in (0.2, 0.5, 0.8)]]
        )

    def draw(self, history: History, rescale: bool, glide: float) -> None:
        (start, stop), now = self.span, history.now_s
        decibels, first_s, last_s = history.spectrogram(now + start, now + stop)
        decibels = np.fmax(decibels[: int(self._top_hz / history.bin_hz) + 2], -240)
        if rescale or math.isinf(self._loudest_db):
            self._loudest_db = max(float(decibels.max()), self._loudest_db - 0.5, -100)
        shades = (decibels - (self._loudest_db - _SPECTRUM_RANGE_DB)) * (255 / _SPECTRUM_RANGE_DB)
        self.image.setImage(np.clip(shades, 0, 255).astype(np.uint8), autoLevels=False)
        height = len(decibels) * history.bin_hz
        self.image.setRect(QRectF(first_s - now, -history.bin_hz / 2, last_s - first_s, height))
