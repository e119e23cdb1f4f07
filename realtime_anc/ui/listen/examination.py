"""Stepping through the sites of an examination on a drawing of the chest, and recording each."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QRectF, Qt, pyqtSignal
from PyQt6.QtGui import QPainter, QPaintEvent, QResizeEvent
from PyQt6.QtWidgets import QPushButton, QWidget

from realtime_anc.files.examinations import GOOD, chosen_takes
from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.files.track_file import amend
from realtime_anc.review.chest import SITES
from realtime_anc.review.quality import JUDGED_S
from realtime_anc.review.subject import Subject
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.status import Status
from realtime_anc.settings import Settings
from realtime_anc.ui.chest_drawing import draw_chest, place_in
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.theme import LIGHT
from realtime_anc.ui.widgets import Card, button, column, label, row, set_tone, toggle

SITE_S = {"heart": 15, "lung": 20}
_ENOUGH = 2 / 3  # of that time, for a take to be good
_SPOT = 30  # pixels


class Chest(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.theme, self.mode = LIGHT, "heart"
        self.spots: dict[str, QPushButton] = {}
        self.setMinimumHeight(110)

    def place_spots(self) -> None:
        for site, (_, x, y, _) in SITES[self.mode].items():
            centre = place_in(self._box, (x, y)).toPoint()
            self.spots[site].setGeometry(centre.x() - _SPOT // 2, centre.y() - _SPOT // 2, _SPOT, _SPOT)
        self.update()

    def resizeEvent(self, _: QResizeEvent | None) -> None:
        self.place_spots()

    def paintEvent(self, _: QPaintEvent | None) -> None:
        with QPainter(self) as painter:
            draw_chest(painter, self._box, self.mode, self.theme)

    @property
    def _box(self) -> QRectF:
        return QRectF(self.rect()).adjusted(2, 1, -2, -1)


class Examination(Card):
    review_wanted, send_wanted = pyqtSignal(list), pyqtSignal(list)

    def __init__(self, controller: Controller, recordings: Recordings) -> None:
        super().__init__()
        self._controller, self._recordings = controller, recordings
        self._all_takes: list[Labels] = []  # the oldest first
        self._shown: str | None = None  # the site whose verdict is
        self.chest, self.advice, self.verdict = Chest(), label(), label(wrap=True)
        self.advice.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.record = button("", "Record this site, and go on to the next", self._record, "Ctrl+Return")
        self.record.setObjectName("lead")
        self.redo = button("Redo", "Record that site again; both takes are kept", self._redo)
        self.review = button("Review", "Review this examination", lambda: self.review_wanted.emit(self.takes))
        self.send = button("Send", "Save this examination as one page", self._send)
        self.anew = button(
            "New", "Begin another patient's examination", lambda: recordings.ask_for_patient(self)
        )
        for sites in SITES.values():
            for site, (letters, *_) in sites.items():
                spot = self.chest.spots[site] = toggle(
                    letters, site.capitalize(), partial(self._choose, site)
                )
                QWidget.setParent(spot, self.chest)
                spot.setObjectName("spot")
                spot.setAccessibleName(site.capitalize())
        self.setFixedWidth(224)
        last, ending = (
            row(self.verdict, self.redo, spacing=4),
            row(self.review, self.send, self.anew, spacing=4),
        )
        last.setStretch(0, 1)
        self.setLayout(
            layout := column(self.chest, self.advice, self.record, last, ending, margin=6, spacing=4)
        )
        layout.setStretch(0, 1)
        self._begin()
        controller.changed.connect(self._follow_mode)
        recordings.began_anew.connect(self._begin)
        recordings.saved.connect(self._saved)
        recordings.labelled.connect(self._keep_message)

    @property
    def takes(self) -> list[Path]:
        """The one that stands for each site."""
        return [take.path for take in self._takes.values()]

    @property
    def _takes(self) -> dict[str, Labels]:
        return {take.site: take for take in chosen_takes(self._all_takes)}

    def show_status(self, status: Status, is_running: bool) -> None:
        is_guided = bool(self._recordings.guided_site)
        seconds, recorded_s = SITE_S[self.chest.mode], status.recorded_s if is_guided else None
        self.record.setEnabled(is_running and (is_guided or status.recorded_s is None))
        self.redo.setEnabled(is_running and not self._recordings.target)
        self.record.setText(
            f"● Record {seconds} s"
            if recorded_s is None
            else f"■ Stop ({max(0, seconds - recorded_s):.0f} s left)"
        )
        if recorded_s and recorded_s >= seconds and not self._controller.session.is_busy:
            self._recordings.stop()

    def follow_files(self) -> None:
        """The list of past recordings may have renamed, moved or deleted some."""
        found = (labels_of(take.path) for take in self._all_takes)
        self._all_takes = [take for take in found if take.examination == self._recordings.examination]
        self._choose(self.site)

    def _begin(self) -> None:
        self._all_takes = []
        self._shown = None
        self._choose(next(iter(SITES[self.chest.mode])))

    def _follow_mode(self) -> None:
        mode = self._controller.settings.mode
        if mode in SITES and mode != self.chest.mode:
            self.chest.mode = mode
            self._choose(self._next_site())

    def _next_site(self) -> str:
        sites = SITES[self.chest.mode]
        takes = self._takes
        return next((site for site in sites if site not in takes), next(iter(sites)))

    def _choose(self, site: str, is_clicked: bool = False) -> None:
        sites, under_way = SITES[self.chest.mode], self._recordings.guided_site
        self.site = site = under_way if under_way and under_way in sites else site
        self._shown = site if is_clicked and site in self._takes else self._shown
        qualities = {name: take.quality for name, take in self._takes.items()}
        tones = {
            name: "done" if quality == GOOD else "caution" * bool(quality)
            for name, quality in qualities.items()
        }
        for name, spot in self.chest.spots.items():
            spot.setVisible(name in sites)
            spot.setChecked(name == site)
            set_tone(spot, tones.get(name, ""))
        is_done = all(name in self._takes for name in sites)
        self.advice.setText(
            f"{site.capitalize()}{', recorded' * (site in self._takes)}\n"
            + ("All sites are recorded" if is_done else sites[site][-1])
        )
        shown = self._shown if self._shown in sites and self._shown in qualities else None
        self.verdict.setText(self._verdict_on(shown) if shown else "")
        set_tone(self.verdict, tones.get(shown or "", ""))
        for widget in (self.verdict, self.redo):
            widget.setVisible(bool(shown))
        for widget in (self.review, self.send):
            widget.setEnabled(bool(self._takes))
        self.chest.place_spots()

    def _verdict_on(self, site: str) -> str:
        newest = [take for take in self._all_takes if take.site == site][-1]
        kept = "; the earlier take stands" if newest.quality and newest is not self._takes[site] else ""
        return f"{site.capitalize()}: {newest.quality or 'checking…'}{kept}"

    def _send(self) -> None:
        self._keep_message(lambda: self.send_wanted.emit(self.takes))

    def _keep_message(self, then: Callable[[], object] = lambda: None) -> None:
        """Store the note with every take, as the examination's message. It may be typed after them."""
        message, paths = self._recordings.note, [take.path for take in self._all_takes]

        def store() -> None:
            for take in map(labels_of, paths):
                if take.started and take.message != message:  # another program may have deleted it
                    amend(take.path, message=message)

        if paths:
            self._controller.jobs.run("Labelling", store, lambda _: then())

    def _record(self) -> None:
        if self._recordings.guided_site:
            self._recordings.stop()
        else:
            self._recordings.start(self.site)

    def _redo(self) -> None:
        self._choose(self._shown or self.site)
        self._record()

    def _saved(self, target: RecordTo) -> None:
        site, path = target.labels.get("site"), target.path
        if site in self.chest.spots and target.labels.get("examination") == self._recordings.examination:
            self._all_takes.append(labels_of(path))
            self._shown = site
            self._choose(self._next_site())
            judge = partial(_judge, path, _ENOUGH * SITE_S[self.chest.mode])
            self._controller.jobs.run("Checking", judge, partial(self._judged, path))

    def _judged(self, path: Path, quality: str) -> None:
        """Note a take's quality, and go back to its site if that still lacks a good one."""
        self._all_takes = [
            replace(take, quality=quality) if take.path == path else take for take in self._all_takes
        ]
        site = next((take.site for take in self._all_takes if take.path == path), None)
        has_failed = site in SITES[self.chest.mode] and self._takes[site].quality != GOOD
        self._choose(site if site and has_failed else self.site)


def _judge(path: Path, least_s: float) -> str:
    if not (seconds := labels_of(path).seconds):
        return "empty"
    review = Subject(path, lambda mode, recorded: recorded or Settings(mode or "heart")).open((0, JUDGED_S))
    review.clean()
    quality = "too short" if review.quality == GOOD and seconds < least_s else review.quality
    amend(path, quality=quality)
    return quality
