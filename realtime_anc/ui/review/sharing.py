"""The review view's exports."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal
from PyQt6.QtWidgets import QCheckBox, QWidget

from realtime_anc.errors import AncError, InputError
from realtime_anc.files.labels import Labels
from realtime_anc.files.write import beats
from realtime_anc.review.anonymous import open_anonymously
from realtime_anc.review.excerpt import check_excerpt, write_excerpt
from realtime_anc.review.playback import Passage
from realtime_anc.review.review import Review
from realtime_anc.review.subject import Subject
from realtime_anc.review.summary import SUMMARISED_S, usual_stretches
from realtime_anc.ui.export import average
from realtime_anc.ui.export.asking import PDF, PNG, ask_where, save_picture
from realtime_anc.ui.export.document import Part, check_length, pages_of_strips, write_document, write_handout
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences
from realtime_anc.ui.review.pane import Pane
from realtime_anc.ui.review.send_dialog import SendDialog
from realtime_anc.ui.widgets import ask, ask_for_text

PAGE_OR_PDF = {".html": "Web page"} | PDF
_SOUND = {".wav": "WAV", ".mp3": "MP3", ".flac": "FLAC", ".ogg": "Ogg"}
_SAMPLES = {".csv": "Table", ".edf": "EDF"}


class Sharing(QObject):
    """Asks where each export goes, and writes it in the background."""

    message_stored = pyqtSignal()

    def __init__(
        self,
        owner: QWidget,
        jobs: Jobs,
        preferences: Preferences,
        say: Callable[[str], object],
        subject_for: Callable[[Path], Subject],
    ) -> None:
        super().__init__()
        self._owner = owner
        self._jobs = jobs
        self._preferences = preferences
        self._say = say
        self._subject_for = subject_for

    def picture(self, pane: Pane) -> None:
        if review := pane.review:
            picture = pane.grab().toImage()
            self._export(_name(review), PNG, review.recording.files, lambda path: save_picture(picture, path))

    def strip(self, pane: Pane) -> None:
        """Export a PDF of what is in view."""
        if not (review := pane.review):
            return
        part = _in_view(pane, review)

        def export(is_summary: bool) -> None:
            def check() -> None:
                _check_cleaned(review, part.stop_s)
                check_length(0 if is_summary else part.stop_s - part.start_s)

            parts = [replace(part, is_summary=is_summary)]
            self._export(
                _name(review), PDF, review.recording.files, lambda path: write_document(path, parts), check
            )

        if part.stop_s - part.start_s > SUMMARISED_S:
            strips = QCheckBox(f"Print every strip too: about {pages_of_strips(part)} pages")
            question = (
                "This is a long stretch. Its PDF is a summary, with the rate over time and a few strips."
            )
            ask(self._owner, question, "Save…", lambda: export(not strips.isChecked()), strips)
        else:
            export(is_summary=False)

    def beats(self, pane: Pane) -> None:
        """Export the beats of the whole recording."""
        if review := pane.review:

            def write(path: Path) -> None:
                beats.check_beats_output(path, review.recording.files)
                beats.write_beats(path, review.beats.rows(), review.main.rate)

            name = f"{_name(review)}-beats"
            files = review.recording.files
            self._export(name, beats.FORMATS, files, write, lambda: _check_cleaned(review, review.seconds))

    def average(self, pane: Pane) -> None:
        """Ask where to save a pane's average beat, and save it."""
        if review := pane.review:
            stretch = pane.average.stretch
            self._export(
                f"{_name(review)}-average",
                average.FORMATS,
                review.recording.files,
                lambda path: average.write_average(path, review, *stretch),
                lambda: _check_cleaned(review, review.seconds),
            )

    def handout(self, panes: Sequence[Pane]) -> None:
        """Ask for a title, and save what the panes show as a PDF for teaching."""
        parts = [_in_view(pane, pane.review) for pane in panes if pane.review]
        inputs = [file for part in parts for file in part.review.recording.files]

        def check() -> None:
            for part in parts:
                _check_cleaned(part.review, part.stop_s)

        def export(title: str) -> None:
            self._export(
                "handout",
                PDF,
                inputs,
                lambda path: write_handout(path, title.strip() or "Handout", parts),
                check,
            )

        ask_for_text(self._owner, "The handout's title", "", export)

    def excerpt(self, passage: Passage | None) -> None:
        """Ask where to save a passage's sound or samples, and save them."""
        if not passage:
            return
        review = passage.review

        def write(path: Path) -> None:
            check_excerpt(review, path, overwrite=True)
            write_excerpt(passage, path)

        is_sound = review.settings.kind.is_played
        ways: list[str] = [passage.layer if is_sound else "cleaned"]
        if is_sound:
            ways += [
                way for way, factor in (("slow", passage.slower), ("higher", passage.higher)) if factor > 1
            ]
        self._export(
            "-".join([_name(review), *ways]),
            _SOUND if is_sound else _SAMPLES,
            review.recording.files,
            write,
            lambda: _check_cleaned(review, passage.stop_s),
        )

    def send(
        self,
        subjects: Sequence[Subject],
        others: Sequence[Labels] = (),
        kinds: Mapping[str, str] = PAGE_OR_PDF,
    ) -> None:
        """Offer to save these as one file, of the first of `kinds` unless the user chooses another."""
        if not subjects:
            return
        known = {subject.labels.path: subject for subject in subjects}
        dialog = SendDialog(self._owner.window() or self._owner, [each.labels for each in subjects], others)

        def export() -> None:
            chosen = [known.get(take.path) or self._subject_for(take.path) for take in dialog.ticked]
            with_patient = not dialog.leaves_name_out.isChecked()
            if len(dialog.examinations) == 1:
                examination = replace(dialog.examinations[0], message=dialog.message.toPlainText().strip())
                chosen = [replace(subject, message=examination.message) for subject in chosen]
                self._jobs.run("Labelling", examination.store, lambda _: self.message_stored.emit())
            self._export(
                f"{chosen[0].path.stem}-examination" if with_patient else "examination",
                kinds,
                [subject.path for subject in chosen],
                lambda path: _write_examination(path, chosen, with_patient),
            )

        dialog.accepted.connect(export)
        dialog.open()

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
            self._jobs.failed.emit(error)
            return
        if path:
            self._preferences.export_folder = str(path.parent)
            self._jobs.run(
                f"Exporting {path.name}", lambda: write(path), lambda _: self._say(f"Saved {path}")
            )


def _write_examination(path: Path, subjects: Sequence[Subject], with_patient: bool) -> None:
    from realtime_anc.review.page.document import write_page  # it takes a second to import

    reviews = [each.open() for each in subjects] if with_patient else open_anonymously(subjects, None)
    spans = []
    for review in reviews:
        stretches = usual_stretches(review)
        review.end_at(stretches[-1][1])
        review.clean()
        spans += [(review, *stretch) for stretch in stretches]
    if path.suffix.lower() == ".pdf":
        write_document(path, [Part(*span) for span in spans])
    else:
        write_page(path, [Passage(*span) for span in spans])


def _in_view(pane: Pane, review: Review) -> Part:
    traces = pane.traces
    return Part(review, *traces.span, traces.measurement, traces.look)


def _name(review: Review) -> str:
    site = re.sub(r"\W+", "-", review.labels.site)[:40]
    return "-".join(filter(None, (site, Path(review.name).stem)))


def _check_cleaned(review: Review, stop_s: float) -> None:
    if not review.is_done and review.ready_s < stop_s + 2:
        raise InputError("this part is not cleaned yet; wait a moment, and export it then")
