"""A copy of the stream for a reader that may be slow, such as a disk.

A full tap loses its own rows and holds up nothing. Each row carries its frame's number, so the
reader knows exactly what it missed.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native.atomics import store_release
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Record, address_of, layout, record_at
from realtime_anc.native.ring import RING, Ring

TAP = layout(enabled=int, is_early=bool, lost_frames=int, ring=RING)


@entry
def _enable(address: int, is_on: bool) -> None:
    store_release(record_at(address, TAP), "enabled", is_on)  # the ring is set up before the worker sees it


@dataclass(frozen=True)
class Run:
    """Consecutive frames from a tap, with no gap among them.

    The columns are the raw primaries, the raw references and then the cleaned primaries, all aligned.
    """

    start: int
    missing_before: int
    frames: NDArray[np.float32]

    @property
    def end(self) -> int:
        return self.start + len(self.frames)


class Tap:
    """The reader's end of one tap. The worker writes to it while it is open."""

    def __init__(self, state: Record, columns: int, frames: int) -> None:
        self._state = state
        # The number takes the first 32 bits of a row. It wraps, but its differences do not.
        self._ring = Ring(state["ring"], (np.uint32, (1 + columns,)), frames)
        self._next = 0
        self._is_new = True

    @property
    def lost_frames(self) -> int:
        """The frames that found the tap full."""
        return int(self._state["lost_frames"])

    def open(self, position: int) -> None:
        """Start copying, unless the tap is already open. `position` is about the stream's present frame."""
        if self._state["enabled"]:
            return
        self._ring.read()
        self._next = position
        self._is_new = True
        _enable(address_of(self._state), True)

    def close(self) -> None:
        """Stop copying."""
        _enable(address_of(self._state), False)

    def write_last(self, rows: NDArray[np.uint32]) -> None:
        """Add a stream's last rows in the place of its worker, which has ended."""
        if self._state["enabled"]:
            self._state["lost_frames"] += len(rows) - self._ring.write(rows)

    def read(self) -> list[Run]:
        """Return the frames that have come since the last call, as one run for each stretch without a gap."""
        rows = self._ring.read()
        if not len(rows):
            return []
        runs = []
        is_unbroken = (int(rows[-1, 0]) - int(rows[0, 0])) % 2**32 == len(rows) - 1
        parts = [rows] if is_unbroken else np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) != 1) + 1)
        for part in parts:
            ahead = (int(part[0, 0]) - self._next + 2**31) % 2**32 - 2**31
            if ahead < 0 and not self._is_new:  # an early tap repeats rows when it begins to wait
                part = part[-ahead:]
                ahead = 0
            if not len(part):
                continue
            missing = 0 if self._is_new else ahead
            runs.append(Run(self._next + ahead, missing, part[:, 1:].view(np.float32)))
            self._next = runs[-1].end
            self._is_new = False
        return runs
