"""Renaming, moving and deleting past recordings. Only sidecars change, and nothing is erased."""

from collections.abc import Callable, Sequence

from PyQt6.QtCore import QFile, QObject, QUrl, pyqtSignal
from PyQt6.QtGui import QDesktopServices
from PyQt6.QtWidgets import QWidget

from realtime_anc.errors import AncError
from realtime_anc.files.examinations import (
    LONGEST_NAME,
    assign,
    check_not_recording,
    files_of,
    new_examination,
)
from realtime_anc.files.labels import Labels
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.recordings import Recordings
from realtime_anc.ui.widgets import ask, ask_for_text, choice


class Filing(QObject):
    changed = pyqtSignal()

    def __init__(self, owner: QWidget, jobs: Jobs, recordings: Recordings) -> None:
        super().__init__()
        self._owner, self._jobs, self._recordings = owner, jobs, recordings

    def rename(self, takes: Sequence[Labels]) -> None:
        """All of one examination."""
        examination = takes[0].examination or new_examination()

        def save(patient: str) -> None:
            patient = patient.strip()[:LONGEST_NAME]
            self._change(
                takes,
                lambda: assign(takes, examination, patient),
                lambda: self._recordings.follow_renaming(examination, patient),
            )

        ask_for_text(
            self._owner, "The patient's name or ID, for this whole examination", takes[0].patient, save
        )

    def move(self, takes: Sequence[Labels], examinations: Sequence[Sequence[Labels]]) -> None:
        targets = choice("Examination", [("A new examination, with no name", None)], lambda _: None)
        targets.setSizeAdjustPolicy(targets.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        for index, (first, *_) in enumerate(examinations):
            targets.addItem(f"{first.patient or 'No name'}, {first.started:%Y-%m-%d %H:%M:%S}", index)

        def save() -> None:
            others = () if (index := targets.currentData()) is None else examinations[index]
            examination, patient = (others[0].examination, others[0].patient) if others else ("", "")
            moved = [*takes, *(() if examination else others)]  # a lone recording becomes an examination
            self._change(moved, lambda: assign(moved, examination or new_examination(), patient))

        ask(self._owner, f"Move {_counted(takes)} to", "Move", save, targets)

    def delete(self, takes: Sequence[Labels]) -> None:
        def move_to_bin() -> None:
            for path in (path for take in takes for path in files_of(take)):
                if not QFile(str(path)).moveToTrash():
                    raise AncError(f"{path} cannot go to the bin, so it is kept; delete it in its folder")

        question = f"Move {_counted(takes)} to the system's bin?"
        ask(self._owner, question, "Delete", lambda: self._change(takes, move_to_bin))

    def show_in_folder(self, take: Labels) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(take.path.parent)))

    def _change(
        self, takes: Sequence[Labels], work: Callable[[], None], then: Callable[[], None] = lambda: None
    ) -> None:
        target = self._recordings.target

        def checked() -> None:
            check_not_recording(takes, target.path if target else None)
            work()

        self._jobs.run("Saving", checked, lambda _: then())
        self._jobs.run("Listing", int, lambda _: self.changed.emit())  # also after a part has failed


def _counted(takes: Sequence[Labels]) -> str:
    names = ", ".join(sorted({take.patient for take in takes} - {""}))
    return f"{len(takes)} recording{'s' * (len(takes) > 1)}" + f" of {names}" * bool(names)
