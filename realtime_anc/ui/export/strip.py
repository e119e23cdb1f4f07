"""A one-page A4 strip. An ECG in known units is drawn at 25 mm/s and 10 mm/mV, true to size."""

from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

import numpy as np
import pyqtgraph as pg
from PyQt6.QtCore import QLineF, QMarginsF, QPointF, QRectF, Qt
from PyQt6.QtGui import QColor, QFont, QPageLayout, QPageSize, QPainter, QPdfWriter, QPen, QPolygonF

from realtime_anc.session.session import Session
from realtime_anc.ui.listen.history import CLEANED, PRIMARY, REFERENCE, History
from realtime_anc.ui.listen.lanes import centre_and_reach, millivolts_per_unit

_DOTS_PER_MM = 20  # the painter's unit; all lengths below are in mm
_LEFT, _WIDTH, _TOP, _HEIGHT = 27, 250, 47, 140
_ECG_S, _MM_PER_MV = 10, 10
_POINTS_PER_MM = 10
_LONGEST_INTERVAL = 1.8  # against the median
_DISCLAIMER = "Made with realtime-anc, which is not a certified medical device. Not for diagnosis."


@dataclass(frozen=True)
class _Trace:
    title: str
    times: np.ndarray  # from the strip's left edge
    values: np.ndarray
    millivolts: float | None


