"""What a user has changed in the beats. It is stored beside the marks.

A move is a beat deleted and one added. A swap of the first and second sounds holds for the whole recording.
It is stored as one sound that is a first one, so it stays right should another cleaning name them otherwise.
"""

from realtime_anc.analysis.beats.beat_list import SAME_BEAT_S, BeatList
from realtime_anc.analysis.findings import Edit
from realtime_anc.files.marks import BEAT_EDITS, Mark, Marks
from realtime_anc.kinds import MODES

_SWAPPED = "first sound in heart mode"


def edits_in(marks: Marks) -> dict[str, Edit]:
    """Give the edit of each mode's beats, for the modes that have one."""
    each_modes = {mode: BeatEdits(marks, mode) for mode in MODES} if marks.beat_edits else {}
    return {mode: edits.applied_to for mode, edits in each_modes.items() if edits.known}


class BeatEdits:
    """Stores and applies the edits of one mode's beats.

    Each mode has its own, since an R peak and a first sound lie apart. So have the swapped sounds.
    """

    def __init__(self, marks: Marks, mode: str) -> None:
        self._marks = marks
        self._mode = mode
        self.can_swap = mode == "heart"

    @property
    def known(self) -> list[Mark]:
        return [edit for edit in self._marks.beat_edits if edit.name.endswith(f" {self._mode} mode")]

    @property
    def is_swapped(self) -> bool:
        return bool(self._swaps)

    @property
    def _swaps(self) -> set[Mark]:
        return {edit for edit in self.known if edit.name == _SWAPPED}

    def applied_to(self, beats: BeatList) -> BeatList:
        if self.is_swapped and beats.is_first_sound(min(self._swaps).time_s):
            beats = beats.swapped()  # as they were found when the user swapped them
        beats = self._edited(beats, is_swapped=False)
        return self._edited(beats.swapped(), is_swapped=True) if self.is_swapped else beats

    def change(self, deleted_s: float | None = None, added_s: float | None = None) -> None:
        """Delete a beat, add one, or both. Earlier edits at those places give way."""
        added_name, deleted_name = self._names(self.is_swapped)
        fresh = [
            Mark(round(time, 4), name)
            for time, name in ((deleted_s, deleted_name), (added_s, added_name))
            if time is not None
        ]
        replaced = {
            old
            for old in self.known
            for new in fresh
            if abs(old.time_s - new.time_s) < SAME_BEAT_S and old.name == added_name
        }
        self._save(set(fresh) - set(self.known), replaced - set(fresh))

    def swap_sounds(self, beats: BeatList) -> None:
        """Exchange the first and the second sounds of the beats as they are shown, or change them back."""
        if self.is_swapped:
            self._save(set(), self._swaps)
        else:
            self._save({Mark(beats.second_sounds_s[len(beats.second_sounds_s) // 2], _SWAPPED)}, set())

    def undo(self) -> bool:
        """Take back the last edit, and say whether there was one."""
        if not self._marks.undoable:
            return False
        added, removed = self._marks.undoable[-1]
        self._marks.change(removed, added, BEAT_EDITS)
        self._marks.undoable.pop()
        return True

    def _names(self, is_swapped: bool) -> tuple[str, str]:
        """Name an added beat and a deleted one, as they are stored."""
        mode = f"swapped {self._mode}" if is_swapped else self._mode
        return f"added in {mode} mode", f"deleted in {mode} mode"

    def _edited(self, beats: BeatList, is_swapped: bool) -> BeatList:
        known = self.known
        added, deleted = (
            [each.time_s for each in known if each.name == name] for name in self._names(is_swapped)
        )
        return beats.edited(added, deleted) if added or deleted else beats

    def _save(self, added: set[Mark], removed: set[Mark]) -> None:
        self._marks.change(added, removed, BEAT_EDITS)
        self._marks.undoable.append((added, removed))
