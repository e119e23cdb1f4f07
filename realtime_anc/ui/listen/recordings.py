"""Recording from the window: names that never clash, labels, and saving what has just been heard."""

import itertools
from datetime import datetime
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import InputError
from realtime_anc.files.examinations import LONGEST_NAME, new_examination
from realtime_anc.files.privacy import make_private_folder, restrict
from realtime_anc.files.track_file import amend
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.widgets import ask_for_text

SITES = ("aortic", "pulmonic", "tricuspid", "mitral", "lung")
CLIP_S = 30


class Recordings(QObject):
    """`site` and `note` label the recording under way, and all later ones of this patient."""

    saved = pyqtSignal(RecordTo)  # a recording has ended
    began_anew = pyqtSignal()  # with another patient
    renamed = pyqtSignal()
    labelled = pyqtSignal()  # the site or the note has been set

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.site: str | None = None
        self.note = ""
        self.last: Path | None = None
        self._named: set[Path] = set()  # some may not have been created yet
        self._earlier: set[Path] = set()  # those of earlier patients
        self.patient, self.examination = "", new_examination()
        self._recorded_in = self.examination  # when the newest recording began
        self._is_named = False  # New was pressed, so every recording belongs to the examination
        self._guided: RecordTo | None = None  # the last that the examination's panel began
        controller.moved_on.connect(self._forget)
        controller.attached.connect(self._begun)
        controller.ended.connect(self._ended)

    @property
    def target(self) -> RecordTo | None:
        return self._controller.config.sink(RecordTo)

    @property
    def guided_site(self) -> str | None:
        return self.target.labels["site"] if self.target and self.target == self._guided else None

    def ask_for_patient(self, parent: QWidget) -> None:
        ask_for_text(parent, "The new patient's name or ID. It may be left empty.", "", self.begin_anew)

    def begin_anew(self, patient: str) -> None:
        """A recording under way is the last patient's, and ends. So do their link and their LSL streams."""
        self._controller.change(Config.without_patients_sinks)
        self.set_label(self.site, self.note)
        self.stop()
        self._controller.turn_to_another_patient()
        self._forget(patient.strip()[:LONGEST_NAME], is_named=True)

    def follow_renaming(self, examination: str, patient: str) -> None:
        if examination == self.examination:
            self.patient = patient
            self.renamed.emit()

    def start(self, site: str | None = None) -> None:
        """With a `site`, for the examination's panel."""
        try:
            target = RecordTo(self._new_take(), labels=self._labels(site))
        except InputError as error:
            self._controller.failed.emit(error, None)
            return
        self._guided = target if site else None
        self._controller.change(lambda config: config.with_sink(target))

    def stop(self) -> None:
        self._controller.change(lambda config: config.without_sink(RecordTo))

    def save_clip(self, view: LiveView) -> None:
        clip = view.clip(max(view.now_s - CLIP_S, view.since_s))
        labels, examination = self._labels(), self.examination

        def save() -> Path:
            clip.save(target := RecordTo(self._new_take(), labels=labels))
            return target.path

        self._controller.jobs.run("Saving", save, lambda path: self._saved(path, examination))

    def set_label(self, site: str | None, note: str) -> None:
        self.site = site
        self.note = note
        if target := self.target:
            labels = {**target.labels, "site": self.guided_site or site, "note": note}
            self._controller.change(lambda config: config.with_sink_adjusted(RecordTo, labels=labels))
        self.labelled.emit()

    def label_last(self) -> None:
        if path := self.last:
            site, note = self.site, self.note
            done = f"Labelled {path}"
            self._controller.jobs.run(
                "Labelling", lambda: amend(path, site=site, note=note), lambda _: self._say(done)
            )

    def new_path(self, suffix: str) -> Path:
        folder = self._controller.preferences.folder_for_recordings
        try:
            make_private_folder(folder)
            if not self._controller.preferences.recordings_folder:  # one that the user chose may be shared
                restrict(folder)
        except OSError as error:
            raise InputError(
                f"cannot use {folder}: {error.strerror}; choose another folder under Export"
            ) from None
        stem = f"{datetime.now():%Y-%m-%d_%H-%M-%S}_{self._controller.settings.mode}"
        paths = (folder / f"{stem}{f'_{n}' if n > 1 else ''}{suffix}" for n in itertools.count(1))
        return next(path for path in paths if not (path.exists() or path in self._named))

    def _labels(self, site: str | None = None) -> dict[str, str | None]:
        owner = {"examination": self.examination, "patient": self.patient} if site or self._is_named else {}
        return {"site": site or self.site, "note": self.note, **owner}

    def _forget(self, patient: str = "", is_named: bool = False) -> None:
        self.patient, self.examination, self._is_named = patient, new_examination(), is_named
        self.site, self.note, self.last = None, "", None
        self._earlier = {*self._named}
        self.began_anew.emit()

    def _new_take(self) -> Path:
        self._named.add(path := self.new_path(".wav"))
        return path

    def _begun(self, news: object) -> None:
        if isinstance(news, RecordTo):
            self._recorded_in = self.examination
            self._say(f"Recording to {news.path}")

    def _ended(self, news: object) -> None:
        if isinstance(news, RecordTo):
            self.saved.emit(news)
            self._saved(news.path, self._recorded_in)

    def _saved(self, path: Path, examination: str) -> None:
        if path not in self._earlier and examination == self.examination:
            self.last = path
        self._say(f"Saved {path}")

    def _say(self, text: str) -> None:
        self._controller.said.emit(text)
