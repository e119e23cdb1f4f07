"""A PDF of A4 pages. An ECG in known units is drawn at 25 mm/s and 10 mm/mV, true to size."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from PyQt6.QtCore import QMarginsF, QPointF
from PyQt6.QtGui import QColor, QFont, QPageLayout, QPageSize, QPainter, QPdfWriter, QTextLayout, QTextOption

from realtime_anc.errors import AncError
from realtime_anc.files.output import staged
from realtime_anc.kinds import MODES, Kind
from realtime_anc.review.averages import Averages
from realtime_anc.review.chest import views_of
from realtime_anc.review.phrases import date_and_time
from realtime_anc.review.picture.average import AveragePicture, draw_sites
from realtime_anc.review.picture.canvas import Box
from realtime_anc.review.picture.chest import draw_chest
from realtime_anc.review.picture.colours import PRINT
from realtime_anc.review.picture.layout import FOOT, GUTTER, HEAD, Layout, shares_of
from realtime_anc.review.picture.model import Picture, Trace, Trend
from realtime_anc.review.picture.paper import Ink, Paper
from realtime_anc.review.picture.rate_plot import AXIS, draw_rate_plot
from realtime_anc.review.summary import DISCLAIMER
from realtime_anc.ui.qt_canvas import QtCanvas

ECG_ROW_S = MODES["ecg"].printed_row_s
POINTS = 2500  # of a trace, across the page

_MM, _DOTS = 4, 5  # the painter's units in a millimetre, and the printer's dots in a unit
_LEFT = 14 * _MM
_WIDTH = GUTTER + 250 * _MM
_TOP = 11 * _MM
_BOTTOM = 194 * _MM
_INK = Ink(PRINT, pixels_per_mv=10 * _MM, width=0.2 * _MM, is_print=True)
_SOUND_SHARE = 3 * _MM
_CHEST = 90 * _MM
_TREND = 55 * _MM
_LEAST_AVERAGE = 110 * _MM
_LOWEST_LANE_MM = 20
_HIGHEST_LANE_MM = 70
_SHEET_LANE_MM = 30


@dataclass(frozen=True)
class Section:
    """What a PDF says and draws under one title."""

    title: str
    facts: Sequence[str]
    note: str = ""
    pictures: Iterable[Picture] = ()
    sites: Sequence[str] = ()  # to be drawn on a chest
    message: str = ""  # of the examination
    site_averages: Mapping[str, Averages] = field(default_factory=dict)  # to be drawn around it
    average: Averages | None = None
    begins_a_page: bool = True
    trend: Trend | None = None


def scale_of(kind: Kind, is_calibrated: bool) -> str:
    """Say at what scale the traces are printed."""
    if not kind.on_paper:
        return "Scale: fitted to each row, and the same for its traces"
    return f"Scale: 25 mm/s, {'10 mm/mV' if is_calibrated else 'each trace is fitted to its height'}"


def write_pdf(path: Path, title: str, sections: Iterable[Section]) -> None:
    """Lay sections out on pages, and write them as one file."""
    with staged(path) as draft:
        writer = QPdfWriter(str(draft))
        writer.setResolution(round(25.4 * _MM * _DOTS))
        writer.setPageLayout(
            QPageLayout(QPageSize(QPageSize.PageSizeId.A4), QPageLayout.Orientation.Landscape, QMarginsF())
        )
        writer.setTitle(title)
        painter = QPainter()
        try:
            if painter.begin(writer):
                pages = _Pages(writer, painter)
                for section in sections:
                    pages.add(section)
        finally:
            is_written = painter.isActive() and painter.end()
            del writer
        # Qt does not report a full disk.
        if not (is_written and draft.read_bytes().rstrip().endswith(b"%%EOF")):
            raise AncError(f"cannot write {path}; free some space, or use another disk")


class _Pages:
    def __init__(self, writer: QPdfWriter, painter: QPainter) -> None:
        self._writer = writer
        self._painter = painter
        self._count = 0
        self._y = 0.0
        self._title = ""
        painter.scale(_DOTS, _DOTS)

    def add(self, section: Section) -> None:
        self._title = ""
        if section.begins_a_page:
            self._turn()
        self._write(section.title, 19 if section.begins_a_page else 14)
        self._title = section.title
        for line in filter(None, section.facts):
            self._write(line, 11)
        for name, text in (("Message", section.message), ("Note", section.note)):
            for line in f"{name}: {text}".splitlines() if text else ():
                self._write(line, 12)
        views = views_of(section.sites)
        if section.site_averages:
            draw_sites(self._canvas(11), self._rest_of_page(), section.site_averages, PRINT)
            del views["heart"]
        if section.average:
            AveragePicture(section.average, self._rest_of_page(), PRINT).draw(self._canvas(11))
        if views:
            self._make_room(_CHEST + HEAD)
            for index, (mode, sites) in enumerate(views.items()):
                box = Box(_LEFT + 1.2 * index * _CHEST, self._y + HEAD, _CHEST, _CHEST)
                draw_chest(self._canvas(13), box, mode, PRINT, sites)
            self._y += _CHEST + HEAD
        if section.trend:
            self._make_room(HEAD + _TREND + AXIS)
            area = Box(_LEFT + GUTTER, self._y + HEAD, _WIDTH - GUTTER, _TREND)
            draw_rate_plot(self._canvas(11), area, section.trend, PRINT, _INK.width)
            self._y = area.bottom + AXIS
        for picture in section.pictures:
            for part, heights in self._fitting(picture):
                height = HEAD + sum(heights) + FOOT
                self._make_room(height)
                Paper(Layout(part, Box(_LEFT, self._y, _WIDTH, height), heights), _INK).draw(self._canvas(11))
                self._y += height

    def _rest_of_page(self) -> Box:
        """Take all the room that is left, or a new page if that is little."""
        self._make_room(_LEAST_AVERAGE)
        box = Box(_LEFT, self._y + HEAD / 2, _WIDTH, _BOTTOM - self._y - HEAD / 2)
        self._y = _BOTTOM
        return box

    def _canvas(self, font_pixels: int) -> QtCanvas:
        self._painter.setFont(_font(font_pixels))
        return QtCanvas(self._painter)

    def _fitting(self, picture: Picture) -> Iterator[tuple[Picture, list[float]]]:
        """Give the lanes' heights. An ECG's leads go on over as many pages as they need."""
        if not picture.leads:
            shares = shares_of(picture)
            yield picture, [share * min(_SOUND_SHARE, 140 * _MM / sum(shares)) for share in shares]
            return
        traces = list(picture.traces)
        heights = [_lane_height(trace) for trace in picture.traces]
        if traces[0].columns:  # one page holds a 12-lead sheet, though tall waves then overlap
            heights = [_SHEET_LANE_MM * _MM if trace.is_ecg else _lane_height(trace) for trace in traces]
        spectrum = [7.0 * _SOUND_SHARE] if picture.spectrum else []
        while traces:
            self._make_room(HEAD + (sum(heights) if len(traces) <= 4 else heights[0]) + sum(spectrum) + FOOT)
            room = _BOTTOM - self._y - HEAD - sum(spectrum) - FOOT
            count = max(1, sum(sum(heights[: n + 1]) <= room for n in range(len(traces))))
            if count == len(traces):
                yield replace(picture, traces=traces), heights + spectrum
            else:
                yield replace(picture, traces=traces[:count], spectrum=None), heights[:count]
            traces = traces[count:]
            heights = heights[count:]

    def _write(self, text: str, pixels: int) -> None:
        layout = QTextLayout(text, _font(pixels), self._writer)
        option = QTextOption()
        option.setWrapMode(QTextOption.WrapMode.WrapAtWordBoundaryOrAnywhere)
        layout.setTextOption(option)
        layout.beginLayout()
        while (line := layout.createLine()).isValid():
            line.setLineWidth(_WIDTH)
        layout.endLayout()
        for line in map(layout.lineAt, range(layout.lineCount())):
            self._make_room(1.4 * pixels)
            self._painter.setPen(QColor(PRINT.text))
            line.draw(self._painter, QPointF(_LEFT, self._y))
            self._y += 1.4 * pixels

    def _make_room(self, height: float) -> None:
        if self._y + height > _BOTTOM and self._y > _TOP + 2 * HEAD:
            self._turn()

    def _turn(self) -> None:
        if self._count:
            self._writer.newPage()
        self._count = self._count + 1
        self._y = _TOP
        self._painter.setFont(_font(10))
        self._painter.setPen(QColor(PRINT.faint))
        foot = f"{DISCLAIMER}  Exported {date_and_time(datetime.now())}.  Page {self._count}"
        self._painter.drawText(QPointF(_LEFT, _BOTTOM + 5 * _MM), foot)
        if self._title:
            self._painter.drawText(QPointF(_LEFT, self._y + 10), f"{self._title[:150]}, continued")
            self._y += HEAD


def _lane_height(trace: Trace) -> float:
    if not trace.is_ecg:
        return 6 * _SOUND_SHARE
    span_mm = 10 * trace.extent.swing * trace.millivolts if trace.millivolts else 30
    return _MM * min(max(5 * math.ceil(span_mm / 5 + 0.4), _LOWEST_LANE_MM), _HIGHEST_LANE_MM)


def _font(pixels: int) -> QFont:
    font = QFont()
    font.setPixelSize(pixels)
    font.setHintingPreference(QFont.HintingPreference.PreferNoHinting)
    return font
