"""Stepping through the sites of an examination on a drawing of the chest, and recording each."""

from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QPointF, QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QColor, QPainter, QPainterPath, QPaintEvent, QPen, QResizeEvent, QTransform
from PyQt6.QtWidgets import QPushButton, QWidget

from realtime_anc.session.pipeline import Status
from realtime_anc.session.sinks.recorder import RecordTo
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.theme import LIGHT
from realtime_anc.ui.widgets import Card, button, column, label, row, set_tone, toggle

SITE_S = {"heart": 15, "lung": 20}
# Each site's letters, its place on a drawing that spans -1 to 1, and how to find it.
SITES = {
    "heart": {
        "aortic": ("A", -0.2, -0.36, "2nd right space, by the sternum"),
        "pulmonic": ("P", 0.2, -0.36, "2nd left space, by the sternum"),
        "tricuspid": ("T", 0.13, 0.14, "4th left space, by the sternum"),
        "mitral": ("M", 0.45, 0.4, "5th left space, mid-clavicular"),
    },
    "lung": {
        f"{side} {level} lung": (f"{side[0]}{level[0]}".upper(), x, y, "on the back")
        for level, y in (("upper", -0.36), ("middle", 0.1), ("lower", 0.56))
        for side, x in (("left", -0.3), ("right", 0.3))
    },
}
_HALF_OUTLINE = (
    (0.17, -1),
    (0.17, -0.78),
    (0.55, -0.7),
    (0.95, -0.62),
    (0.97, -0.1),
    (0.72, -0.1),
    (0.68, 0.4),
    (0.6, 0.8),
    (0.62, 1),
)
_SPOT = 30  # pixels


class Chest(QWidget):
    """From the front for the heart, and from behind for the lungs."""

    def __init__(self) -> None:
        super().__init__()
        self.theme, self.mode = LIGHT, "heart"
        self.spots: dict[str, QPushButton] = {}
        self.setMinimumHeight(130)

    def place_spots(self) -> None:
        for site, (_, x, y, _) in SITES[self.mode].items():
            centre = self._drawing().map(QPointF(x, y)).toPoint()
            self.spots[site].setGeometry(centre.x() - _SPOT // 2, centre.y() - _SPOT // 2, _SPOT, _SPOT)
        self.update()

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self.place_spots()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        painter, lines = QPainter(self), QPainterPath()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        for side in (-1, 1):
            first, *rest = (QPointF(side * x, y) for x, y in _HALF_OUTLINE)
            lines.moveTo(first)
            for control, end in zip(rest[::2], rest[1::2], strict=True):
                lines.quadTo(control, end)
            for y in (-0.5, -0.25, 0.0, 0.25, 0.5):  # ribs
                lines.moveTo(side * 0.05, y)
                lines.quadTo(side * 0.35, y + 0.12, side * 0.6, y - 0.02)
        lines.moveTo(0, -0.65)
        lines.lineTo(0, 0.5 if self.mode == "heart" else 1)
        painter.setPen(QPen(QColor(self.theme.behind), 1.5))
        painter.drawPath(self._drawing().map(lines))
        painter.setPen(QColor(self.theme.faint))
        for text, alignment in zip(
            "RL" if self.mode == "heart" else "LR",
            (Qt.AlignmentFlag.AlignLeft, Qt.AlignmentFlag.AlignRight),
            strict=True,
        ):
            painter.drawText(self._drawing().mapRect(QRectF(-1, -1, 2, 2)), alignment, text)

    def _drawing(self) -> QTransform:
        across = self.width() / 2 - 2
        return QTransform(
            across, 0, 0, min(across, self.height() / 2 - 1), self.width() / 2, self.height() / 2
        )


class Examination(Card):
    review_wanted = pyqtSignal(list)

    def __init__(self, controller: Controller, recordings: Recordings) -> None:
        super().__init__()
        self._controller, self._recordings = controller, recordings
        self.chest, self.advice = Chest(), label()
        self.advice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.record = button("", "Record this site, and go on to the next", self._record, "Ctrl+Return")
        self.record.setObjectName("lead")
        self.review = button("Review", "Review this examination", lambda: self.review_wanted.emit(self.takes))
        self.anew = button("New", "Begin another examination", self._begin)
        for sites in SITES.values():
            for site, (letters, *_) in sites.items():
                spot = self.chest.spots[site] = toggle(
                    letters, site.capitalize(), partial(self._choose, site)
                )
                QWidget.setParent(spot, self.chest)
                spot.setObjectName("spot")
                spot.setAccessibleName(site.capitalize())
        self.setFixedWidth(224)
        self.setLayout(
            layout := column(
                self.chest, self.advice, self.record, row(self.review, self.anew), margin=6, spacing=4
            )
        )
        layout.setStretch(0, 1)
        self._begin()
        controller.changed.connect(self._follow_mode)
        controller.moved_on.connect(self._begin)
        recordings.saved.connect(self._saved)

    @property
    def takes(self) -> list[Path]:
        """The newest of each site."""
        return list(self._takes.values())

    @property
    def _recording(self) -> str | None:
        """The site."""
        target = self._recordings.target
        return target.labels["site"] if target and target.labels.get("examination") == self._name else None

    def show_status(self, status: Status, is_running: bool) -> None:
        seconds, recorded_s = SITE_S[self.chest.mode], status.recorded_s if self._recording else None
        self.record.setEnabled(is_running and (bool(self._recording) or status.recorded_s is None))
        self.record.setText(
            f"● Record {seconds} s"
            if recorded_s is None
            else f"■ Stop ({max(0, seconds - recorded_s):.0f} s left)"
        )
        if recorded_s and recorded_s >= seconds and not self._controller.session.is_busy:
            self._recordings.stop()

    def _begin(self) -> None:
        self._name = datetime.now().astimezone().isoformat(timespec="milliseconds")
        self._takes: dict[str, Path] = {}
        self._choose(next(iter(SITES[self.chest.mode])))

    def _follow_mode(self) -> None:
        mode = self._controller.settings.mode
        if mode in SITES and mode != self.chest.mode:
            self.chest.mode = mode
            self._choose(self._next_site())

    def _next_site(self) -> str:
        sites = SITES[self.chest.mode]
        return next((site for site in sites if site not in self._takes), next(iter(sites)))

    def _choose(self, site: str, _: bool = True) -> None:
        sites = SITES[self.chest.mode]
        self.site = site = self._recording if self._recording and self._recording in sites else site
        for name, spot in self.chest.spots.items():
            spot.setVisible(name in sites)
            spot.setChecked(name == site)
            set_tone(spot, "done" * (name in self._takes))
        is_done = all(name in self._takes for name in sites)
        self.advice.setText(
            f"{site.capitalize()}{', recorded' * (site in self._takes)}\n"
            + ("All sites are recorded" if is_done else sites[site][-1])
        )
        self.review.setEnabled(bool(self._takes))
        self.chest.place_spots()

    def _record(self) -> None:
        if self._recording:
            self._recordings.stop()
        else:
            self._recordings.start(site=self.site, examination=self._name)

    def _saved(self, target: RecordTo) -> None:
        if target.labels.get("examination") == self._name:
            self._takes[str(target.labels["site"])] = target.path
            self._choose(self._next_site())
