"""Judges whether a channel's beats are shaped like QRS complexes or like heart sounds, at any rate.

A QRS is low in pitch, is the only burst of its beat, and has silence around it. A heart sound is higher, has
a companion a systole away, and lies in the body's noise. No one sign is sure, since a home-made stethoscope
is as low-pitched as an ECG and a moving wearer as noisy as a chest. So each sign has a vote.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from realtime_anc.files.pieces import Samples

_RATE = 500  # Hz; the signal is resampled to this
_LEAST_S = 2.5
_ONE_BEAT_S = 1.5  # the shortest stretch that is sure to hold a beat
_MOST_BEATS = 7  # a longer signal is cut into longer stretches, for a slow heart
_SYSTOLE_S = (0.17, 0.5)
_BURST_S = 0.06  # to each side
# Bands. The first holds the beats of both kinds, and lies above the rumble of a chest wall.
_BOTH_HZ = (16, 45)
_LOW_HZ, _HIGH_HZ = (6, 16), (32, 150)
_WAVE_HZ = (12, 240)
_COMPANION_HZ = (24, 100)
_ONE_SIDED = 1.7  # the larger side of a burst against the smaller
_STANDS_OUT = 7  # a beat's power against the usual one; that of noise is about 4
_SAYS_NOTHING_DB = -10  # a companion against its beat
_ALIKE = 0.9  # a correlation


def ecg_votes(samples: Samples, rate: float) -> float | None:
    """Weigh the signs: from about -7, surely a sound, to 7, surely an ECG. `None` if there are no beats."""
    known = samples[np.isfinite(samples)]
    if len(known) < _LEAST_S * rate or not np.ptp(known):
        return None
    bands = _Bands(known, rate)
    both, high = bands.power(_BOTH_HZ), bands.power(_HIGH_HZ)
    beats = _beats_in(both)
    if not _stands_out(both, beats):
        beats = _beats_in(high)  # a bright sound has nothing lower
        if not _stands_out(high, beats):
            return None

    pitch_db = _decibels(_over_noise(high, beats) / _over_noise(bands.power(_LOW_HZ), beats))
    pitch_vote = np.interp(pitch_db, (-13, -4, 10), (3, 0, -4.5))
    if _points_one_way(bands, beats):  # as a small animal's QRS does, which is as high as a sound
        pitch_vote = max(pitch_vote, 0)
    companion_vote = np.interp(_companion_db(bands, beats), (-20, _SAYS_NOTHING_DB, -3), (2, 0, -1.3))
    silence_vote = np.interp(_decibels(np.median(both[beats]) / np.median(both)), (12, 22, 32), (-1.5, 0, 2))
    return float(pitch_vote + companion_vote + silence_vote)


class _Bands:
    """Bands of a signal, without hum, resampled to `_RATE`."""

    def __init__(self, samples: Samples, rate: float) -> None:
        factor = max(1, int(rate // (4 * _RATE)))  # averaging first spares a long transform
        samples = samples[: len(samples) // factor * factor].reshape(-1, factor).mean(axis=1)
        rate /= factor
        level = (samples - np.linspace(samples[0], samples[-1], len(samples))) / (np.ptp(samples) + 1e-300)
        self._length = round(len(samples) * _RATE / rate)
        self._hertz = np.fft.rfftfreq(len(samples), 1 / rate)[: self._length // 2] + 1e-9
        is_apart_from_hum = np.minimum((self._hertz + 1.5) % 50, (self._hertz + 1.5) % 60) > 3
        self._spectrum = np.fft.rfft(level)[: len(self._hertz)] * is_apart_from_hum

    def wave(self, band_hz: tuple[float, float]) -> Samples:
        return self._analytic(band_hz).real

    def power(self, band_hz: tuple[float, float]) -> Samples:
        envelope = np.abs(self._analytic(band_hz)) ** 2
        return np.convolve(envelope, np.hanning(round(_BURST_S * _RATE)), "same") + 1e-30

    def _analytic(self, band_hz: tuple[float, float]) -> np.ndarray:
        low, high = band_hz
        response = 1 / (1 + (low / self._hertz) ** 4) / (1 + (self._hertz / high) ** 8)
        return np.fft.ifft(self._spectrum * response, self._length)


def _beats_in(power: Samples) -> np.ndarray:
    """Find the loudest moment of each stretch that is long enough to hold a beat."""
    edge = round(_SYSTOLE_S[1] * _RATE)
    count = min(_MOST_BEATS, int(len(power) / _RATE / _ONE_BEAT_S))
    parts = np.array_split(np.arange(edge, len(power) - edge), count)
    return np.array([part[power[part].argmax()] for part in parts])


def _stands_out(power: Samples, beats: np.ndarray) -> bool:
    return bool(np.median(power[beats]) > _STANDS_OUT * np.median(power))


def _over_noise(power: Samples, beats: np.ndarray) -> float:
    at_beats = np.median(power[beats])
    return float(max(at_beats - np.median(power), 0.1 * at_beats))


def _points_one_way(bands: _Bands, beats: np.ndarray) -> bool:
    """Whether the beats swing much further to one side than to the other."""
    waves = _around(bands.wave(_WAVE_HZ), beats, _BURST_S)
    ratios = (waves.max(axis=1) + 1e-30) / (1e-30 - waves.min(axis=1))
    return bool(abs(np.median(np.log(np.abs(ratios)))) > np.log(_ONE_SIDED))


def _companion_db(bands: _Bands, beats: np.ndarray) -> float:
    """Measure the loudest burst within a systole of a beat, against that.

    One that has the beat's own shape may be the next beat of a fast heart, and one that does not stand out is
    noise. Neither says anything.
    """
    power = bands.power(_COMPANION_HZ)
    wave = bands.wave(_BOTH_HZ)
    nearest, farthest = (round(seconds * _RATE) for seconds in _SYSTOLE_S)
    offsets = np.r_[-farthest:-nearest, nearest:farthest]
    companions = beats + offsets[power[beats[:, None] + offsets].argmax(axis=1)]
    shapes = _around(wave, beats, _BURST_S)
    others = sliding_window_view(_around(wave, companions, 1.5 * _BURST_S), shapes.shape[1], axis=1)
    products = np.einsum("bls,bs->bl", others, shapes).max(axis=1)
    energies = np.sum(shapes**2, axis=1)
    is_alike = (products > _ALIKE * energies) & (products < energies / _ALIKE**2)
    is_noise = power[companions] < _STANDS_OUT * np.median(power)
    ratios_db = _decibels(power[companions] / _around(power, beats, _BURST_S).max(axis=1))
    return float(np.median(np.where(is_alike | is_noise, np.minimum(ratios_db, _SAYS_NOTHING_DB), ratios_db)))


def _around(signal: Samples, places: np.ndarray, reach_s: float) -> Samples:
    reach = round(reach_s * _RATE)
    return signal.take(places[:, None] + np.arange(-reach, reach + 1), mode="clip")


def _decibels(ratio: ArrayLike) -> np.ndarray:
    return np.asarray(10 * np.log10(ratio))
