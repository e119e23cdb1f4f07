"""How much quieter the cleaned sound is than the raw one, inside the band.

It is the mean drop in level over short windows. The body's own sound is in both, so this understates
the gain in signal-to-noise ratio, which cannot be known without the clean signal.
"""

import math
from collections import deque
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from realtime_anc.dsp.band import band_response
from realtime_anc.dsp.plan import Plan

_AUDIO_WINDOW_S, _ECG_WINDOW_S = 0.064, 0.5
_RECENT_S = 3.0


class NoiseMeter:
    def __init__(self, plan: Plan, band: tuple[float, float] | None) -> None:
        self._plan = plan
        self._thinning = max(1, plan.factor // 2)  # averaging this many frames spares most of the work
        self._rate = plan.rate / self._thinning
        window_s = _ECG_WINDOW_S if plan.is_ecg else _AUDIO_WINDOW_S
        self._window = np.hanning(1 << round(np.log2(window_s * self._rate))).astype(np.float32)
        self._waiting: NDArray[np.floating] = np.empty((2, 0), np.float32)
        self._recent: deque[float] = deque(maxlen=round(_RECENT_S * self._rate / len(self._window)))
        self._total, self._count = 0.0, 0
        self.set_band(band)

    def set_band(self, band: tuple[float, float] | None) -> None:
        if band and self._plan.is_ecg:  # there the upper edge is itself a cure for hum and muscle noise
            band = band[0], math.inf
        hertz = np.fft.rfftfreq(len(self._window), 1 / self._rate)
        gain = np.abs(band_response(self._plan, band, hertz))
        bins = np.flatnonzero((gain > 0.7) & (hertz <= self._plan.top_hz))
        self._passband = (
            bins,
            np.stack([gain[bins] ** 2, np.ones(len(bins))])[:, None],
        )  # the raw side is unfiltered

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        pair = np.concatenate([self._waiting, np.stack([raw, cleaned])], axis=1)
        whole = pair.shape[1] - pair.shape[1] % (len(self._window) * self._thinning)
        self._waiting = pair[:, whole:]
        phases = (pair[:, phase : whole : self._thinning] for phase in range(self._thinning))
        windows = reduce(np.add, phases).reshape(2, -1, len(self._window))
        bins, weights = self._passband
        with np.errstate(all="ignore"):  # silence and gaps give no finite drop, and are left out
            spectra = np.fft.rfft((windows - windows.mean(axis=2, keepdims=True)) * self._window)
            power = (np.abs(spectra[..., bins]) ** 2 * weights).sum(axis=2)
            drops = 10 * np.log10(power[0] / power[1])
        drops = drops[np.isfinite(drops)]
        self._recent.extend(drops.tolist())
        self._total, self._count = self._total + float(drops.sum()), self._count + len(drops)

    @property
    def recent_db(self) -> float | None:
        recent = self._recent.copy()
        return sum(recent) / len(recent) if recent else None

    @property
    def overall_db(self) -> float | None:
        return self._total / self._count if self._count else None
