"""The last few seconds of a stream, at a lower rate."""

import numpy as np

from realtime_anc.native.memory import Floats


class Recent:
    """Takes a stream in hops of `hop` frames, and averages it down to no less than `least_rate`."""

    def __init__(self, rate: float, least_rate: float, hop_s: float, kept_s: float) -> None:
        self._factor = max(1, int(rate // least_rate))
        self.rate = rate / self._factor
        self.hop = round(hop_s * self.rate) * self._factor
        self._kept = round(kept_s * self.rate)
        self._count = 0
        self.samples = np.empty(0)

    def extend(self, hop: Floats) -> None:
        coarse = hop[: len(hop) - len(hop) % self._factor].reshape(-1, self._factor).mean(axis=1)
        self._count += len(coarse)
        self.samples = np.concatenate([self.samples, coarse])[-self._kept :]

    @property
    def start_s(self) -> float:
        """The time of the first sample that is kept."""
        return (self._count - len(self.samples) + 0.5 - 0.5 / self._factor) / self.rate

    @property
    def end_s(self) -> float:
        return self._count / self.rate
