"""The review view: one or two panes, and the controls that act on the one that was last touched."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QMenu, QWidget

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import AncError, Notice
from realtime_anc.files.labels import Labels
from realtime_anc.review.examination import Examination, examinations_in
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.scene import Look, lane_names
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.review.summary import SEEN_ON_THE_TRACES
from realtime_anc.settings import Settings
from realtime_anc.ui.channels import Input, InputDialog
from realtime_anc.ui.commands import Commands, list_lanes
from realtime_anc.ui.export.asking import PDF
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.average_bar import AverageBar
from realtime_anc.ui.review.beats_menu import BeatsMenu
from realtime_anc.ui.review.cleaning_controls import CleaningControls
from realtime_anc.ui.review.finding_bar import FindingBar
from realtime_anc.ui.review.pane import Pane
from realtime_anc.ui.review.second_recording import ask_for_second
from realtime_anc.ui.review.sharing import Sharing
from realtime_anc.ui.review.transport import Transport
from realtime_anc.ui.widgets import STRETCH, ask_for_text, button, column, row, shortcut, toggle

_OF_THE_RIG = ("silent-input", "clipping", "low-coherence", "low-rate", "useless-reference", "too-quiet")


class ReviewPage(QWidget):
    """Opens recordings into its panes, and keeps the controls on the active one."""

    said = pyqtSignal(str)
    opened = pyqtSignal()
    left = pyqtSignal()
    replay_wanted = pyqtSignal(object)  # a subject

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences = preferences
        self.jobs = Jobs()
        self.commands = Commands(self)
        self.subjects: list[Subject] = []
        self.attempt: Input | None = None
        self.panes = Pane(self._choose, self.jobs.failed.emit), Pane(self._choose, self.jobs.failed.emit)
        self.active = self.panes[0]
        self.sharing = Sharing(self, self.jobs, preferences, self.said.emit, self.subject_for)
        self.cleaning = CleaningControls(
            lambda: self.active.review, self._clean_with, self._open_as, self.commands
        )
        self._add_commands()
        self.transport = Transport(preferences, self.commands)
        self.finding = FindingBar(lambda: self.active, self.commands)
        self.beats = BeatsMenu(lambda: self.active, self.jobs, self.said.emit, self.commands)
        self.averaging = AverageBar(
            self.panes, lambda: self.active, self._takes_of, self.said.emit, self.commands
        )
        self.beside = toggle(
            "Side by side", "Show a second recording beside this one", self._switch_second, "B"
        )
        self.send = button(
            "Send", "Save the open recordings as one file, to send", lambda: self.sharing.send(self.subjects)
        )
        top = row(self.transport, STRETCH, self.cleaning.strength, self.beside, self.send, spacing=4)
        self.finding.add(self.averaging)
        layout = column(top, row(*self.panes), self.finding, spacing=5)
        layout.setStretch(1, 1)
        self.setLayout(layout)
        self.panes[1].hide()
        for pane in self.panes:
            pane.traces.entered.connect(partial(self._activate, pane))
            pane.traces.moved.connect(partial(self._moved, pane))
            pane.traces.placed.connect(partial(self._placed, pane))
            pane.traces.beat_dragged.connect(self.beats.move_beat)
        for failed in (self.finding.failed, self.transport.jobs.failed):
            failed.connect(self.jobs.failed)
        self.finding.said.connect(self.said)
        shortcut(self, "Backspace", self.left.emit, "Leave the review")

    @property
    def patients(self) -> str:
        """The names of those whose recordings are in view."""
        names = dict.fromkeys(pane.review.labels.patient for pane in self.panes if pane.review)
        return " and ".join(name or "no name" for name in names) if any(names) else ""

    def set_look(self, theme: Theme, is_compact: bool) -> None:
        for pane in self.panes:
            pane.set_look(theme, is_compact)

    def subjects_for(self, takes: Sequence[Labels]) -> list[Subject]:
        return [self.subject_for(take.path) for take in takes]

    def subject_for(self, path: Path) -> Subject:
        return Subject(path, lambda mode, recorded: recorded or self._preferences.settings_for(mode))

    def open(
        self,
        subjects: Sequence[Subject],
        at_s: float = 0.0,
        first: Review | None = None,
        side_by_side: bool = True,
    ) -> None:
        """Show the first subject, or just two `side_by_side`. `first` is its review, if that is open."""
        subjects = list(subjects)

        def show(review: Review) -> None:
            self.transport.reset()
            self.averaging.reset()
            self.subjects = subjects
            self._close_second()
            self.panes[0].traces.look = Look(hidden=set(self._preferences.hidden_lanes))
            self._show(self.panes[0], subjects[0], review)
            if side_by_side and len(subjects) == 2:
                self._open_second(subjects[1])
            self.opened.emit()
            self.panes[0].grab_focus()
            self.panes[0].traces.go_to(at_s)

        self.attempt = self._input(subjects[0], lambda other: self.open([other, *subjects[1:]], at_s))
        if first:
            show(first)
        else:
            self.jobs.run(f"Opening {subjects[0].path.name}", subjects[0].open, show)

    @property
    def current(self) -> Input | None:
        pane = self.active
        if not (pane.subject and pane.review):
            return None
        return replace(self._input(pane.subject, partial(self._load, pane)), recording=pane.review.recording)

    @property
    def notices(self) -> list[Notice]:
        """The active recording's warnings, less those that its traces already show."""
        if not (review := self.active.review):
            return []
        notices = [
            _after_the_fact(notice) for notice in review.notices if notice.code not in SEEN_ON_THE_TRACES
        ]
        return [Notice("review-failed", review.failure), *notices] if review.failure else notices

    def refresh(self) -> None:
        for pane in self.panes:
            pane.refresh()
        self.transport.offer_best_beats(self.active.average)
        self.finding.follow()

    def let_go(self) -> None:
        """Stop the sound and the cleaning, and free the disk."""
        self.transport.stop()
        for pane in self.panes:
            pane.let_go()
            pane.traces.review = pane.subject = None

    def finish(self) -> None:
        self.jobs.finish()
        self.let_go()
        self.transport.jobs.finish()

    def _add_commands(self) -> None:
        sharing = self.sharing
        commands = self.commands
        commands.add("File", "Edit the note…", self._edit_note)
        commands.add("File", "Replay it as if live", lambda: self.replay_wanted.emit(self.active.subject))
        commands.separate("File")
        for text, key, action in (
            ("a PDF of what is in view", "Ctrl+P", lambda: sharing.strip(self.active)),
            ("a PDF of all open takes", "Ctrl+Shift+P", lambda: sharing.send(self.subjects, kinds=PDF)),
            ("a handout, with a title", "Ctrl+H", lambda: sharing.handout(self.panes)),
            (
                "the sound as heard, or the samples",
                "Ctrl+S",
                lambda: sharing.excerpt(self.transport.passage()),
            ),
            ("the beats and their intervals", "Ctrl+B", lambda: sharing.beats(self.active)),
            ("the average beat", "Ctrl+Shift+A", lambda: sharing.average(self.active)),
            ("a picture", "Ctrl+E", lambda: sharing.picture(self.active)),
        ):
            commands.add("File", f"Export {text}…", action, key)
        commands.add("Cleaning", "Channels and rate…", self._ask_for_channels)
        commands.add_list("View", "Lanes", self._list_lanes)

    def _list_lanes(self, menu: QMenu) -> None:
        traces = self.active.traces

        def switch(name: str) -> None:
            hidden = {*traces.look.hidden} ^ {name}
            self._preferences.remember_lanes(hidden)
            for pane in self.panes:
                pane.traces.look = replace(pane.traces.look, hidden=hidden)
                pane.redraw()

        list_lanes(
            menu, lane_names(traces.review, *traces.span) if traces.review else (), traces.look.hidden, switch
        )

    def _takes_of(self, review: Review) -> list[Subject]:
        """List the takes of a recording's examination, or else those open under the same name."""
        labels = review.labels
        visits = examinations_in(review.path.parent) if labels.examination else []
        own = [
            each for each in visits if (each.identity, each.patient) == (labels.examination, labels.patient)
        ]
        if own:
            return self.subjects_for(own[0].best_takes)
        key = labels.examination, labels.patient
        return [each for each in self.subjects if (each.labels.examination, each.labels.patient) == key]

    def _input(self, subject: Subject, use: Callable[[Subject], object]) -> Input:
        def retry(profile: Profile, decimal: str | None) -> None:
            selection = profile.selection(subject.selection.mode, decimal, subject.selection.is_sound_alone)
            selection = replace(selection, ecg_calibration=subject.selection.ecg_calibration)
            use(replace(subject, selection=selection))

        return Input(Profile().with_selection(subject.selection), subject.path, retry)

    def _load(self, pane: Pane, subject: Subject) -> None:
        self.attempt = self._input(subject, partial(self._load, pane))
        self.jobs.run(f"Opening {subject.path.name}", subject.open, partial(self._show, pane, subject))

    def _show(self, pane: Pane, subject: Subject, review: Review) -> None:
        self.subjects = [subject if other.path == subject.path else other for other in self.subjects]
        if pane.review and pane.review.path != review.path:
            self.transport.reset()
        review.start()
        other = self._other_than(pane).traces
        width_s = other.width_s if other.review else None
        pane.show_review(subject, review)
        if width_s:
            pane.traces.zoom_by(width_s / pane.traces.width_s)
        pane.offer(self.subjects)
        self._follow()

    def _choose(self, pane: Pane, index: int) -> None:
        self._activate(pane)
        self._load(pane, self.subjects[index])

    def _switch_second(self, is_wanted: bool) -> None:
        self._close_second()
        if not (is_wanted and (review := self.active.review)):
            return

        def show(path: Path) -> None:
            self._open_second(
                next((each for each in self.subjects if each.path == path), self.subject_for(path))
            )

        def ask(examinations: list[Examination]) -> None:
            ask_for_second(self, review.labels, [each.labels for each in self.subjects], examinations, show)

        folder = self._preferences.folder_for_recordings
        self.jobs.run("Listing", lambda: examinations_in(folder) if review.labels.patient else [], ask)

    def _open_second(self, subject: Subject) -> None:
        first, second = self.panes

        def show(review: Review) -> None:
            self.subjects += [] if subject in self.subjects else [subject]
            second.traces.look = Look(hidden=first.traces.look.hidden)
            self._show(second, subject, review)
            first.offer(self.subjects)
            second.show()
            self.beside.setChecked(True)
            self._follow()

        self.attempt = self._input(subject, self._open_second)
        self.jobs.run(f"Opening {subject.path.name}", subject.open, show)

    def _close_second(self) -> None:
        first, second = self.panes
        second.hide()
        second.let_go()
        second.traces.review = None
        self.beside.setChecked(False)
        self.active = first
        self._follow()

    def _other_than(self, pane: Pane) -> Pane:
        return self.panes[1] if pane is self.panes[0] else self.panes[0]

    def _moved(self, pane: Pane) -> None:
        """Give the other pane the same zoom, so that what is as long looks as long."""
        self.finding.follow()
        other = self._other_than(pane).traces
        if pane is self.active and other.review and not math.isclose(other.width_s, pane.traces.width_s):
            other.zoom_by(pane.traces.width_s / other.width_s)

    def _activate(self, pane: Pane) -> None:
        if pane is not self.active:
            self.active = pane
            self._follow()

    def _ask_for_channels(self) -> None:
        if current := self.current:
            InputDialog(self, current).open()

    def _placed(self, pane: Pane) -> None:
        if pane is self.active:
            self.transport.go_to_cursor()

    def _follow(self) -> None:
        for pane in self.panes:
            pane.set_active(pane is self.active and self.beside.isChecked())
        if not (review := self.active.review):
            return
        self.cleaning.follow(review)
        self.averaging.follow()
        self.transport.attend(self.active.traces)
        self.finding.follow()

    def _open_as(self, mode: str) -> None:
        if subject := self.active.subject:
            selection = replace(subject.selection, mode=mode)
            self._load(self.active, replace(self.subject_for(subject.path), selection=selection))

    def _clean_with(self, settings: Settings) -> None:
        pane = self.active
        if pane.subject and (review := pane.review):
            self._show(
                pane,
                replace(pane.subject, settings_for=lambda *_: settings),
                Review(review.recording, settings, marks=review.stored_marks),
            )

    def _edit_note(self) -> None:
        pane = self.active
        if review := pane.review:

            def save(note: str) -> None:
                try:
                    review.set_note(note)
                except AncError as error:
                    self.jobs.failed.emit(error)
                pane.describe()

            ask_for_text(self, "Note", review.note, save)


def _after_the_fact(notice: Notice) -> Notice:
    """Take the cure out of a warning about the rig, since it is too late to mend that."""
    return (
        Notice(notice.code, f"in this recording, {notice.cause.partition(';')[0]}")
        if notice.code in _OF_THE_RIG
        else notice
    )
