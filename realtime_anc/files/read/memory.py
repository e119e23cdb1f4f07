"""Makes a track of a signal that is already in memory."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from realtime_anc.files.track import Channel, Track


class MemoryTrack(Track):
    """A track whose samples are an array of frames x channels, or of one channel."""

    def __init__(
        self, name: str, samples: NDArray[np.floating], rate: float, channels: Sequence[Channel] | None = None
    ) -> None:
        self.name = name
        self.rate = rate
        self.frames = len(samples)
        self.samples = np.asarray(samples, float).reshape(len(samples), -1)
        numbered = (Channel(f"channel {index + 1}") for index in range(self.samples.shape[1]))
        self.channels = tuple(channels or numbered)
        self.full_scale = None if self.channels[0].unit else 1.0
        self.likely_mode = None
        self.notices = []

    def blocks(self, size: int = 65_536, start: int = 0) -> Iterator[NDArray[np.float64]]:
        return (self.samples[at : at + size] for at in range(start, self.frames, size))
