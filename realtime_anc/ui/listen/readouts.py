"""The figures beside the traces: heart rate, noise removed, levels, and the budgets."""

import math
import time

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QLabel, QWidget

from realtime_anc.session.sinks.screen.history import History
from realtime_anc.session.status import Status
from realtime_anc.ui.theme import LIGHT, Theme
from realtime_anc.ui.widgets import STRETCH, Card, column, label, row, set_tone

_NOTHING = "–"
_METER_FLOOR_DB = -60
_CLIPS_AT = 0.985  # of full scale
_CLIP_LIT_S = 2.0
_PEAK_WINDOW_S = 0.35  # longer than the time between two updates, so that no clip is missed


class Meter(QWidget):
    """A level bar that ends in a clip light."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.setFixedHeight(12)
        self.setAccessibleName(f"{name} level")
        self.setToolTip("The light turns red when this input clips; turn its gain down")
        self.theme, self.level, self._clipped_at = LIGHT, 0.0, -math.inf

    @property
    def is_clipping(self) -> bool:
        return time.monotonic() - self._clipped_at < _CLIP_LIT_S

    def show_peak(self, peak: float) -> None:
        self.level = min(1, max(0, 1 - 20 * math.log10(peak + 1e-9) / _METER_FLOOR_DB))
        if peak >= _CLIPS_AT:
            self._clipped_at = time.monotonic()
        self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter, length = QPainter(self), self.width() - 18
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for colour, share in ((self.theme.line, 1.0), (self.theme.accent, self.level)):
            painter.setBrush(QColor(colour))
            painter.drawRoundedRect(QRectF(0, 2, length * share, 8), 4, 4)
        painter.setBrush(QColor(self.theme.alarm if self.is_clipping else self.theme.line))
        painter.drawEllipse(self.width() - 12, 0, 12, 12)


class Readouts(Card):
    def __init__(self) -> None:
        super().__init__()
        self.heart_rate, self.noise = label(_NOTHING, "huge"), label(_NOTHING, "figure")
        self._rate_title, self._rate_caption = label("Heart rate", "faint"), label("", "faint")
        self.meters = Meter("Chest"), Meter("Ambient")
        self._meter_names = label("Chest", "faint"), label("Ambient", "faint")
        self.latency, self.cpu, self.dropouts = label(), label(), label()
        self.noise.setToolTip(
            "How much quieter the noise between the beats is to the ear; the band does not count"
        )
        budgets = (("Latency", self.latency), ("CPU", self.cpu), ("Dropouts", self.dropouts))
        for _, figure in budgets:
            figure.setFixedSize(126, 16)
            figure.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.setLayout(
            column(
                column(self._rate_title, self.heart_rate, self._rate_caption, spacing=0),
                STRETCH,
                column(label("Noise removed", "faint"), self.noise, spacing=0),
                STRETCH,
                *(column(*pair, spacing=0) for pair in zip(self._meter_names, self.meters, strict=True)),
                STRETCH,
                column(
                    *(row(label(name, "faint"), figure, spacing=0) for name, figure in budgets), spacing=1
                ),
            )
        )

    def set_compact(self, is_compact: bool) -> None:
        self.setFixedWidth(204 if is_compact else 224)
        self.heart_rate.setFixedSize(190, 38 if is_compact else 84)  # no relayout as they change
        self.noise.setFixedSize(190, 20 if is_compact else 32)
        if layout := self.layout():
            layout.setContentsMargins(*[6 if is_compact else 16] * 4)
            layout.setSpacing(0 if is_compact else 8)

    def set_theme(self, theme: Theme) -> None:
        for meter in self.meters:
            meter.theme = theme

    def show_levels(self, history: History, is_running: bool) -> None:
        info, peaks = history.info, history.peaks(_PEAK_WINDOW_S)
        for index, (meter, name) in enumerate(zip(self.meters, self._meter_names, strict=True)):
            shown = bool(info.full_scales) and index < len(peaks)
            meter.setVisible(shown)
            name.setVisible(shown)
            name.setText(info.kind.labels[index].capitalize())
            if shown and info.full_scales:
                meter.show_peak(float(peaks[index]) / info.full_scales[-index] if is_running else 0)

    def show_status(self, status: Status) -> None:
        profile = status.opening.config.profile
        removed, codes = status.noise_removed_db, {notice.code for notice in status.notices}
        is_lung = status.settings.mode == "lung"
        rate, unit = (status.breath_rate, "breaths") if is_lung else (status.heart_rate, "beats")
        waiting = "no steady breathing heard" if is_lung else status.no_rate_reason or "not measured"
        waiting = "not measured" if "thread-failed" in codes else waiting
        self._rate_title.setText("Breathing" if is_lung else "Heart rate")
        self.heart_rate.setText(f"{rate:.0f}" if rate else _NOTHING)
        self._rate_caption.setText(
            f"{unit} a minute" if rate else "not connected" if status.is_stopped else waiting
        )
        self.noise.setText(_NOTHING if removed is None else f"{round(removed)} dB")
        budget = "" if status.opening.recording else f" (max {profile.latency_budget_ms:g})"
        _show(self.latency, f"{status.latency_ms:.1f} ms{budget}", "latency-over-budget" in codes)
        _show(
            self.cpu,
            f"{status.cpu_load:.0%} (max {profile.max_cpu:.0%})",
            "cpu-over-budget" in codes,
        )
        _show(self.dropouts, str(status.dropouts), status.dropouts > 0)


def _show(figure: QLabel, text: str, over_budget: bool) -> None:
    figure.setText(text)
    set_tone(figure, "alarm" if over_budget else "")
