"""The second heart sound magnified, and aligned on itself so that a split can be measured."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray
from scipy import fft, ndimage

from realtime_anc.analysis.average.spectrograms import Spectrograms, looked_up
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

_STEP_S = 0.001
_SHOWN_STEPS, _SEARCH_STEPS = 70, 25  # to each side
_LOW_HZ, _HIGH_HZ = 80, 600  # what lies lower rings for longer than a split lasts
_ROUNDS = 2
_LINE_HZ, _LINE_HEIGHT = 25, 4.0  # hum has so many times the median power of a range so wide


@dataclass(frozen=True, eq=False)
class SecondSound:
    times_s: Floats  # from its loudest instant
    envelope: Floats  # linear, with its peak at 1


def second_sound_of(spectrograms: Spectrograms, sounds_s: Floats, weights: Floats) -> SecondSound:
    """Average the envelopes around each cycle's second sound, with that cycle's weight."""
    reach = _SHOWN_STEPS + 2 * _SEARCH_STEPS
    moments_s = sounds_s[:, None] + _STEP_S * np.arange(-reach, reach + 1)
    envelopes = looked_up(_envelopes(spectrograms), spectrograms.duration_s, moments_s)
    shifted = sliding_window_view(envelopes, 2 * (reach - _SEARCH_STEPS) + 1, axis=1)
    mean = np.average(shifted[:, _SEARCH_STEPS], axis=0, weights=weights)
    for _ in range(_ROUNDS):
        best = np.einsum("cst,t->cs", shifted, (mean - mean.mean()).astype(np.float32)).argmax(axis=1)
        mean = np.average(shifted[np.arange(len(best)), best], axis=0, weights=weights)
    mean = ndimage.gaussian_filter1d(mean, 1)
    first = int(mean[_SHOWN_STEPS:-_SHOWN_STEPS].argmax())
    shown = mean[first : first + 2 * _SHOWN_STEPS + 1]
    return SecondSound(np.arange(-_SHOWN_STEPS, _SHOWN_STEPS + 1, dtype=float) * _STEP_S, shown / shown.max())


def _envelopes(spectrograms: Spectrograms) -> Singles:
    points = fft.next_fast_len(round(spectrograms.duration_s / _STEP_S))
    spectra = spectrograms.spectra[:, :points]
    hz = np.arange(spectra.shape[1]) / spectrograms.duration_s
    gains = hz**2 / (hz**2 + _LOW_HZ**2) * np.exp(-((hz / _HIGH_HZ) ** 4))
    gains *= _hum_notches(spectra, spectrograms.duration_s)
    return np.asarray(np.abs(fft.ifft(spectra * gains.astype(np.float32), points, norm="forward")))


def _hum_notches(spectra: NDArray[np.complex64], duration_s: float) -> Floats:
    """Give gains that take out steady tones. Their beating would ripple the envelope like a split."""
    power = np.mean(np.abs(spectra) ** 2, axis=0, dtype=float) + 1e-30
    around = ndimage.median_filter(power, round(_LINE_HZ * duration_s) | 1)
    return np.where(power > _LINE_HEIGHT * around, around / power, 1)