@dataclass(frozen=True)
class Strip:
    title: str
    facts: str
    note: str
    seconds: float
    is_ecg: bool
    traces: list[_Trace]

    @classmethod
    def of(
        cls, session: Session, history: History, span: tuple[float, float], site: str | None, note: str
    ) -> "Strip":
        """What is in view or, of an ECG, the 10 s up to the view's right edge."""
        settings, device = session.settings, session.stream.device
        seconds = _ECG_S if settings.is_ecg else span[1] - span[0]
        start = max(0, history.now_s + span[1] - seconds)
        rows = {"Cleaned": CLEANED, "Raw": PRIMARY}
        if history.channels > 2 and not settings.is_ecg:
            rows["Ambient"] = REFERENCE
        millivolts = millivolts_per_unit(device.channels[0].unit) if settings.is_ecg else None
        traces = []
        for title, row in rows.items():
            times, values = history.trace(row, start, start + seconds, _WIDTH * _POINTS_PER_MM)
            traces.append(_Trace(title, times - start, values.astype(float), millivolts))
        stop = min(start + seconds, history.now_s)
        has_gaps = bool(np.isnan(history.samples(start, stop)[PRIMARY]).any())
        noisy = [(max(a, start), min(b, stop)) for a, b in session.observer.noisy_between(start, stop)]
        rate = None if has_gaps or noisy else _heart_rate(session, start, stop)
        facts = (
            f"exported {datetime.now():%Y-%m-%d %H:%M}",
            f"{start:.1f}–{stop:.1f} s after listening began",
            device.channels[0].name,
            f"site: {site}" if site else "",
            f"{rate:.0f} beats a minute" if rate else "",
            "BLANKS ARE MISSING SIGNAL, as from a loose electrode" if has_gaps else "",
            "TOO NOISY TO TRUST: " + ", ".join(f"{a:.1f}–{b:.1f} s" for a, b in noisy) if noisy else "",
        )
        treatments = (str(treatment) for _, treatment in history.treatments(start, stop))
        lines = "  ·  ".join(filter(None, facts)), "; then ".join(treatments)
        return cls(device.name, "\n".join(lines), note, seconds, settings.is_ecg, traces)

    def save(self, path: Path) -> bool:
        page = QPdfWriter(str(path))
        page.setResolution(round(25.4 * _DOTS_PER_MM))
        a4 = QPageSize(QPageSize.PageSizeId.A4)
        page.setPageLayout(QPageLayout(a4, QPageLayout.Orientation.Landscape, QMarginsF()))
        page.setTitle(self.title)
        painter = QPainter()
        if not painter.begin(page):
            return False
        _text(painter, _box(_LEFT, 9, _WIDTH, 8), self.title, 14)
        _text(painter, _box(_LEFT, 17, _WIDTH, 12), self.facts, 8)
        _text(painter, _box(_LEFT, 29, _WIDTH, 13), self.note, 9)
        height = _HEIGHT // len(self.traces) // 5 * 5 - 5
        for index, trace in enumerate(self.traces):
            self._draw(painter, trace, _TOP + index * (height + 8), height)
        _text(painter, _box(_LEFT, 194, _WIDTH, 5), _DISCLAIMER, 8)
        return painter.end()

    def _draw(self, painter: QPainter, trace: _Trace, top: float, height: int) -> None:
        scale = "25 mm/s" if self.is_ecg else f"{self.seconds:.3g} s, lines {self._line_s:g} s apart"
        scale += f", {_MM_PER_MV} mm/mV" if trace.millivolts else ", height fitted to the trace"
        _text(painter, _box(_LEFT, top - 5, _WIDTH, 5), f"{trace.title}  ({scale})", 8)
        self._rule(painter, top, height)
        centre, reach = centre_and_reach(trace.values, self.is_ecg)
        mm_per_unit = trace.millivolts * _MM_PER_MV if trace.millivolts else 0.42 * height / (reach or 1)
        middle, known = top + height / 2, np.isfinite(trace.values)
        x, y = _LEFT + trace.times * _WIDTH / self.seconds, middle - (trace.values - centre) * mm_per_unit
        painter.setPen(_pen("black", 0.2))
        if trace.millivolts:  # the 1 mV, 0.2 s calibration pulse
            corners = ((-9, 0), (-7, 0), (-7, -10), (-2, -10), (-2, 0), (0, 0))
            painter.drawPolyline(
                QPolygonF([QPointF(_LEFT + a, middle + b) * _DOTS_PER_MM for a, b in corners])
            )
        painter.save()
        painter.setClipRect(_box(_LEFT, top, _WIDTH, height))
        if known.any():
            painter.drawPath(pg.arrayToQPath(x * _DOTS_PER_MM, y * _DOTS_PER_MM, connect="finite"))
        painter.restore()

    @property
    def _line_s(self) -> float:
        return next((step for step in (0.01, 0.05, 0.2, 1) if self.seconds / step <= 50), 5)

    def _rule(self, painter: QPainter, top: float, height: int) -> None:
        grids = (
            ((1.0, "#f6dcdc"), (5.0, "#e39c9c"))
            if self.is_ecg
            else ((_WIDTH * self._line_s / self.seconds, "#d5d5d5"),)
        )
        for step, colour in grids:
            lines = [(_LEFT + x, top, _LEFT + x, top + height) for x in np.arange(0, _WIDTH + 1e-6, step)]
            levels = np.arange(0, height + 1e-6, step if self.is_ecg else height)
            lines += [(_LEFT, top + y, _LEFT + _WIDTH, top + y) for y in levels]
            painter.setPen(_pen(colour, 0.12))
            painter.drawLines([QLineF(*(_DOTS_PER_MM * end for end in line)) for line in lines])


def _heart_rate(session: Session, start_s: float, stop_s: float) -> float | None:
    """Of the strip's own beats; none if one seems to be missing, or if no steady beat was found."""
    intervals = np.diff([beat for beat in session.observer.beats_s if start_s <= beat <= stop_s])
    is_known = session.observer.median_heart_rate is not None and session.stream.device.keeps_its_rate
    if not is_known or len(intervals) < 2 or intervals.max() > _LONGEST_INTERVAL * np.median(intervals):
        return None
    return float(60 / intervals.mean())


def _box(*millimetres: float) -> QRectF:
    return QRectF(*(_DOTS_PER_MM * length for length in millimetres))


def _pen(colour: str, width: float) -> QPen:
    return QPen(QColor(colour), width * _DOTS_PER_MM)


def _text(painter: QPainter, box: QRectF, text: str, points: int) -> None:
    font = QFont()
    font.setPointSize(points)
    painter.setFont(font)
    painter.setPen(QColor("black"))
    painter.drawText(box, Qt.TextFlag.TextWordWrap, text)
