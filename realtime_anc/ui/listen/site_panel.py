"""Guides the user from site to site. It has the window's one Record button, and what follows a take."""

import math
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import Qt, pyqtSignal
from PyQt6.QtWidgets import QProgressBar, QWidget

from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.review.chest import SITES
from realtime_anc.review.examination import Examination, last_take_at
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.times import clock
from realtime_anc.review.quality import CURES, GOOD
from realtime_anc.review.verdict import seconds_for
from realtime_anc.session.status import Status
from realtime_anc.ui.listen.chest import Chest, tone_of
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.widgets import OneLine, button, column, keep_room_for, label, row, set_tone, toggle


class SitePanel(QWidget):
    """Records each site in turn, and says how each take went."""

    site_changed = pyqtSignal()  # the chestpiece is to move
    review_wanted = pyqtSignal(list)  # of paths
    send_wanted = pyqtSignal(object)  # an examination

    def __init__(self, controller: Controller, recordings: Recordings) -> None:
        super().__init__()
        self._controller = controller
        self._recordings = recordings
        self.site = "aortic"  # the one to record next
        self._discussed: str | None = None  # the site last recorded or clicked, which the verdict is about
        self.chest = Chest(self._point_at)
        self.advice = OneLine("faint")
        self.record = toggle("● Record", "Record, or stop", lambda _: self._record(), "Ctrl+Return")
        self.record.setObjectName("record")
        self.countdown = QProgressBar()
        self.countdown.setObjectName("countdown")
        self.countdown.setAccessibleName("Time recorded")
        self.countdown.setTextVisible(False)
        self.verdict = label(wrap=True)
        self.verdict.setAlignment(Qt.AlignmentFlag.AlignCenter)
        self.review = button("Review", "Hear and measure what has been recorded", self._review, "V")
        self.compare = button("Last visit", "Show this site beside the last visit's", self._compare)
        self.send = button("Send", "Save the examination as one file, to send", self._send)
        for widget in (self.chest, self.countdown):
            keep_room_for(widget)
        ending = row(self.review, self.compare, self.send, spacing=4)
        parts = self.chest, self.advice, self.record, self.countdown, self.verdict, ending
        self.setLayout(column(*parts, spacing=3))
        self._begin()
        controller.changed.connect(self._follow_mode)
        recordings.began.connect(self._begin)
        recordings.took.connect(self._took)
        recordings.changed.connect(self._show)

    @property
    def has_sites(self) -> bool:
        return self._controller.settings.mode in SITES

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        self.chest.set_look(theme, is_compact)
        self.record.setFixedHeight(30 if is_compact else 52)
        self.countdown.setFixedHeight(5 if is_compact else 10)
        self.verdict.setFixedHeight(30 if is_compact else 40)

    def show_status(self, status: Status, is_running: bool) -> None:
        """Bring the buttons and the countdown up to date."""
        recordings = self._recordings
        recorded_s = status.recorded_s
        self.record.setEnabled(is_running)
        self.review.setEnabled(bool(self._to_review()))
        if self._controller.session.is_busy:  # the click is still on its way
            return
        site = recordings.site_in_turn
        self.record.setChecked(recorded_s is not None)
        self.countdown.setVisible(bool(site))
        if recorded_s is None:
            self.record.setText(self._invitation)
            if recordings.target:  # it has ended by itself
                recordings.stop()
        elif site:
            left_s = seconds_for(site) - recorded_s
            self.record.setText(f"■ {math.ceil(max(0, left_s))} s to go")
            self.countdown.setValue(min(100, round(100 * recorded_s / seconds_for(site))))
            if left_s <= 0:
                recordings.stop()
        else:
            self.record.setText(f"■ Stop  {clock(recorded_s)}")

    @property
    def _examination(self) -> Examination:
        return self._recordings.examination

    @property
    def _invitation(self) -> str:
        if not self.has_sites:
            return "● Record"
        return (
            "● Record again"
            if self._examination.best_take_at(self.site)
            else f"● Record {seconds_for(self.site):g} s"
        )

    def _begin(self) -> None:
        self._discussed = None
        self.site = next(iter(SITES[self.chest.mode]))
        self.site_changed.emit()
        self._go_to_next_site()

    def _follow_mode(self) -> None:
        mode = self._controller.settings.mode
        self.chest.setVisible(self.has_sites)
        if mode in SITES and mode != self.chest.mode:
            self.chest.mode = mode
            self._begin()
        if self._recordings.site not in SITES.get(mode, ()):
            self._recordings.site = None
        self._show()

    def _go_to_next_site(self) -> None:
        """Choose a site that lacks a good take. If none does, stay where the chestpiece last was."""
        before = self.site
        self.site = self._examination.next_site(self.chest.mode) or self._discussed or before
        self._recordings.site = None
        if self.site != before:
            self.site_changed.emit()
        self._show()

    def _point_at(self, site: str) -> None:
        if not self._recordings.site_in_turn:
            if site != self.site:
                self.site_changed.emit()
            self.site = self._discussed = self._recordings.site = site
            self._recordings.finish()
        self._show()

    def _took(self, take: Labels) -> None:
        """Go on to the next site, unless this one still lacks a good take."""
        if self._recordings.site_in_turn or take.site not in SITES[self.chest.mode]:
            return
        self._discussed = take.site
        standing = self._examination.best_take_at(take.site)
        if not take.quality:  # it has just ended
            self._go_to_next_site()
        elif (
            standing and standing.quality != GOOD and not self._recordings.site
        ):  # else the user has moved on
            self.site = take.site

    def _show(self) -> None:
        examination = self._examination
        mode = self.chest.mode
        self.chest.show_examination(examination, self.site)
        if not self.has_sites:
            self.advice.setText("")
        elif examination.next_site(mode) or self._recordings.site:
            self.advice.setText(f"{self.site.capitalize()}: {SITES[mode][self.site][-1]}")
        else:
            self.advice.setText(f"{self.site.capitalize()}: all sites are done")
        self._show_verdict()
        self.compare.setEnabled(self._last_visit is not None)
        self.send.setEnabled(bool(self._to_send.takes))

    def _show_verdict(self) -> None:
        takes = [take for take in self._examination.takes if take.site == self._discussed and self.has_sites]
        if not takes:
            self.verdict.setText("")
            return
        newest = takes[-1]
        text = f"{newest.site.capitalize()}: {newest.quality or 'saved'}"
        if newest.quality and newest != self._examination.best_take_at(newest.site):
            text += ". The earlier take stands"
        elif newest.quality in CURES:
            text += f". {CURES[newest.quality]}"
        self.verdict.setText(text)
        set_tone(self.verdict, tone_of(newest.quality))

    def _record(self) -> None:
        if self._recordings.target:
            self._recordings.stop()
        else:
            self._recordings.start(self.site if self.has_sites else None)

    @property
    def _last_visit(self) -> Labels | None:
        site = (self._discussed or self.site) if self.has_sites else ""
        return last_take_at(site, self._controller.settings.mode, self._examination, self._recordings.earlier)

    def _compare(self) -> None:
        if earlier := self._last_visit:
            today = self._examination.best_take_at(earlier.site, earlier.mode)
            self._controller.review_wanted.emit([take.path for take in (today, earlier) if take])

    def _to_review(self) -> list[Path]:
        """List the last recording and the examination's other takes, or else the file being replayed."""
        last = self._recordings.last
        shown = self._controller.shown
        paths = [take.path for take in self._examination.best_takes]
        if last and last not in (take.path for take in self._examination.takes):
            return [last]
        if paths:
            return sorted(paths, key=lambda path: path != last)
        return [shown.path] if shown and shown.path else []

    def _review(self) -> None:
        if paths := self._to_review():
            self.review_wanted.emit(paths)

    @property
    def _to_send(self) -> Examination:
        """The examination or, while that has no take, the last recording."""
        examination = self._examination
        last = self._recordings.last
        return (
            examination if examination.takes or not last else replace(examination, takes=(labels_of(last),))
        )

    def _send(self) -> None:
        self._recordings.finish(lambda: self.send_wanted.emit(self._to_send))
