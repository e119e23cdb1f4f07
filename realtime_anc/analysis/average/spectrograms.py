"""The spectrum and the spectrogram of each heart cycle.

The bands are Gaussian, which smears a loud sound least in both time and pitch. They widen with pitch.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from realtime_anc.analysis.average.cycles import FRAME_S, LEAD_IN_S, Cycles
from realtime_anc.analysis.average.stacking import Indices, Read, bridged, read_decimated
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

_KNEE_HZ = 100  # bands are evenly spaced below it, and by ratios above
_CENTRES_HZ = np.geomspace(30 + _KNEE_HZ, 1000 + _KNEE_HZ, 24) - _KNEE_HZ
_WIDEST_HZ = 60  # a band's standard deviation
_BAND_RATE = 2 / FRAME_S  # holds the widest band
_RUMBLE_HZ = 18
_LEAST_RATE = 2600
_BEFORE_S, _AFTER_S = LEAD_IN_S + 0.08, 0.06  # what is read around a cycle


@dataclass(frozen=True)
class Spectrograms:
    """Powers are densities per hertz, of the signal divided by `scale`."""

    spectra: NDArray[np.complex64]  # cycles x bins, of each cycle from `_BEFORE_S` before its beat
    duration_s: float  # of that transform
    powers: Singles  # cycles x frames x bands
    frequencies_hz: Floats
    scale: float

    def select(self, chosen: Indices | Flags | slice) -> "Spectrograms":
        return replace(self, spectra=self.spectra[chosen], powers=self.powers[chosen])

    def at(self, moments_s: Floats) -> Singles:
        """Look up cycles x moments, which count from each cycle's beat. Returns cycles x moments x bands."""
        return looked_up(self.powers, self.duration_s, moments_s)


def spectrograms_of(read: Read, rate: float, cycles: Cycles) -> tuple[Spectrograms, Flags]:
    """Read and analyse the cycles. Also tells those that hold sound and lack no sample."""
    factor = max(1, int(rate // _LEAST_RATE))
    low_rate = rate / factor
    lengths = np.ceil((_BEFORE_S + cycles.intervals_s + _AFTER_S) * low_rate).astype(int)
    sounds = np.zeros((len(lengths), fft.next_fast_len(lengths.max(), real=True)))
    is_whole = np.zeros(len(lengths), bool)
    shown = slice(round((_BEFORE_S - LEAD_IN_S) * low_rate), -round(_AFTER_S * low_rate))
    for index, (beat_s, length) in enumerate(zip(cycles.beats_s, lengths, strict=True)):
        sound = read_decimated(read, round((beat_s - _BEFORE_S) * rate), length, factor)[:, 0]
        is_whole[index] = np.ptp(sound[shown]) > 0  # which NaN is not
        if is_whole[index]:
            sound = bridged(sound[None])[0]
            sounds[index, :length] = sound - np.linspace(sound[0], sound[-1], length)  # no step at the ends

    scale = float(np.abs(sounds).max()) or 1.0
    spectra = fft.rfft((sounds / scale).astype(np.float32), norm="forward")
    duration_s = sounds.shape[1] / low_rate
    centres_hz = _CENTRES_HZ[rate / 2 > 1.05 * _CENTRES_HZ]
    powers = _band_powers(spectra, duration_s, centres_hz)
    return Spectrograms(spectra, duration_s, powers, centres_hz, scale), is_whole


def looked_up(frames: Singles, duration_s: float, moments_s: Floats) -> Singles:
    """Take from each cycle's frames, which fill `duration_s`, the nearest to each of its moments."""
    count = frames.shape[1]
    nearest = np.rint((moments_s + _BEFORE_S) * (count / duration_s)).astype(int).clip(0, count - 1)
    return np.asarray(frames[np.arange(len(frames))[:, None], nearest])


def band_widths_hz(centres_hz: Floats) -> Floats:
    """Give the share of the spectrum that each band stands for."""
    return np.asarray(np.gradient(centres_hz))


def _band_powers(spectra: NDArray[np.complex64], duration_s: float, centres_hz: Floats) -> Singles:
    """Transform back only the bins around each band, which gives its analytic signal at a low rate."""
    points = 2 * fft.next_fast_len(round(duration_s * _BAND_RATE / 2), real=True)
    bins = np.rint(centres_hz * duration_s).astype(int)[:, None] + np.arange(points) - points // 2
    hz = bins / duration_s
    deviations_hz = np.minimum(band_widths_hz(centres_hz), _WIDEST_HZ)[:, None]
    gains = np.exp(-0.5 * ((hz - centres_hz[:, None]) / deviations_hz) ** 2)
    gains *= -np.expm1(-((hz / _RUMBLE_HZ) ** 4))
    gains[(bins < 0) | (bins >= spectra.shape[1])] = 0
    gains /= np.sqrt(np.sum(gains**2, axis=1, keepdims=True) / duration_s)
    around = spectra.take(bins, axis=1, mode="clip")
    around *= gains.astype(np.float32)
    power = np.abs(fft.ifft(around, norm="forward", overwrite_x=True)) ** 2
    # A frame is two points, and their sum doubles the density for the negative frequencies.
    frames = power[..., ::2] + power[..., 1::2]
    return np.ascontiguousarray(frames.transpose(0, 2, 1)) + np.float32(1e-18)
