"""The last few seconds of one band of a stream, and of its envelope, at a low rate."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from realtime_anc.native.memory import Floats

Indices = NDArray[np.intp]

_SAMPLES_PER_TOP_CYCLE = 8


class Trace:
    """Takes a stream in hops of `hop` frames. Its filters have linear phase, so they move no peak."""

    def __init__(
        self,
        rate: float,
        edges: tuple[float, float],
        smoothing_s: float,
        hop_s: float,
        kept_s: float,
        envelope_rate: float | None = None,
    ) -> None:
        low, high = edges
        self._factor = max(1, int(rate // (_SAMPLES_PER_TOP_CYCLE * high)))
        wave_rate = rate / self._factor
        self._step = round(wave_rate / envelope_rate) if envelope_rate else 1
        self.rate = wave_rate / self._step
        self.hop = round(hop_s * self.rate) * self._step * self._factor
        half = round(wave_rate / low)
        self._band = _low_pass(high / wave_rate, half) - _low_pass(low / wave_rate, half)
        self._smoothing = _low_pass(0, round(smoothing_s * self.rate / 2))
        self.smoothing_lag = len(self._smoothing) // 2
        self._kept = round(kept_s * self.rate)
        centring = (self._factor * self._step - 1) / 2 / rate
        self.delay_s = half / wave_rate + self.smoothing_lag / self.rate
        self._first_s = centring - self.delay_s
        self._input = np.empty(0)
        self._power = np.zeros(len(self._smoothing) - 1)
        self.count = 0  # envelope samples so far
        self.unfiltered = np.empty(0)  # in step with `wave`
        self.wave = np.empty(0)
        self.envelope = np.empty(0)
        self.whole_power = np.empty(0)  # of all frequencies, hop by hop

    def extend(self, hop: Floats) -> None:
        coarse = hop.reshape(-1, self._factor).mean(axis=1)
        past = self._input if self.count else np.full(len(self._band) - 1, coarse[0])
        joined = np.concatenate([past, coarse])
        wave = np.convolve(joined - joined[0], self._band, "valid")
        power = np.concatenate([self._power, (wave * wave).reshape(-1, self._step).mean(axis=1)])
        envelope = np.sqrt(np.convolve(power, self._smoothing, "valid"))
        self._input, self._power = joined[len(wave) :], power[len(envelope) :]
        self.count += len(envelope)
        centred = joined[len(self._band) // 2 :][: len(wave)]
        self.unfiltered = np.concatenate([self.unfiltered, centred])[-self._kept * self._step :]
        self.wave = np.concatenate([self.wave, wave])[-self._kept * self._step :]
        self.envelope = np.concatenate([self.envelope, envelope])[-self._kept :]
        self.whole_power = np.append(self.whole_power, coarse.var())[-self._kept // len(envelope) :]

    def time_of(self, index: float) -> float:
        """Seconds from the stream's start to an index into `envelope`."""
        return float(self._first_s + (self.count - len(self.envelope) + index) / self.rate)


def local_peaks(values: Floats, reach: int) -> Indices:
    """Where `values` is highest for `reach` samples to either side, leaving out both ends."""
    if len(values) <= 2 * reach:
        return np.empty(0, np.intp)
    return reach + np.flatnonzero(sliding_window_view(values, 2 * reach + 1).argmax(axis=1) == reach)


def _low_pass(edge: float, half: int) -> Floats:
    taps = np.sinc(2 * edge * np.arange(-half, half + 1)) * np.hanning(2 * half + 3)[1:-1]
    return taps / taps.sum()
