"""One track under review: its raw and its cleaned primaries, kept on disk as they come."""

import math
import threading
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.outline import Block, Layer, outline_of
from realtime_anc.files.pieces import Samples
from realtime_anc.files.track import Track
from realtime_anc.review.cleaning import TrackCleaning
from realtime_anc.review.store import Store
from realtime_anc.settings import Settings, described

RUN_OUT_S = 5  # after a stretch that is cleaned alone
_RUN_UP_S = 30  # and before it
_MOST_READ_AHEAD = 2_000_000  # samples that are read from the file itself, ahead of the cleaning


class ReviewedTrack:
    """The store's columns are the raw primaries, and then the cleaned ones."""

    def __init__(self, track: Track, settings: Settings, start_s: float, stop_s: float) -> None:
        self.track = track
        self.settings = settings
        self.kind = settings.kind
        self.rate = track.rate
        self.leads = track.channels[: track.primaries]
        self.store = Store(track.frames, 2 * track.primaries, max(0, int((start_s - _RUN_UP_S) * self.rate)))
        self._unsuppressed: Store | None = None
        self._lock = threading.Lock()
        self._columns = {"raw": slice(track.primaries), "cleaned": slice(track.primaries, None)}
        self.end_at(stop_s)

    def end_at(self, stop_s: float) -> None:
        """Set the last frame that has to be cleaned, for a stretch that ends at that time."""
        self.last_frame = min(self.track.frames, math.ceil((stop_s + RUN_OUT_S) * self.rate))

    @property
    def progress(self) -> float:
        return min(1.0, (self.store.stop - self.store.start) / max(1, self.last_frame - self.store.start))

    def cleaning_text(self, layer: Layer = "cleaned") -> str:
        """Say in words what has been done to a layer, here and before the file was opened."""
        here = described(self.settings)
        if layer == "raw":
            here = "none, as this is the raw sound"
        elif layer == "removed":
            here = f"this is only what was removed by {here}"
        return f"{here}; before that: {self.track.history}" if self.track.history.cautions else here

    def read(self, layer: Layer, start: int, stop: int) -> Block:
        """Give a layer's leads x frames. Ahead of the cleaning, raw ones come from the file."""
        if layer == "removed":
            return self.removed.read(start, stop).T
        ready = self.store.stop
        block = self.store.read(start, stop)[:, self._columns[layer]]
        first, last = max(start, ready, 0), min(stop, self.track.frames)
        if layer == "raw" and last > first and self._can_read_ahead(last - first):
            ahead = next(self.track.blocks(last - first, first))[:, : len(self.leads)]
            with np.errstate(over="ignore"):
                block[first - start : last - start] = ahead
        return block.T

    def outline(
        self, layer: Layer, start_s: float, stop_s: float, pixels: int
    ) -> tuple[NDArray[np.float64], Block]:
        """Give times, and leads x values, of lines that look like the samples."""
        stop = min(self.track.frames, math.ceil(stop_s * self.rate) + 1)
        start = min(max(0, math.floor(start_s * self.rate)), stop - 1)  # one track may end before another
        if stop > self.store.stop and self._can_read_ahead(stop - start):
            frames, values = outline_of(self.read(layer, start, stop).T, start, pixels)
        elif layer == "removed":
            frames, values = self.removed.outline(start, stop, pixels)
        else:
            frames, values = self.store.outline(start, stop, pixels)
            values = values[self._columns[layer]]
        return frames / self.rate, values

    def cleaned_as(self, settings: Settings) -> Iterator[Samples]:
        """Clean the same stretch in another way, a piece at a time."""
        at = self.store.start
        for _, cleaned in TrackCleaning(self.track, settings, measures=False, start=at).pieces():
            yield cleaned
            at += len(cleaned)
            if at >= self.last_frame:
                return

    def unsuppressed(self) -> Callable[[int, int], Block]:
        """Give what reads frames x leads as they are averaged. That may take cleaning it all again."""
        settings = self.settings.for_averaging()
        if settings == self.settings:
            return lambda start, stop: self.read("cleaned", start, stop).T
        with self._lock:
            if not self._unsuppressed:
                store = Store(self.track.frames, len(self.leads), self.store.start)
                for piece in self.cleaned_as(settings):
                    store.append(piece)
                self._unsuppressed = store
            return self._unsuppressed.read

    def find_removed(self) -> Iterator[None]:
        """Fill `removed`, once the store is full, and yield after each piece.

        The band filter shifts phases, so plain raw less cleaned would hold much of the heart.
        """
        for piece in self.cleaned_as(self.settings.with_band_alone()):
            at = self.removed.stop
            self.removed.append(piece - self.read("cleaned", at, at + len(piece)).T)
            yield

    @cached_property
    def removed(self) -> Store:
        """What the cleaning took away, as far as `find_removed` has got."""
        return Store(self.track.frames, len(self.leads), self.store.start)

    def _can_read_ahead(self, frames: int) -> bool:
        return self.track.seeks_quickly and frames * len(self.track.channels) <= _MOST_READ_AHEAD
