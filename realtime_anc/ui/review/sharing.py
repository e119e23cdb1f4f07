"""The review view's exports."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import AncError, InputError
from realtime_anc.tasks.review.excerpt import check_excerpt, write_excerpt
from realtime_anc.tasks.review.review import Review
from realtime_anc.tasks.review.subject import Subject
from realtime_anc.ui.export.asking import PDF, PNG, ask_where, save_picture
from realtime_anc.ui.export.document import USUAL_S, Part, write_document
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.pane import Pane

_SOUND = {".wav": "WAV", ".mp3": "MP3", ".flac": "FLAC", ".ogg": "Ogg"}
_SAMPLES = {".csv": "Table", ".edf": "EDF"}


class Sharing:
    def __init__(
        self, owner: QWidget, jobs: Jobs, preferences: Preferences, say: Callable[[str], object]
    ) -> None:
        self._owner, self._jobs, self._preferences, self._say = owner, jobs, preferences, say

    def picture(self, pane: Pane) -> None:
        if review := pane.review:
            picture = pane.grab().toImage()
            self._export(_name(review), PNG, review.signal.files, lambda path: save_picture(picture, path))

    def strip(self, pane: Pane) -> None:
        """Of what is in view."""
        if review := pane.review:
            traces = pane.traces
            part = Part(review, *traces.span, traces.callipers, traces.with_raw)
            self._export(
                _name(review),
                PDF,
                review.signal.files,
                lambda path: write_document(path, [part]),
                check=lambda: _check_cleaned(review, part.stop_s),
            )

    def excerpt(self, pane: Pane) -> None:
        """Between the callipers, or the whole."""
        if review := pane.review:
            start_s, stop_s = pane.traces.callipers or (0, review.seconds)

            def write(path: Path) -> None:
                check_excerpt(review, path, overwrite=True)
                write_excerpt(review, start_s, stop_s, path)

            kinds = _SOUND if review.settings.kind.is_played else _SAMPLES
            self._export(
                f"{_name(review)}-cleaned",
                kinds,
                review.signal.files,
                write,
                lambda: _check_cleaned(review, stop_s),
            )

    def examination(self, subjects: Sequence[Subject]) -> None:
        def write(path: Path) -> None:
            reviews = [subject.open((0, USUAL_S)) for subject in subjects]
            for review in reviews:
                review.clean()
            write_document(path, [Part(review, 0, min(review.seconds, USUAL_S)) for review in reviews])

        if subjects:
            self._export(
                f"{subjects[0].path.stem}-examination", PDF, [subject.path for subject in subjects], write
            )

    def _export(
        self,
        name: str,
        kinds: Mapping[str, str],
        inputs: Sequence[Path],
        write: Callable[[Path], object],
        check: Callable[[], object] = lambda: None,
    ) -> None:
        folder = Path(self._preferences.export_folder or self._preferences.folder_for_recordings.parent)
        try:
            check()
            path = ask_where(self._owner, folder / f"{name}{next(iter(kinds))}", kinds, inputs)
        except AncError as error:
            self._jobs.failed.emit(str(error))
            return
        if path:
            self._preferences.export_folder = str(path.parent)
            self._jobs.run(
                f"Exporting {path.name}", lambda: write(path), lambda _: self._say(f"Saved {path}")
            )


def _name(review: Review) -> str:
    return Path(review.signal.name).stem


def _check_cleaned(review: Review, stop_s: float) -> None:
    if not review.is_done and review.cleaned_s < stop_s + 2:
        raise InputError("this part is not cleaned yet; wait a moment, and export it then")
