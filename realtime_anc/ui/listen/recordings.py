"""Recording from the window: names that never clash, labels, and saving what has just been heard."""

import itertools
from datetime import datetime
from pathlib import Path

import numpy as np
from PyQt6.QtCore import QObject, pyqtSignal

from realtime_anc.errors import InputError
from realtime_anc.files.recording import Recording, amend
from realtime_anc.session.processing import ProcessingSettings
from realtime_anc.session.recorder import recorded_channels
from realtime_anc.session.session import Session
from realtime_anc.ui.listen.controller import Controller
from realtime_anc.ui.listen.history import CLEANED, Block, History

SITES = ("aortic", "pulmonic", "tricuspid", "mitral", "lung")
CLIP_S = 30


class Recordings(QObject):
    """`site` and `note` label the recording under way, and all later ones."""

    saved = pyqtSignal(Path)  # a recording has ended

    def __init__(self, controller: Controller) -> None:
        super().__init__()
        self._controller = controller
        self.site: str | None = None
        self.note = ""
        self.last: Path | None = None
        self.is_under_way = False
        self._given: dict[str, str] = {}  # labels of the recording under way that the user's do not replace
        controller.leaving.connect(self.stop)

    def start(self, **given: str) -> None:
        if not (session := self._controller.session):
            return
        labels, self._given = {"site": self.site, "note": self.note} | given, given

        def begin() -> Path:
            session.start_recording(path := self.new_path(".wav"))
            assert session.recorder is not None
            session.recorder.file.describe(**labels)
            return path

        def begun(path: Path) -> None:
            self.is_under_way = True
            self._say(f"Recording to {path}")

        self._controller.jobs.run("Starting to record", begin, begun)

    def stop(self) -> None:
        if not (session := self._controller.session):
            return

        def end() -> Path | None:
            recorder = session.recorder
            session.stop_recording()
            return recorder.file.path if recorder else None

        def ended(path: Path | None) -> None:
            self.is_under_way, self._given = False, {}
            if path:
                self.saved.emit(path)
                self._saved(path)

        self._controller.jobs.run("Saving", end, ended)

    def save_clip(self, history: History) -> None:
        if not (session := self._controller.session):
            return
        frames = history.samples(history.now_s - CLIP_S, history.now_s).T.copy()
        start_s, site, note = history.now_s - len(frames) / history.rate, self.site, self.note
        start = round(start_s * history.rate)
        changes = {
            round((since - start_s) * history.rate): processing
            for since, processing in history.processing_between(start_s, history.now_s)
        }

        def save() -> Path:
            if not len(frames):
                raise InputError("nothing has been heard yet; listen for a moment first")
            _write_clip(path := self.new_path(".wav"), session, start, frames, changes, site, note)
            return path

        self._controller.jobs.run("Saving", save, self._saved)

    def set_label(self, site: str | None, note: str) -> None:
        self.site, self.note = site, note
        if (session := self._controller.session) and (recorder := session.recorder):
            self._controller.jobs.run(
                "Labelling", lambda: recorder.file.label(self._given.get("site", site), note)
            )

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
        return next(path for path in paths if not path.exists())

    def _saved(self, path: Path | None) -> None:
        if path:
            self.last = path
            self._say(f"Saved {path}")

    def _say(self, text: str) -> None:
        self._controller.said.emit(text)


def _write_clip(
    path: Path,
    session: Session,
    origin: int,
    frames: Block,
    changes: dict[int, ProcessingSettings],
    site: str | None,
    note: str,
) -> None:
    """`changes` are by the frame from which each holds. `origin` is the stream's frame at the start."""
    stream, timeline = session.stream, session.timeline
    joins = {frame - origin for frame in timeline.joins_within(origin + 1, origin + len(frames))}
    first = changes.get(0) or ProcessingSettings.of(stream)
    recording = Recording(path, stream.device.rate, recorded_channels(stream), first.as_json())
    try:
        recording.label(site, note)
        missed = np.isnan(frames[:, CLEANED])  # the chain's own output is always finite
        cuts = sorted({0, *changes, *joins, *np.flatnonzero(np.diff(missed)) + 1} - {len(frames)})
        for start, stop in itertools.pairwise([*cuts, len(frames)]):
            if start and start in changes:
                recording.mark_change(changes[start].as_json())
            if start in joins or (start == 0 and timeline.has_file_time):
                recording.mark_jump(timeline.source_s(origin + start))
            if missed[start]:
                recording.mark_gap(int(stop - start), "slow window")
            else:
                recording.write(frames[start:stop])
    finally:
        recording.close()
