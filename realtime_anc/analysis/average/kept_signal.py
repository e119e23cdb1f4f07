"""Keeps pieces of an ECG from all through it, in bounded memory, so that a report can give its intervals."""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native.memory import Floats

_PIECE_S = 12.0
_MOST_PIECES = 16
_MOST_SAMPLES = 4_000_000


class KeptSignal:
    """Whenever it is full it drops every second piece, and keeps half as many of those to come."""

    def __init__(self, rate: float, leads: int) -> None:
        self._rate = rate
        self._leads = leads
        self._length = round(_PIECE_S * rate)
        self._most = min(_MOST_PIECES, max(2, _MOST_SAMPLES // (self._length * leads)))
        self._stride = 1
        self._pieces: dict[int, NDArray[np.float32]] = {}  # by their numbers in the signal

    def add(self, start: int, frames: NDArray[np.floating]) -> None:
        """Keep those of the frames, which begin at frame `start`, that fall into a chosen piece."""
        for number, inside, outside in self._overlaps(start, start + len(frames)):
            if number % self._stride:
                continue
            if number not in self._pieces:
                self._pieces = self._pieces | {
                    number: np.full((self._length, self._leads), np.nan, np.float32)
                }
            with np.errstate(over="ignore"):
                self._pieces[number][inside] = frames[outside]
            while len(self._pieces) > self._most:
                self._stride *= 2
                self._pieces = {key: piece for key, piece in self._pieces.items() if key % self._stride == 0}

    def read(self, start: int, stop: int) -> Floats:
        """Give frames x leads. What was not kept is NaN."""
        frames = np.full((stop - start, self._leads), np.nan)
        pieces = self._pieces
        for number, inside, outside in self._overlaps(start, stop):
            if number in pieces:
                frames[outside] = pieces[number][inside]
        return frames

    def holds(self, times_s: Floats) -> NDArray[np.bool_]:
        return np.isin(times_s * self._rate // self._length, list(self._pieces))

    def _overlaps(self, start: int, stop: int) -> list[tuple[int, slice, slice]]:
        """List each piece that some frames touch, with where they lie in it and where it lies in them."""
        overlaps = []
        for number in range(max(0, start) // self._length, -(-stop // self._length)):
            origin = number * self._length
            first, last = max(start, origin), min(stop, origin + self._length)
            overlaps.append(
                (number, slice(first - origin, last - origin), slice(first - start, last - start))
            )
        return overlaps
