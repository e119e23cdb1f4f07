"""The examination under way, and recording into it: file names, labels, and each take's verdict."""

import itertools
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, QUrl, pyqtSignal
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QFileDialog, QWidget

from realtime_anc.errors import InputError
from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.files.privacy import make_private_folder, restrict
from realtime_anc.files.track_file import amend
from realtime_anc.review.examination import Examination, examinations_in, patient_name
from realtime_anc.review.verdict import judge_take
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.listen.controller import Controller

CLIP_S = 30


class Recordings(QObject):
    """Records into the examination under way.

    A recording joins the examination if it is a site's take in turn, or if a patient has been begun.
    """

    began = pyqtSignal()  # another examination
    changed = pyqtSignal()  # this one, or what is known of the earlier ones
    took = pyqtSignal(object)  # a site's take has ended, and again when it has been judged

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.examination = Examination()
        self.earlier: list[Examination] = []  # all in the folder, when it was last looked at
        self.site: str | None = None  # that the user has pointed at, for a recording that is not in turn
        self.last: Path | None = None
        self._has_patient = False
        self._named: dict[Path, str] = {}  # with their examinations; some may not have been created yet
        self._in_turn: set[Path] = set()
        controller.moved_on.connect(lambda: self._turn_to(Examination(), has_patient=False))
        controller.attached.connect(self._begun)
        controller.ended.connect(self._ended)

    @property
    def target(self) -> RecordTo | None:
        return self._controller.config.sink(RecordTo)

    @property
    def site_in_turn(self) -> str | None:
        """The site whose take is being recorded, if it is one that ends by itself."""
        return self.target.labels["site"] if self.target and self.target.path in self._in_turn else None

    def begin(self, examination: Examination) -> None:
        """Turn to a new examination, or resume one. The last patient's recording, link and streams end."""
        self._controller.change(Config.without_patients_sinks)
        self.finish()
        self.stop()
        self._controller.turn_to_another_patient()
        self._turn_to(examination, has_patient=True)
        self.look_up()

    def look_up(self, then: Callable[[], object] = lambda: None) -> None:
        """Find the earlier examinations."""

        def found(examinations: list[Examination]) -> None:
            self.earlier = examinations
            self.changed.emit()
            then()

        folder = self._controller.preferences.folder_for_recordings
        self._controller.jobs.run("Listing", partial(examinations_in, folder), found)

    def rename(self, typed: str) -> None:
        self._has_patient = True
        self.examination = replace(self.examination, patient=patient_name(typed))
        self.finish()
        self.look_up()

    def set_message(self, message: str) -> None:
        """Take the message as it is being typed. `finish` stores it."""
        self.examination = replace(self.examination, message=message)

    def finish(self, then: Callable[[], object] = lambda: None) -> None:
        """Store the patient and the message with every take, the one under way too."""
        if target := self.target:
            labels = self._labels(self.site_in_turn or self.site, target.path in self._in_turn)
            self._controller.change(lambda config: config.with_sink_adjusted(RecordTo, labels=labels))
        self._controller.jobs.run("Labelling", self.examination.store, lambda _: then())

    def follow_files(self) -> None:
        """Read the takes again, since the list of past recordings may have renamed, moved or deleted some."""
        self.examination = self.examination.reread()
        self.look_up()

    def start(self, site: str | None = None) -> None:
        """Record a site's take, or with none until it is stopped."""
        try:
            target = RecordTo(self._new_take(), labels=self._labels(site or self.site, is_in_turn=bool(site)))
        except InputError as error:
            self._controller.failed.emit(error, None)
            return
        if site:
            self._in_turn.add(target.path)
        self._controller.change(lambda config: config.with_sink(target))

    def stop(self) -> None:
        self._controller.change(lambda config: config.without_sink(RecordTo))

    def save_clip(self, view: LiveView) -> None:
        """Save what has just been heard."""
        clip = view.clip(max(view.now_s - CLIP_S, view.since_s))
        try:
            target = RecordTo(self._new_take(), labels=self._labels(self.site, is_in_turn=False))
        except InputError as error:
            self._controller.failed.emit(error, None)
            return
        self._controller.jobs.run("Saving", partial(clip.save, target), lambda _: self._ended(target))

    def label_last(self) -> None:
        """Give the last recording the site that is pointed at, and the note."""
        if path := self.last:
            store = partial(amend, path, site=self.site, note=self.examination.message)
            self._controller.jobs.run("Labelling", store, lambda _: self._say(f"Labelled {path}"))
            self._controller.jobs.run("Labelling", int, lambda _: self.follow_files())

    def new_path(self, suffix: str) -> Path:
        """Name a new file in the recordings' folder, which is made if need be."""
        folder = self._controller.preferences.folder_for_recordings
        try:
            make_private_folder(folder)
            if not self._controller.preferences.recordings_folder:  # one that the user chose may be shared
                restrict(folder)
        except OSError as error:
            raise InputError(
                f"cannot use {folder}: {error.strerror}; choose another folder under File"
            ) from None
        stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{self._controller.settings.mode}"
        paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
        return next(path for path in paths if not (path.exists() or path in self._named))

    def show_folder(self) -> None:
        folder = self._controller.preferences.folder_for_recordings
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(folder if folder.is_dir() else folder.parent)))

    def choose_folder(self, parent: QWidget) -> None:
        preferences = self._controller.preferences
        current = str(preferences.folder_for_recordings)
        if name := QFileDialog.getExistingDirectory(parent, "Recordings folder", current):
            preferences.recordings_folder = name

    def _labels(self, site: str | None, is_in_turn: bool) -> dict[str, str | None]:
        examination = self.examination
        labels = {"site": site, "note": examination.message}
        if is_in_turn or self._has_patient:
            labels |= {"examination": examination.identity, "patient": examination.patient}
            labels["message"] = examination.message
        return labels

    def _turn_to(self, examination: Examination, has_patient: bool) -> None:
        self.examination = examination
        self._has_patient = has_patient
        self.site = None
        self.last = None
        self.began.emit()

    def _new_take(self) -> Path:
        path = self.new_path(".wav")
        self._named[path] = self.examination.identity
        return path

    def _begun(self, news: object) -> None:
        if isinstance(news, RecordTo):
            self._named.setdefault(news.path, self.examination.identity)  # a command may have begun it
            self._say(f"Recording to {news.path}")

    def _ended(self, news: object) -> None:
        if not isinstance(news, RecordTo):
            return
        path = news.path
        if self._named.get(path) == self.examination.identity:
            self.last = path
        self._note_take(labels_of(path))
        if path in self._in_turn:
            self._controller.jobs.run("Checking", partial(judge_take, path), self._note_take)
        self._say(f"Saved {path}")

    def _note_take(self, take: Labels) -> None:
        if take.examination == self.examination.identity:
            self.examination = self.examination.with_take(take)
            if take.path in self._in_turn:
                self.took.emit(take)
            self.changed.emit()

    def _say(self, text: str) -> None:
        self._controller.said.emit(text)
