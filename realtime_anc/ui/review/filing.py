"""Renaming, moving and deleting past recordings. Only sidecars change, and nothing is erased."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from PyQt6.QtCore import QFile, QObject, QUrl, pyqtSignal
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.labels import Labels
from realtime_anc.files.track_file import files_of_recording
from realtime_anc.review.examination import Examination, check_not_recording, new_identity, patient_name
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.widgets import ask, ask_for_text, choice


class Filing(QObject):
    """Asks before each change to past recordings, and makes it in the background."""

    changed = pyqtSignal()

    def __init__(self, owner: QWidget, jobs: Jobs, recordings: Recordings) -> None:
        super().__init__()
        self._owner = owner
        self._jobs = jobs
        self._recordings = recordings

    def rename(self, examination: Examination) -> None:
        """Ask for the patient's name, and store it with every take of the examination."""

        def save(typed: str) -> None:
            renamed = replace(
                examination, patient=patient_name(typed), identity=examination.identity or new_identity()
            )
            self._change(examination.takes, renamed.store)

        question = "The patient's name or ID, for this whole examination"
        ask_for_text(self._owner, question, examination.patient, save)

    def move(self, takes: Sequence[Labels], examinations: Sequence[Examination]) -> None:
        """Ask which examination the takes belong to, and store that with them."""
        targets = choice("Examination", [("A new examination, with no name", None)], lambda _: None)
        targets.setSizeAdjustPolicy(targets.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for index, examination in enumerate(examinations):
            targets.addItem(f"{examination.patient or 'No name'}, {examination.date_text}", index)

        def save() -> None:
            index = targets.currentData()
            target = Examination() if index is None else examinations[index]
            moved = (*takes, *(() if target.identity else target.takes))  # a lone recording becomes one
            self._change(
                moved, replace(target, takes=moved, identity=target.identity or new_identity()).store
            )

        ask(self._owner, f"Move {_counted(takes)} to", "Move", save, targets)

    def delete(self, takes: Sequence[Labels]) -> None:
        """Ask, and then move the takes' files to the system's bin."""

        def move_to_bin() -> None:
            for path in (path for take in takes for path in files_of_recording(take.path)):
                if not QFile(str(path)).moveToTrash():
                    raise AncError(f"{path} cannot go to the bin, so it is kept; delete it in its folder")

        question = f"Move {_counted(takes)} to the system's bin?"
        ask(self._owner, question, "Delete", lambda: self._change(takes, move_to_bin))

    def show_in_folder(self, take: Labels) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(take.path.parent)))

    def _change(self, takes: Sequence[Labels], work: Callable[[], None]) -> None:
        target = self._recordings.target

        def checked() -> None:
            check_not_recording(takes, target.path if target else None)
            work()

        self._jobs.run("Saving", checked)
        self._jobs.run("Listing", int, lambda _: self.changed.emit())  # also after a part has failed


def _counted(takes: Sequence[Labels]) -> str:
    names = ", ".join(sorted({take.patient for take in takes} - {""}))
    count = "1 recording" if len(takes) == 1 else f"{len(takes)} recordings"
    return f"{count} of {names}" if names else count
