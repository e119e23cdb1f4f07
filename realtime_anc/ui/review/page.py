"""The review view: one or two panes, and the controls that act on the one that was last touched."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from PyQt6.QtCore import pyqtSignal
from PyQt6.QtWidgets import QMenu, QWidget

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import AncError, Notice
from realtime_anc.kinds import MODES, SOUND
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.review.summary import SEEN_ON_THE_TRACES
from realtime_anc.settings import Settings
from realtime_anc.ui.channels import Input, InputDialog
from realtime_anc.ui.cleaning import GENTLE, lighter_cleaning, list_bands
from realtime_anc.ui.export.asking import PDF
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.beats_menu import BeatsMenu
from realtime_anc.ui.review.finding_bar import FindingBar
from realtime_anc.ui.review.pane import Pane
from realtime_anc.ui.review.sharing import Sharing
from realtime_anc.ui.review.transport import Transport
from realtime_anc.ui.widgets import (
    STRETCH,
    Wrapping,
    ask_for_text,
    button,
    choice,
    column,
    menu_item,
    row,
    select,
    shortcut,
    toggle,
)

_OF_THE_RIG = ("silent-input", "clipping", "low-coherence", "low-rate", "useless-reference", "too-quiet")
_STRENGTHS = {"Subtract": 0.0, "Gentle": GENTLE, "Strong": 1.0}


class ReviewPage(QWidget):
    said = pyqtSignal(str)
    opened = pyqtSignal()
    left = pyqtSignal()
    replay_wanted = pyqtSignal(object)  # a subject

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self._preferences, self.jobs = preferences, Jobs()
        self.subjects: list[Subject] = []
        self.attempt: Input | None = None
        self.panes = Pane(self._choose), Pane(self._choose)
        self.active = self.panes[0]
        self.sharing = Sharing(self, self.jobs, preferences, self.said.emit)
        self.transport = Transport(preferences)
        self.finding = FindingBar(lambda: self.active)
        self.back = button("◂ Back", "Leave the review", self.left.emit, "Backspace")
        self.mode = choice("Mode", ((mode.title, name) for name, mode in MODES.items()), self._set_mode)
        self.band = choice("Band", (), lambda band: self._clean(band=band))
        self.noise = choice("Cleaning", (), self._set_noise)
        self.beside = toggle("Side by side", "Show a second recording beside this one", self._show_both, "B")
        self.more = button("More  ▾", "Channels, the note, replaying")
        self.send = button(
            "Send", "Save every open recording as one page", lambda: self.sharing.send(self.subjects)
        )
        self.export = button("Export  ▾", "A PDF, the cleaned signal, a picture")
        self.beats = BeatsMenu(lambda: self.active, self.jobs, self.said.emit)
        self._fill_menus()
        self.finding.ending.addWidget(self.beats)
        self.finding.ending.addWidget(self.export)
        self.finding.ending.addWidget(self.send)
        top = Wrapping(
            row(self.back, self.transport, STRETCH),
            row(self.mode, self.band, self.noise, self.beside, self.more, STRETCH, spacing=4),
        )
        self.setLayout(layout := column(top, row(*self.panes), self.finding, spacing=5))
        layout.setStretch(1, 1)
        self.panes[1].hide()
        for pane in self.panes:
            pane.traces.entered.connect(partial(self._activate, pane))
            pane.traces.moved.connect(self.finding.follow)
            pane.traces.placed.connect(partial(self._placed, pane))
            pane.traces.beat_dragged.connect(self.beats.move_beat)
        for failed in (self.finding.failed, self.transport.jobs.failed):
            failed.connect(self.jobs.failed)
        self.finding.said.connect(self.said)

    def subject_for(self, path: Path) -> Subject:
        return Subject(path, lambda mode, recorded: recorded or self._preferences.settings_for(mode))

    def open(self, subjects: Sequence[Subject], at_s: float = 0.0, first: Review | None = None) -> None:
        """Two go side by side. `first` is the first subject's review, if that has been opened."""
        subjects = list(subjects)

        def show(review: Review) -> None:
            self.transport.reset()
            self.subjects, self.active = subjects, self.panes[0]
            self._show(self.panes[0], subjects[0], review)
            self.beside.setChecked(len(subjects) == 2)
            self._show_both(len(subjects) == 2)
            self.opened.emit()
            self.panes[0].traces.setFocus()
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
        if not (review := self.active.review):
            return []
        notices = [
            _after_the_fact(notice) for notice in review.notices if notice.code not in SEEN_ON_THE_TRACES
        ]
        return [Notice("review-failed", review.failure), *notices] if review.failure else notices

    def refresh(self) -> None:
        for pane in self.panes:
            pane.refresh()
        self.finding.follow()

    def let_go(self) -> None:
        """Stops the sound and the cleaning, and frees the disk."""
        self.transport.stop()
        for pane in self.panes:
            pane.let_go()
            pane.traces.review = pane.subject = None

    def finish(self) -> None:
        self.jobs.finish()
        self.let_go()
        self.transport.jobs.finish()

    def _fill_menus(self) -> None:
        sharing = self.sharing
        self.export.setMenu(exports := QMenu(self))
        for text, key, action in (
            ("PDF of what is in view…", "Ctrl+P", lambda: sharing.strip(self.active)),
            ("PDF of every open recording…", "Ctrl+Shift+P", lambda: sharing.send(self.subjects, PDF)),
            ("Handout of what is in view, with a title…", "Ctrl+H", lambda: sharing.handout(self.panes)),
            (
                "The sound as it is heard, or the samples…",
                "Ctrl+S",
                lambda: sharing.excerpt(self.transport.passage()),
            ),
            ("The beats and their intervals…", "Ctrl+B", lambda: sharing.beats(self.active)),
            ("Picture (PNG)…", "Ctrl+E", lambda: sharing.picture(self.active)),
        ):
            menu_item(exports, f"{text}\t{key}", action)
            shortcut(self, key, action, f"Export: {text.rstrip('…')}")
        self.more.setMenu(more := QMenu(self))
        menu_item(more, "Channels and rate…", self._ask_for_channels)
        menu_item(more, "Edit the note…", self._edit_note)
        menu_item(more, "Replay it as if live", lambda: self.replay_wanted.emit(self.active.subject))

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
        pane.show_review(subject, review)
        pane.offer(self.subjects)
        self._follow()

    def _choose(self, pane: Pane, index: int) -> None:
        self._activate(pane)
        self._load(pane, self.subjects[index])

    def _show_both(self, on: bool) -> None:
        first, second = self.panes
        second.setVisible(on)
        if on:
            others = [
                subject for subject in self.subjects if first.subject and subject.path != first.subject.path
            ]
            self._load(second, (others or self.subjects)[0])
        else:
            second.let_go()
            second.traces.review, self.active = None, first
        self._follow()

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
        settings = review.settings
        self.beats.setVisible(settings.mode != "lung")
        select(self.mode, settings.mode)
        self.mode.setEnabled(review.main.rate >= SOUND.lowest_rate)
        list_bands(self.band, settings)
        has_reference = review.main.track.references > 0
        lighter, strength = lighter_cleaning(replace(settings, algorithm="auto"), has_reference)
        self.noise.clear()
        for name, value in (("Noise: off", "off"), (lighter, lighter), ("Strong", "Strong")):
            self.noise.addItem(name, value)
        subtracts = (has_reference and settings.algorithm != "bypass") or settings.mains_choice != "off"
        is_lighter = settings.suppress == strength and (subtracts or settings.is_suppressing)
        select(self.noise, lighter if is_lighter else "Strong" if settings.is_suppressing else "off")
        self.transport.attend(self.active.traces)
        self.finding.follow()

    def _set_mode(self, mode: str) -> None:
        if subject := self.active.subject:
            selection = replace(subject.selection, mode=mode)
            self._load(self.active, replace(self.subject_for(subject.path), selection=selection))

    def _set_noise(self, name: str) -> None:
        if name == "off":
            self._clean(algorithm="bypass", parameters={}, mains="off", suppress=0.0)
        elif (review := self.active.review) and review.settings.algorithm == "bypass":
            self._clean(algorithm="auto", mains=None, suppress=_STRENGTHS[name])
        else:
            self._clean(suppress=_STRENGTHS[name])

    def _clean(self, **changes: Any) -> None:
        pane = self.active
        if pane.subject and (review := pane.review):
            settings: Settings = replace(review.settings, **changes)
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
    """It is too late to mend the rig, so only the cause is told."""
    return (
        Notice(notice.code, f"in this recording, {notice.cause.partition(';')[0]}")
        if notice.code in _OF_THE_RIG
        else notice
    )
