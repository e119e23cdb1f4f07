"""The figures beside the traces: the rate, the noise removed, and the inputs' levels."""

import math
import time

from PyQt6.QtCore import QRectF, Qt
from PyQt6.QtGui import QColor, QPainter, QPaintEvent
from PyQt6.QtWidgets import QWidget

from realtime_anc.review.picture.colours import LIGHT, Theme
from realtime_anc.session.sinks.screen.history import History
from realtime_anc.session.status import Status
from realtime_anc.ui.widgets import OneLine, column, keep_room_for, label, row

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
        self.theme = LIGHT
        self.level = 0.0
        self._clipped_at = -math.inf

    @property
    def is_clipping(self) -> bool:
        return time.monotonic() - self._clipped_at < _CLIP_LIT_S

    def show_peak(self, peak: float) -> None:
        self.level = min(1, max(0, 1 - 20 * math.log10(peak + 1e-9) / _METER_FLOOR_DB))
        if peak >= _CLIPS_AT:
            self._clipped_at = time.monotonic()
        self.update()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter = QPainter(self)
        length = self.width() - 18
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for colour, share in ((self.theme.line, 1.0), (self.theme.accent, self.level)):
            painter.setBrush(QColor(colour))
            painter.drawRoundedRect(QRectF(0, 2, length * share, 8), 4, 4)
        painter.setBrush(QColor(self.theme.alarm if self.is_clipping else self.theme.line))
        painter.drawEllipse(self.width() - 12, 0, 12, 12)


class Readouts(QWidget):
    """Shows the rate in large figures, over the meters."""

    def __init__(self) -> None:
        super().__init__()
        self.heart_rate = label(_NOTHING, "huge")
        self.caption = label("", "faint", wrap=True)
        self.noise = OneLine("faint")
        self.meters = Meter("Chest"), Meter("Room")
        self._meter_names = label("Chest", "faint"), label("Room", "faint")
        levels = (
            row(name, meter, spacing=4) for name, meter in zip(self._meter_names, self.meters, strict=True)
        )
        rate = row(self.heart_rate, self.caption)
        rate.setStretch(1, 1)
        self.setLayout(column(rate, row(*levels), self.noise, spacing=0))
        for level in (*self.meters, *self._meter_names):
            keep_room_for(level)

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        """Apply a theme, and the sizes for a small screen or a usual one."""
        width, height = (78, 36) if is_compact else (146, 72)
        self.heart_rate.setFixedSize(width, height)  # or each new figure would lay the window out again
        self.caption.setFixedHeight(height)
        self.noise.setVisible(not is_compact)
        for meter in self.meters:
            meter.theme = theme

    def show_levels(self, history: History, is_running: bool) -> None:
        """Move the level meters, and light the lamp of any input that clips."""
        info = history.info
        peaks = history.peaks(_PEAK_WINDOW_S)
        names = ("Chest", "Room") if info.kind.has_ambient else ("Lead", "Other")
        for index, (meter, name) in enumerate(zip(self.meters, self._meter_names, strict=True)):
            is_shown = bool(info.full_scales) and index < len(peaks)
            meter.setVisible(is_shown)
            name.setVisible(is_shown)
            name.setText(names[index])
            if is_shown and info.full_scales:
                meter.show_peak(float(peaks[index]) / info.full_scales[-index] if is_running else 0)

    def show_status(self, status: Status) -> None:
        """Show the rate, or why there is none, and the noise removed."""
        if status.settings.mode == "lung":
            rate = status.breath_rate
            unit = "breaths a minute"
            reason = "no steady breathing heard"
        else:
            rate = status.heart_rate
            unit = "beats a minute"
            reason = status.no_rate_reason or "not measured"
        if status.is_stopped:
            reason = "not connected"
        elif any(notice.code == "thread-failed" for notice in status.notices):
            reason = "not measured"
        self.heart_rate.setText(f"{rate:.0f}" if rate else _NOTHING)
        self.caption.setText(unit if rate else reason)
        removed_db = round(status.noise_removed_db or 0)
        self.noise.setText(f"Noise removed: {removed_db} dB" if removed_db else "")
