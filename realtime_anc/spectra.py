"""Compares a chest and an ambient microphone by their short-time spectra, which are segments x bins."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Spectra = NDArray[np.complex128]

SEGMENT_S = 0.064

_TOP_HZ = 2000
_LISTENING_HZ = (20, 1000)
_BODY_HZ = (30, 200)
_SWAPPED_TILT_DB = -6.0
_PULSING_DB = 1.0
_LARGEST_SAMPLE = 1e15
_TINY = 1e-100

_hann = cache(np.hanning)


def without_gaps(samples: Floats) -> Floats:
    """Copy channels x samples, with each channel's median in place of NaN, infinity and absurd values."""
    samples = np.array(samples, float, order="C")
    is_valid = np.abs(samples) < _LARGEST_SAMPLE
    for row in np.flatnonzero(~is_valid.all(axis=1)):
        channel, valid = samples[row], is_valid[row]
        channel[~valid] = np.median(channel[valid]) if valid.any() else 0
    return samples


def frequencies(rate: float) -> Floats:
    """List the frequencies of the bins that `spectra_of` gives, in hertz."""
    hertz = np.fft.rfftfreq(round(SEGMENT_S * rate), 1 / rate)
    return np.asarray(hertz[hertz <= _TOP_HZ], float)


def spectra_of(samples: Floats, rate: float) -> Spectra:
    """Compute the spectra of channels x samples, as channels x segments x bins.

    Samples after the last whole segment are left out.
    """
    length = round(SEGMENT_S * rate)
    count = samples.shape[1] // length
    segments = samples[:, : count * length].reshape(len(samples), count, length)
    windowed = segments - segments.mean(axis=2, keepdims=True)
    windowed *= _hann(length)
    return np.fft.rfft(windowed)[:, :, : len(frequencies(rate))]


def band_power(spectra: Spectra, hertz: Floats, band: tuple[float, float] = _LISTENING_HZ) -> Floats:
    """Sum each segment's power within a band."""
    return _power(spectra[:, (band[0] <= hertz) & (hertz <= band[1])]).sum(axis=1)


class RoomPath:
    """The frequency response and the coherence from the ambient to the chest microphone.

    They are measured in the half of the segments that has least body sound.
    """

    def __init__(self, chest: Spectra, ambient: Spectra, hertz: Floats) -> None:
        ratio = band_power(chest, hertz) / band_power(ambient, hertz)
        pauses = ratio <= np.median(ratio)
        chest = chest[pauses]
        ambient = ambient[pauses]
        count = int(pauses.sum())
        chest_power, ambient_power = _power(chest).sum(axis=0), _power(ambient).sum(axis=0)
        cross = np.sum(chest * ambient.conj(), axis=0)
        self.response = cross / ambient_power
        measured = np.abs(self.response * cross) / chest_power
        # Unrelated signals measure 1 / count.
        self.coherence: Floats = np.clip((count * measured - 1) / max(1, count - 1), 0, 1 - 1e-6)
        heard = (_LISTENING_HZ[0] <= hertz) & (hertz <= _LISTENING_HZ[1])
        left = np.average(1 - self.coherence[heard], weights=chest_power[heard])
        self.best_gain_db = float(10 * np.log10(1 / left))
        self._hertz = hertz
        self._ambient_power = ambient_power

    def best_octave(self) -> float:
        """Find the octave in which the ambient sound is most coherent with the chest.

        Returns its coherence.
        """
        octaves = ((low <= self._hertz) & (self._hertz < 2 * low) for low in (40, 80, 160, 320, 640))
        return max(
            float(np.average(self.coherence[bins], weights=self._ambient_power[bins]))
            for bins in octaves
            if bins.any()
        )


def swapped_by_tilt(chest: Spectra, ambient: Spectra, hertz: Floats) -> bool:
    """Judge by the tilt of their spectra whether the two microphones are swapped.

    The body and the chestpiece both make the chest the deeper channel, whatever the two gains are.
    """
    treble = (hertz[-1] / 2, hertz[-1])
    ambient_bass = band_power(ambient, hertz, _BODY_HZ)
    bass_db = 10 * np.log10(band_power(chest, hertz, _BODY_HZ) / ambient_bass)
    treble_db = 10 * np.log10(band_power(chest, hertz, treble) / band_power(ambient, hertz, treble))
    tilt_db = np.mean(np.percentile(bass_db, (10, 90))) - np.median(treble_db)
    # Hum or rumble in the ambient channel is deep too, but steady.
    pulsing_db = 10 * (np.log10(ambient_bass.mean()) - np.log10(ambient_bass).mean())
    return bool(tilt_db < _SWAPPED_TILT_DB and pulsing_db > _PULSING_DB)


def _power(spectra: Spectra) -> Floats:
    return spectra.real**2 + spectra.imag**2 + _TINY
