"""Recording from the window: names that never clash, labels, and saving what has just been heard."""

import itertools
from contextlib import closing
from datetime import datetime
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run
from realtime_anc.errors import InputError
from realtime_anc.files.recording import amend
from realtime_anc.session.sinks.recorder import Recorder, RecordTo, StreamRecording
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.history import CLEANED, Block, History

SITES = ("aortic", "pulmonic", "tricuspid", "mitral", "lung")
CLIP_S = 30


class Recordings(QObject):
    """`site` and `note` label the recording under way, and all later ones."""

    saved = pyqtSignal(RecordTo)  # a recording has ended

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.site: str | None = None
        self.note = ""
        self.last: Path | None = None
        self._named: set[Path] = set()  # some may not have been created yet
        controller.opened.connect(self._begun)
        controller.closed.connect(self._ended)

    @property
    def target(self) -> RecordTo | None:
        return self._controller.config.sinks.get("record")

    def start(self, **given: str) -> None:
        labels = {"site": self.site, "note": self.note} | given
        self._controller.change(
            lambda config: config.with_sink("record", RecordTo(self._new_take(), labels=labels))
        )

    def stop(self) -> None:
        self._controller.change(lambda config: config.with_sink("record", None))

    def save_clip(self, history: History) -> None:
        frames = history.samples(history.now_s - CLIP_S, history.now_s).T.copy()
        start, labels = (
            round(history.now_s * history.rate) - len(frames),
            {"site": self.site, "note": self.note},
        )

        def save() -> Path:
            if not len(frames):
                raise InputError("nothing has been heard yet; listen for a moment first")
            _write_clip(
                history.pipeline.stream, target := RecordTo(self._new_take(), labels=labels), start, frames
            )
            return target.path

        self._controller.jobs.run("Saving", save, self._saved)

    def set_label(self, site: str | None, note: str) -> None:
        self.site, self.note = site, note
        if (pipeline := self._controller.pipeline) and (recorder := pipeline.recorder):
            labels = recorder.options.labels  # an examination has set the site
            site = labels["site"] if "examination" in labels else site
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

    def _saved(self, path: Path) -> None:
        self.last = path
        self._say(f"Saved {path}")

    def _say(self, text: str) -> None:
        self._controller.said.emit(text)


def _write_clip(stream: Stream, target: RecordTo, origin: int, frames: Block) -> None:
    """`origin` is the stream's frame at the start."""
    missed = np.isnan(frames[:, CLEANED])  # the chain's own output is always finite
    with closing(StreamRecording(stream, target)) as recording:
        for start, stop in itertools.pairwise(
            [0, *(np.flatnonzero(np.diff(missed)) + 1).tolist(), len(frames)]
        ):
            if missed[start]:
                recording.mark_gap(stop - start, "slow window")
            else:
                recording.append(Run(origin + start, 0, frames[start:stop]), is_early=True)
