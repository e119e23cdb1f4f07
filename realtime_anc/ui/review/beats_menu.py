"""The review view's commands for editing beats, and for showing a file's own annotations beside them."""

from collections.abc import Callable
from functools import partial

import numpy as np

from realtime_anc.errors import AncError, InputError
from realtime_anc.files.marks import Mark
from realtime_anc.review.annotations import annotations_of
from realtime_anc.review.picture.times import clock
from realtime_anc.review.review import Review
from realtime_anc.ui.commands import Commands
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.review.pane import Pane

_REACH_S = 0.5  # of the cursor, for the nearest beat

Edit = Callable[[Review, float], str]  # it is told the cursor's time, and says what it did


class BeatsMenu:
    """Edits the beats of the active pane."""

    def __init__(
        self, active: Callable[[], Pane], jobs: Jobs, say: Callable[[str], object], commands: Commands
    ) -> None:
        self._active = active
        self._jobs = jobs
        self._say = say
        commands.separate("Marks")
        for text, key, edit in (
            ("Add a beat at the cursor", "A", _add),
            ("Move the nearest beat to the cursor", "Shift+A", _move_nearest),
            ("Delete the nearest beat", "Del", _delete_nearest),
            ("Swap S1 and S2 throughout", "W", _swap),
            ("Undo the last change of a beat", "Ctrl+Z", _undo),
        ):
            commands.add("Marks", text, partial(self._edit, edit), key, is_possible=self._has_beats)
        commands.add(
            "View", "The file's own annotations", self._toggle_annotations, "T", is_on=self._has_annotations
        )

    def _has_beats(self) -> bool:
        review = self._active().review
        return bool(review and review.settings.mode != "lung")

    def _has_annotations(self) -> bool:
        review = self._active().review
        return bool(review and review.annotations)

    def move_beat(self, from_s: float, to_s: float) -> None:
        self._edit(lambda review, _: _move(review, from_s, to_s))

    def _edit(self, edit: Edit) -> None:
        pane = self._active()
        if pane.review:
            try:
                self._say(edit(pane.review, pane.traces.cursor_s))
            except AncError as error:
                self._jobs.failed.emit(error)
            pane.redraw()
            pane.describe()

    def _toggle_annotations(self) -> None:
        pane = self._active()
        if not (review := pane.review):
            return

        def show(annotations: list[Mark]) -> None:
            review.annotations = annotations
            pane.redraw()

        def show_found(annotations: list[Mark]) -> None:
            show(annotations)
            self._say(f"{review.name} has {len(annotations) or 'no'} annotations of its own")

        if review.annotations:
            show([])
        else:
            self._jobs.run("Reading annotations", partial(annotations_of, review.main.track), show_found)


def _nearest(review: Review, time_s: float) -> float:
    times = review.beats.times_s
    if not len(times) or np.abs(times - time_s).min() > _REACH_S:
        raise InputError("there is no beat near the cursor; click on one first")
    return float(times[np.abs(times - time_s).argmin()])


def _add(review: Review, time_s: float) -> str:
    review.beat_edits.change(added_s=time_s)
    return f"Added a beat at {clock(time_s, 3)}"


def _move(review: Review, from_s: float, to_s: float) -> str:
    review.beat_edits.change(from_s, to_s)
    return f"Moved the beat at {clock(from_s, 3)} to {clock(to_s, 3)}"


def _move_nearest(review: Review, time_s: float) -> str:
    return _move(review, _nearest(review, time_s), time_s)


def _delete_nearest(review: Review, time_s: float) -> str:
    review.beat_edits.change(deleted_s=(beat := _nearest(review, time_s)))
    return f"Deleted the beat at {clock(beat, 3)}"


def _swap(review: Review, _: float) -> str:
    if not review.beat_edits.can_swap:
        raise InputError("only a heart sound with no ECG beside it has sounds to swap")
    if not (review.beat_edits.is_swapped or len(review.beats.second_sounds_s)):
        raise InputError("no second sounds were found, so there is nothing to swap")
    review.beat_edits.swap_sounds(review.beats)
    return "Swapped S1 and S2" if review.beat_edits.is_swapped else "S1 and S2 are as they were found"


def _undo(review: Review, _: float) -> str:
    return "Undone" if review.beat_edits.undo() else "No change of a beat to undo"
