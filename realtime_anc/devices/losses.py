"""Finds the losses in a live stream of stamped samples, by the rule that `files.read.stamps` has for files.

A file shows at once whether its sender caught up after a long step. Here the samples after such a step are
held back until the sender has, or until the time to wait for that is over.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.stamps import WINDOW_S, is_lasting, may_be_a_gap


class Piece(NamedTuple):
    """Frames that follow on from each other."""

    frames: Samples
    follows_a_loss: bool
    last_at_s: float  # the time of its last frame, or a little later


class LossFinder:
    """Cuts a stream of stamped frames into pieces, and tells which pieces follow a loss."""

    def __init__(self, rate: float, width: int) -> None:
        self._rate = rate
        self._held = np.empty((0, width))
        self._stamps = np.empty(0)  # of the held frames
        self._passed = 0  # frames released so far
        self._last_stamp_s: float | None = None  # of the last released frame
        self._recent_lateness = np.empty(0)  # of the newest released frames, since the last loss

    def add(self, frames: Samples, stamps: Samples) -> None:
        """Add the next frames x channels, with a stamp for each frame."""
        self._held = np.concatenate([self._held, frames])
        self._stamps = np.concatenate([self._stamps, stamps])

    def pieces(self, now_s: float, wait_s: float) -> Iterator[Piece]:
        """Yield all that can be judged by now. The sender has `wait_s` to catch up after a long step."""
        while len(stamps := self._stamps):
            counted_s = (self._passed + np.arange(len(stamps))) / self._rate
            lateness = stamps - counted_s
            before_s = stamps[0] if self._last_stamp_s is None else self._last_stamp_s
            is_long = may_be_a_gap(np.diff(stamps, prepend=before_s), self._rate)
            count = next(iter(np.flatnonzero(is_long[1:]) + 1), len(stamps))
            if not (is_long[0] and is_lasting(self._recent_lateness, lateness, self._rate)):
                yield Piece(self._release(lateness[:count]), False, stamps[count - 1])
            elif max(now_s, stamps[-1]) - stamps[0] >= wait_s:
                self._recent_lateness = np.empty(0)
                yield Piece(self._release(lateness[:count]), True, counted_s[count - 1] + lateness.min())
            else:
                return

    def _release(self, lateness: Samples) -> Samples:
        """Remove and return the first held frames, one for each value of `lateness`."""
        count = len(lateness)
        window = max(2, round(WINDOW_S * self._rate))
        self._recent_lateness = np.concatenate([self._recent_lateness, lateness])[-window:]
        self._last_stamp_s = float(self._stamps[count - 1])
        self._passed += count
        self._stamps = self._stamps[count:]
        frames, self._held = np.split(self._held, [count])
        return frames
