"""Asks which recording is to stand beside the one under review."""

from collections.abc import Callable, Sequence
from pathlib import Path

from PyQt6.QtWidgets import QFileDialog, QWidget

from realtime_anc.files.labels import Labels
from realtime_anc.review.examination import Examination, take_title, visits_of
from realtime_anc.ui.widgets import ask, choice


def ask_for_second(
    parent: QWidget,
    first: Labels,
    open_ones: Sequence[Labels],
    examinations: Sequence[Examination],
    then: Callable[[Path], object],
) -> None:
    """Offer the same site from the patient's other visits first, then their other takes, then any file."""
    theirs = [take for visit in visits_of(first.patient, examinations) for take in visit.best_takes]
    same_site = [take for take in theirs if take.site == first.site and take.examination != first.examination]
    takes = {take.path: take for take in (*same_site, *open_ones, *theirs) if take.path != first.path}
    entries: list[tuple[str, Path | None]] = [(_title(take, first), path) for path, take in takes.items()]
    entries += [("Another file…", None), ("Another place in this recording", first.path)]
    box = choice("The second recording", entries, lambda _: None)

    def chosen() -> None:
        if path := box.currentData():
            then(path)
        elif names := QFileDialog.getOpenFileNames(parent, "Open a recording", str(first.path.parent))[0]:
            then(Path(names[0]))

    ask(parent, f"Beside {take_title(first)}, show", "Show", chosen, box)


def _title(take: Labels, first: Labels) -> str:
    return (
        take_title(take)
        if take.patient == first.patient
        else f"{take.patient or 'No name'}: {take_title(take)}"
    )
