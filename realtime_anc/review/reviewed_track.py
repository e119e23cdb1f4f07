"""One track under review: its raw and its cleaned primaries, kept on disk as they come."""

import math

import numpy as np

from realtime_anc.analysis.outline import Block
from realtime_anc.files.track import Track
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
        self.rate = track.rate
        self.leads = track.channels[: track.primaries]
        self.store = Store(track.frames, 2 * track.primaries, max(0, int((start_s - _RUN_UP_S) * self.rate)))
        self.last_frame = min(track.frames, math.ceil((stop_s + RUN_OUT_S) * self.rate))  # that is needed

    @property
    def progress(self) -> float:
        return min(1.0, (self.store.stop - self.store.start) / max(1, self.last_frame - self.store.start))

    def cleaning_text(self, is_raw: bool = False) -> str:
        """Say in words what has been done to it, here and before it was opened."""
        here = "none, as this is the raw sound" if is_raw else described(self.settings)
        return f"{here}; before that: {self.track.history}" if self.track.history.cautions else here

    def frames(self, start: int, stop: int) -> Block:
        """Read the store. Where the cleaning has not got to yet, the raw primaries come from the file."""
        ready, block = self.store.stop, self.store.read(start, stop)
        first, last = max(start, ready, 0), min(stop, self.track.frames)
        if last > first and self.can_read_ahead(last - first):
            ahead = next(self.track.blocks(last - first, first))[:, : len(self.leads)]
            with np.errstate(over="ignore"):
                block[first - start : last - start, : len(self.leads)] = ahead
        return block

    def can_read_ahead(self, frames: int) -> bool:
        return self.track.seeks_quickly and frames * len(self.track.channels) <= _MOST_READ_AHEAD
