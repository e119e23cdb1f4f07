"""The beats that a user has added or deleted. They are stored beside the marks, and a move is one of each."""

from realtime_anc.analysis.beats.beat_list import SAME_BEAT_S, BeatList
from realtime_anc.files.marks import BEAT_EDITS, Mark, Marks


class BeatEdits:
    """Each mode has its own, since an R peak and a first sound lie apart."""

    def __init__(self, marks: Marks, mode: str) -> None:
        self._marks, self._added, self._deleted = marks, f"added in {mode} mode", f"deleted in {mode} mode"

    @property
    def known(self) -> list[Mark]:
        return [edit for edit in self._marks.beat_edits if edit.name in (self._added, self._deleted)]

    def applied_to(self, beats: BeatList) -> BeatList:
        added, deleted = (
            [edit.time_s for edit in self.known if edit.name == name] for name in (self._added, self._deleted)
        )
        return beats.edited(added, deleted) if added or deleted else beats

    def change(self, deleted_s: float | None = None, added_s: float | None = None) -> None:
        """Earlier edits at those places give way."""
        fresh = [
            Mark(round(time, 4), name)
            for time, name in ((deleted_s, self._deleted), (added_s, self._added))
            if time is not None
        ]
        replaced = {
            old
            for old in self.known
            for new in fresh
            if abs(old.time_s - new.time_s) < SAME_BEAT_S and old.name == self._added
        }
        added, removed = set(fresh) - set(self.known), replaced - set(fresh)
        self._marks.change(added, removed, BEAT_EDITS)
        self._marks.undoable.append((added, removed))

    def undo(self) -> bool:
        """Whether there was anything to undo."""
        if not self._marks.undoable:
            return False
        added, removed = self._marks.undoable[-1]
        self._marks.change(removed, added, BEAT_EDITS)
        self._marks.undoable.pop()
        return True
