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
    """Frames with no gap: raw primaries, raw references, then cleaned primaries, aligned."""

    start: int
    missing_before: int
    frames: NDArray[np.float32]

    @property
    def end(self) -> int:
        return self.start + len(self.frames)


class Tap:
    def __init__(self, state: Record, columns: int, frames: int) -> None:
        self._state = state
        # The number takes the first 32 bits of a row. It wraps, but its differences do not.
        self._ring = Ring(state["ring"], (np.uint32, (1 + columns,)), frames)
        self._next = 0
        self._is_new = True

    @property
    def lost_frames(self) -> int:
        return int(self._state["lost_frames"])

    def open(self, position: int) -> None:
        """Start copying, unless it has been started. `position` is about where the stream is."""
        if self._state["enabled"]:
            return
        self._ring.read()
        self._next, self._is_new = position, True
        _enable(address_of(self._state), True)

    def close(self) -> None:
        _enable(address_of(self._state), False)

    def write_last(self, rows: NDArray[np.uint32]) -> None:
        """Add a stream's last rows in the place of its worker, which has ended."""
        if self._state["enabled"]:
            self._state["lost_frames"] += len(rows) - self._ring.write(rows)

    def take(self) -> list[Run]:
        rows = self._ring.read()
        if not len(rows):
            return []
        runs, unbroken = [], (int(rows[-1, 0]) - int(rows[0, 0])) % 2**32 == len(rows) - 1
        for part in [rows] if unbroken else np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) != 1) + 1):
            ahead = (int(part[0, 0]) - self._next + 2**31) % 2**32 - 2**31
            if ahead < 0 and not self._is_new:  # an early tap repeats rows when it begins to wait
                part, ahead = part[-ahead:], 0
            if not len(part):
                continue
            runs.append(Run(self._next + ahead, 0 if self._is_new else ahead, part[:, 1:].view(np.float32)))
            self._next, self._is_new = runs[-1].end, False
        return runs
