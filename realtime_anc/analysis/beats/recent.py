"""Keeps the last few seconds of a stream, at a lower rate."""

import numpy as np

from realtime_anc.native.memory import Floats


class Recent:
    """The last `kept_s` seconds of a stream, averaged down to a rate of at least `least_rate`."""

    def __init__(
        self, rate: float, least_rate: float, hop_s: float, kept_s: float, channels: int = 1
    ) -> None:
        self._factor = max(1, int(rate // least_rate))
        self.rate = rate / self._factor
        self.hop = round(hop_s * self.rate) * self._factor
        self._kept = round(kept_s * self.rate)
        self._count = 0
        self.samples = np.empty((channels, 0))  # a row for each channel

    def extend(self, hop: Floats) -> None:
        """Add `self.hop` frames x channels, or the stream's last few."""
        count = len(hop) // self._factor
        groups = hop[: count * self._factor].reshape(count, self._factor, len(self.samples))
        coarse = np.einsum("fgc->cf", groups) / self._factor
        self._count += count
        self.samples = np.concatenate([self.samples, coarse], axis=1)[:, -self._kept :]

    @property
    def start_s(self) -> float:
        """The time of the first sample that is kept."""
        return (self._count - self.samples.shape[1] + 0.5 - 0.5 / self._factor) / self.rate

    @property
    def end_s(self) -> float:
        return self._count / self.rate
