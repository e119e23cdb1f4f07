"""Paints a picture of a stretch, the same way on the screen and in a PDF. Lengths are in pixels."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QImage, QPainter, QPen, QPolygonF

from realtime_anc.kinds import ECG, SOUND
from realtime_anc.review.picture import Picture, Spectrum, Trace, centre_and_reach, legend_of
from realtime_anc.ui.theme import Theme
from realtime_anc.ui.ticks import join_label, ticks

SQUARE_S, SQUARE_MV = 0.2, 0.5
GUTTER, HEAD, FOOT = 66, 16, 26  # around the lanes, for names, marks, and beats and times

_LEAST_LINE_GAP, _LABEL_WIDTH = 3.9, 70
_LEFT, _CENTRE = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter, Qt.AlignmentFlag.AlignCenter


@dataclass(frozen=True)
class Ink:
    theme: Theme
    pixels_per_mv: float
    zoom: float = 1.0  # for traces that are fitted to their lanes
    width: float = 0.0  # of a trace's line; 0 is the finest that the screen has
    is_print: bool = False


@cache
def colour_table(theme: Theme) -> list[int]:
    table = pg.ColorMap(None, list(theme.spectrum)).getLookupTable(nPts=256, alpha=False)
    return [QColor(*rgb).rgb() for rgb in table.tolist()]


def shaded_image(shades: np.ndarray, theme: Theme) -> QImage:
    rows, columns = shades.shape
    image = QImage(shades.tobytes(), columns, rows, columns, QImage.Format.Format_Indexed8).copy()
    image.setColorTable(colour_table(theme))
    return image


def lanes_area(whole: QRectF) -> QRectF:
    return whole.adjusted(GUTTER, HEAD, 0, -FOOT)


def shares_of(picture: Picture) -> list[float]:
    """Of the height, for each trace and then the spectrogram."""
    return [7.0 if trace.on_paper and picture.spectrum else 4.0 for trace in picture.traces] + [6.0] * bool(
        picture.spectrum
    )


class Paper:
    def __init__(self, painter: QPainter, whole: QRectF, picture: Picture, ink: Ink) -> None:
        self._painter, self._picture, self._ink, self._theme = painter, picture, ink, ink.theme
        self._whole, self._area = whole, lanes_area(whole)
        self._squared = QRectF()  # the ECG's lanes
        self._pixels_per_s = self._area.width() / (picture.stop_s - picture.start_s)

    def draw(self, shares: Sequence[float] = ()) -> None:
        picture, area = self._picture, self._area
        edges = np.cumsum([0, *(shares or shares_of(picture))])
        tops = (area.top() + area.height() * edges / edges[-1]).tolist()
        lanes = [QRectF(area.left(), top, area.width(), bottom - top) for top, bottom in pairwise(tops)]
        ecg = [lane for trace, lane in zip(picture.traces, lanes, strict=False) if trace.on_paper]
        self._squared = ecg[0].united(ecg[-1]) if ecg else QRectF()
        self._shade_noise()
        self._rule()
        if picture.spectrum:
            self._draw_spectrum(picture.spectrum, lanes[-1].adjusted(0, 3, 0, 0))
        for trace, lane in zip(picture.traces, lanes, strict=False):
            self._draw_trace(trace, lane)
        self._draw_beats()
        self._draw_annotations()
        self._draw_moments()
        self.draw_callipers()

    def x_of(self, time_s: float) -> float:
        return self._area.left() + (time_s - self._picture.start_s) * self._pixels_per_s

    def draw_callipers(self) -> None:
        if callipers := self._picture.callipers:
            tint = QColor(self._theme.caution)
            tint.setAlpha(36)
            self._painter.fillRect(self._band(*callipers), tint)
            for edge in callipers:
                self.draw_upright(edge, self._theme.caution, 1.5)

    def draw_upright(self, time_s: float, colour: str, width: float, is_dashed: bool = False) -> None:
        if self._picture.start_s <= time_s <= self._picture.stop_s:
            self._painter.setPen(
                QPen(QColor(colour), width, Qt.PenStyle.DashLine if is_dashed else Qt.PenStyle.SolidLine)
            )
            self._painter.drawLine(
                QLineF(self.x_of(time_s), self._area.top(), self.x_of(time_s), self._area.bottom())
            )

    def _band(self, start_s: float, stop_s: float) -> QRectF:
        left, right = (
            self.x_of(min(max(s, self._picture.start_s), self._picture.stop_s)) for s in (start_s, stop_s)
        )
        return QRectF(left, self._area.top(), right - left, self._area.height())

    def _write(self, box: QRectF, text: str, colour: str, alignment: Qt.AlignmentFlag = _LEFT) -> None:
        metrics, room = self._painter.fontMetrics(), int(box.width())
        lines = (metrics.elidedText(line, Qt.TextElideMode.ElideRight, room) for line in text.split("\n"))
        self._painter.setPen(QColor(colour))
        self._painter.drawText(box, alignment | Qt.TextFlag.TextDontClip, "\n".join(lines))

    def _shade_noise(self) -> None:
        """A stretch with no beats is named but not shaded, since it may be the heart's."""
        for stretch in self._picture.noisy:
            self._painter.fillRect(self._band(*stretch), QColor(self._theme.caution_back))
        for stretches, name in (
            (self._picture.noisy, "Too noisy to trust"),
            (self._picture.beatless, "No beats found"),
        ):
            for band in (self._band(*stretch) for stretch in stretches):
                if band.width() > 0.7 * _LABEL_WIDTH:
                    self._write(
                        QRectF(band.left() + 2, band.top(), band.width(), HEAD), name, self._theme.caution
                    )

    def _rule(self) -> None:
        picture, area, ink = self._picture, self._squared, self._ink
        has_squares = not area.isNull() and SQUARE_S * self._pixels_per_s >= 2 * _LEAST_LINE_GAP
        is_calibrated = all(trace.millivolts for trace in picture.traces if trace.on_paper)
        for parts, opacity in ((5, 0.35), (1, 1.0)) if has_squares else ():
            step_s, step = SQUARE_S / parts, SQUARE_MV / parts * ink.pixels_per_mv
            if step_s * self._pixels_per_s < _LEAST_LINE_GAP or (
                parts > 1 and not ink.is_print and step < _LEAST_LINE_GAP
            ):
                continue
            counts = range(
                math.ceil(picture.start_s / step_s - 1e-6), math.floor(picture.stop_s / step_s + 1e-6) + 1
            )
            lines = [QLineF(x, area.top(), x, area.bottom()) for x in (self.x_of(n * step_s) for n in counts)]
            if is_calibrated and step >= _LEAST_LINE_GAP / 2:
                lines += [
                    QLineF(area.left(), y, area.right(), y)
                    for y in np.arange(area.top(), area.bottom() + 0.01, step)
                ]
            colour = QColor(self._theme.grid)
            colour.setAlphaF(opacity)
            self._painter.setPen(QPen(colour, 0.6 * ink.width))
            self._painter.drawLines(lines)
        top, area = area.bottom() if has_squares else self._area.top(), self._area
        widest = _LABEL_WIDTH + 30 * (picture.stop_s - picture.start_s < 1)
        for time_s, text in ticks(picture.legs, widest / self._pixels_per_s):
            x = self.x_of(time_s)
            self._painter.setPen(QPen(QColor(self._theme.line), 0.6 * ink.width))
            self._painter.drawLine(QLineF(x, top, x, area.bottom() + 11))
            if x + self._painter.fontMetrics().horizontalAdvance(text) / 2 <= area.right() or ink.is_print:
                self._write(
                    QRectF(x - widest / 2, area.bottom() + 11, widest, FOOT - 11),
                    text,
                    self._theme.faint,
                    _CENTRE,
                )

    def _draw_spectrum(self, spectrum: Spectrum, lane: QRectF) -> None:
        self._painter.setRenderHint(QPainter.RenderHint.SmoothPixmapTransform)
        image = shaded_image(spectrum.shades[::-1], self._theme)
        self._painter.drawImage(lane, image.convertToFormat(QImage.Format.Format_RGB32))
        gutter = QRectF(self._whole.left(), lane.top(), GUTTER - 4, lane.height())
        self._write(gutter, f"{spectrum.top_hz:.0f} Hz", self._theme.faint, Qt.AlignmentFlag.AlignTop)
        self._write(gutter, "Pitch" * (lane.height() > 3 * HEAD), self._theme.text)
        self._write(gutter, "0 Hz", self._theme.faint, Qt.AlignmentFlag.AlignBottom)

    def _draw_trace(self, trace: Trace, lane: QRectF) -> None:
        painter, ink, picture = self._painter, self._ink, self._picture
        has_pulse = ink.is_print and trace.millivolts
        title = QRectF(
            self._whole.left(),
            lane.center().y() if has_pulse else lane.top(),
            GUTTER - 4,
            2 * HEAD if has_pulse else lane.height(),
        )
        self._write(title, trace.title, self._theme.text)
        for index, name in enumerate(trace.columns):
            left = lane.left() + index * lane.width() / len(trace.columns)
            self._write(QRectF(left + 4, lane.top(), GUTTER, HEAD), name, self._theme.text)
            painter.drawLine(QLineF(left, lane.center().y() - HEAD, left, lane.center().y() + HEAD))
        shown = trace.values if trace.raw is None or np.isfinite(trace.values).any() else trace.raw
        centre, reach = centre_and_reach(shown, trace.on_paper)
        reach = reach if trace.on_paper else picture.shared_reach
        scale = (
            trace.millivolts * ink.pixels_per_mv
            if trace.millivolts
            else 0.42 * ink.zoom * lane.height() / (reach or 1)
        )
        painter.save()
        painter.setRenderHint(
            QPainter.RenderHint.Antialiasing,
            bool(picture.stop_s - picture.start_s <= (ECG if trace.on_paper else SOUND).antialiased_s),
        )
        if has_pulse:  # 1 mV for 0.2 s
            painter.setPen(QPen(QColor(self._theme.accent), ink.width))
            corners = ((-1.8, 0), (-1.4, 0), (-1.4, 1), (-0.4, 1), (-0.4, 0), (0, 0))
            square = SQUARE_S * self._pixels_per_s
            painter.drawPolyline(
                QPolygonF(
                    [
                        QPointF(lane.left() + x * square, lane.center().y() - y * ink.pixels_per_mv)
                        for x, y in corners
                    ]
                )
            )
        painter.setClipRect(self._squared if trace.millivolts else lane)
        if trace.raw is not None:
            offset = centre_and_reach(trace.raw - shown, lopsided=False)[0]
            self._stroke(
                trace.times, lane.center().y() - (trace.raw - offset - centre) * scale, self._theme.behind
            )
        colour = self._theme.raw if trace.is_raw else self._theme.accent
        self._stroke(trace.times, lane.center().y() - (trace.values - centre) * scale, colour)
        painter.restore()

    def _stroke(self, times: np.ndarray, heights: np.ndarray, colour: str) -> None:
        if not np.isfinite(heights).any():
            return
        x = self._area.left() + (times - self._picture.start_s) * self._pixels_per_s
        y = heights.astype(float).clip(self._area.top() - 1000, self._area.bottom() + 1000)
        self._painter.setPen(QPen(QColor(colour), self._ink.width))
        self._painter.drawPath(pg.arrayToQPath(x, y, "finite"))
        if len(x) > 2 and x[1] - x[0] > 6 and x[2] > x[1]:  # single samples
            self._painter.setPen(QPen(QColor(colour), 4, cap=Qt.PenCapStyle.RoundCap))
            self._painter.drawPoints(
                QPolygonF([QPointF(*point) for point in zip(x, y, strict=True) if math.isfinite(point[1])])
            )

    def _draw_beats(self) -> None:
        painter, base, colour = self._painter, self._area.bottom() + 10, QColor(self._theme.alarm)
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        beats, first_sounds = self._picture.beats, self._picture.first_sounds
        if first_sounds is not None and len(beats) < self._area.width() / 8:
            painter.setPen(QPen(QColor(colour.red(), colour.green(), colour.blue(), 110), 0.7))
            painter.drawLines([QLineF(x, self._squared.bottom(), x, base) for x in map(self.x_of, beats)])
        painter.setPen(QPen(colour, 0.7))
        for times, size, brush in (
            (beats if first_sounds is None else first_sounds, 4, colour),
            (self._picture.edited_beats, 4, QColor(self._theme.text)),
            (self._picture.second_sounds, 3, Qt.BrushStyle.NoBrush),
        ):
            painter.setBrush(brush)
            for x in map(self.x_of, times if len(times) < self._area.width() / 8 else ()):
                painter.drawPolygon(
                    QPolygonF(
                        [QPointF(x - size, base), QPointF(x, base - 2.2 * size), QPointF(x + size, base)]
                    )
                )
        painter.restore()
        if len(self._picture.beats):
            box = QRectF(self._whole.left(), base - 9, GUTTER - 2, 14)
            legend = legend_of(self._picture.kind, self._picture.has_unnamed_sounds)
            self._write(box, legend, self._theme.alarm)

    def _draw_annotations(self) -> None:
        """The file's own, just over our beats, as far as there is room."""
        free = self._area.left()
        for time_s, name in self._picture.annotations:
            x, name = self.x_of(time_s), " ".join(name.split())
            width = min(self._painter.fontMetrics().horizontalAdvance(name) + 2, 2 * _LABEL_WIDTH)
            self._painter.setPen(QColor(self._theme.text))
            self._painter.drawLine(QLineF(x, self._area.bottom() - 5, x, self._area.bottom()))
            if (left := x - min(width / 2, 5)) >= free:
                self._write(QRectF(left, self._area.bottom() - HEAD - 4, width, HEAD), name, self._theme.text)
                free = left + width

    def _draw_moments(self) -> None:
        """Joins and marks, each with its name as far as there is room."""
        picture, theme = self._picture, self._theme
        moments = [
            (after.start_s, join_label(before, after), True) for before, after in pairwise(picture.legs)
        ]
        moments = sorted(moments + [(mark.time_s, mark.name, False) for mark in picture.marks])
        for (time_s, name, is_join), (next_s, *_) in pairwise([*moments, (math.inf, "", False)]):
            colour, x = theme.alarm if is_join else theme.text, self.x_of(time_s)
            self.draw_upright(time_s, colour, 2 if is_join else 1, is_dashed=True)
            width = self._painter.fontMetrics().horizontalAdvance(name) + 2
            left = max(min(x, self._area.right() - width), x - 2 * _LABEL_WIDTH)
            room = min(self.x_of(next_s), self._area.right()) - left
            self._write(QRectF(left, self._whole.top(), max(0, room), HEAD), " ".join(name.split()), colour)
