"""Recording from the window: names that never clash, labels, and saving what has just been heard."""

import itertools
from contextlib import closing
from datetime import datetime
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtWidgets import QWidget

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run
from realtime_anc.errors import InputError
from realtime_anc.files.examinations import LONGEST_NAME, new_examination
from realtime_anc.files.recording import amend
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.sinks.recorder import Recorder
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.sinks.stream_recording import RecordTo, StreamRecording
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.history import History
from realtime_anc.ui.widgets import ask_for_text

SITES = ("aortic", "pulmonic", "tricuspid", "mitral", "lung")
CLIP_S = 30


class Recordings(QObject):
    """`site` and `note` label the recording under way, and all later ones of this patient."""

    saved = pyqtSignal(RecordTo)  # a recording has ended
    began_anew = pyqtSignal()  # with another patient
    renamed = pyqtSignal()

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.site: str | None = None
        self.note = ""
        self.last: Path | None = None
        self._named: set[Path] = set()  # some may not have been created yet
        self._earlier: set[Path] = set()  # those of earlier patients
        self.patient, self.examination = "", new_examination()
        self._is_named = False  # New was pressed, so every recording belongs to the examination
        self._guided: RecordTo | None = None  # the last that the examination's panel began
        self._anew_at: tuple[Pipeline, float] | None = None
        controller.moved_on.connect(self._forget)
        controller.opened.connect(self._begun)
        controller.closed.connect(self._ended)

    @property
    def target(self) -> RecordTo | None:
        return self._controller.config.sinks.get("record")

    @property
    def guided_site(self) -> str | None:
        return self.target.labels["site"] if self.target and self.target is self._guided else None

    def ask_for_patient(self, parent: QWidget) -> None:
        ask_for_text(parent, "The new patient's name or ID. It may be left empty.", "", self.begin_anew)

    def begin_anew(self, patient: str) -> None:
        """A recording under way is the last patient's, and ends. So do their link and their LSL streams."""
        self._controller.change(Config.without_patients_sinks)
        self.set_label(self.site, self.note)
        self.stop()
        history = self._controller.history
        self._anew_at = (history.pipeline, history.pipeline.status().seconds) if history else None
        self._forget(patient.strip()[:LONGEST_NAME], is_named=True)

    def follow_renaming(self, examination: str, patient: str) -> None:
        if examination == self.examination:
            self.patient = patient
            self.renamed.emit()

    def start(self, site: str | None = None) -> None:
        """With a `site`, for the examination's panel."""
        labels = self._labels(site)

        def recording(config: Config) -> Config:
            target = RecordTo(self._new_take(), labels=labels)
            self._guided = target if site else None
            return config.with_sink("record", target)

        self._controller.change(recording)

    def stop(self) -> None:
        self._controller.change(lambda config: config.with_sink("record", None))

    def save_clip(self, history: History) -> None:
        pipeline, since_s = self._anew_at or (None, 0.0)
        start_s = max(history.now_s - CLIP_S, since_s * (pipeline is history.pipeline))
        runs, labels, examination = history.runs(start_s), self._labels(), self.examination
        ecg_runs = history.ecg.runs(start_s) if history.ecg else []

        def save() -> Path:
            if not runs:
                raise InputError("nothing has been heard yet; listen for a moment first")
            _write_clip(history.stream, target := RecordTo(self._new_take(), labels=labels), runs, ecg_runs)
            return target.path

        self._controller.jobs.run("Saving", save, lambda path: self._saved(path, examination))

    def set_label(self, site: str | None, note: str) -> None:
        self.site, self.note = site, note
        if (
            (pipeline := self._controller.pipeline)
            and (recorder := pipeline.recorder)
            and recorder.options is self.target
        ):
            site = self.guided_site or site
            self._controller.jobs.run("Labelling", lambda: recorder.file.label(site, note))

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
            folder.mkdir(parents=True, exist_ok=True)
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

    def _begun(self, sink: Sink) -> None:
        if isinstance(sink, Recorder):
            self.set_label(self.site, self.note)  # they may have changed meanwhile
            self._say(f"Recording to {sink.file.path}")

    def _ended(self, sink: Sink) -> None:
        if isinstance(sink, Recorder):
            self.saved.emit(sink.options)
            self._saved(sink.file.path)

    def _saved(self, path: Path, examination: str | None = None) -> None:
        if path not in self._earlier and examination in (None, self.examination):
            self.last = path
        self._say(f"Saved {path}")

    def _say(self, text: str) -> None:
        self._controller.said.emit(text)


def _write_clip(stream: Stream, target: RecordTo, runs: list[Run], ecg_runs: list[Run]) -> None:
    with closing(StreamRecording(stream, target)) as recording:
        for run in runs:
            if run.missing_before:
                recording.mark_gap(run.missing_before, "slow window")
            recording.append(run, is_early=True)
        if recording.ecg:
            recording.ecg.catch_up(ecg_runs, stream.is_lost, is_early=True)
