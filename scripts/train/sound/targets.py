"""Parts a recording into the body's sound and its own noise.

A network that is shown a noisy recording as the truth learns to keep noise.
"""

import numpy as np
from scipy import fft, ndimage, signal

from realtime_anc.dsp.suppress.sound.bands import CENTRES_HZ, band_shares
from realtime_anc.native.memory import Floats
from scripts.train.sound.signals import HOP, RATE

S1, SYSTOLE, S2, DIASTOLE = 1, 2, 3, 4

_STFT = {"nperseg": 4 * HOP, "noverlap": 3 * HOP}
_SHARES = band_shares(fft.rfftfreq(4 * HOP, 1 / RATE))
_OVER_FLOOR = (1.6, 2.8)  # power that returns in every beat: from surely noise to surely the heart's
_TRANSIENT = 6.0  # power beyond this many times the usual for its phase is noise
_JITTER = 5  # frames over which a label may be off
# Third and fourth sounds lie in the lowest bands, where noise is hardly heard.
_HEART_BASS = np.interp(CENTRES_HZ, [20, 50, 82], [1, 0.6, 0])
_LUNG_BASS = np.interp(CENTRES_HZ, [100, 250], [1, 0])


def heart_part(sound: Floats, segments: Floats) -> Floats:
    """What returns at the same phase of every cycle, above the floor of the quietest phases.

    `segments` are whole cycles, as rows of start s, end s and state.
    """
    spectra, power = _analysed(sound)
    bounds = np.r_[segments[:, 0], segments[-1, 1]] * RATE / HOP
    lengths = np.maximum(1, np.median(np.diff(bounds).reshape(-1, 4), axis=0).round()).astype(int)
    aligned = np.r_[0, np.tile(lengths, len(segments) // 4).cumsum()]  # `bounds` if all cycles were alike
    cycles = np.interp(np.arange(aligned[-1]), aligned, bounds).round().astype(int).reshape(-1, lengths.sum())
    phases = np.interp(np.arange(len(power)), bounds, aligned).round().astype(int) % lengths.sum()

    usual = np.median(power[cycles.clip(0, len(power) - 1)], axis=0)
    floor = np.quantile(usual, 0.2, axis=0)
    nearby = ndimage.maximum_filter1d(usual, _JITTER, axis=0, mode="wrap")[phases]
    over_floor = ndimage.gaussian_filter(np.log(usual / floor), (0.8, 0.8), mode=("wrap", "nearest"))
    mask = np.interp(np.exp(over_floor), _OVER_FLOOR, (0, 1))[phases]
    early_or_late = np.interp(np.minimum(nearby, power) / floor, (3, 6), (0, 1))
    mask = np.maximum(np.maximum(mask, early_or_late), _HEART_BASS)
    mask *= np.sqrt(np.minimum(1, _TRANSIENT * nearby / power))
    is_beat = np.repeat([True, False, True, False], lengths)[phases]
    is_bass_of_beat = is_beat[:, None] & (nearby > 10 * floor) & (CENTRES_HZ < 200)
    return _masked(spectra, np.where(is_bass_of_beat, 1, mask), len(sound))


def lung_part(sound: Floats) -> Floats:
    """All but the steady floor of the bands that breathing leaves still. Any click could be a crackle."""
    spectra, power = _analysed(sound)
    floor, loud = np.quantile(ndimage.uniform_filter1d(power, 25, axis=0), (0.1, 0.9), axis=0)
    is_steady = np.interp(ndimage.uniform_filter1d(loud / floor, 3), (2.5, 5), (1, 0))
    stands_out = np.interp(ndimage.maximum_filter1d(power, 3, axis=0) / floor, (5, 10), (0, 1))
    return _masked(spectra, np.maximum(np.maximum(stands_out, 1 - is_steady), _LUNG_BASS), len(sound))


def _analysed(sound: Floats) -> tuple[np.ndarray, Floats]:
    """Frames x frequencies, and smoothed frames x bands. Pre-emphasis keeps bass out of the upper bands."""
    spectra, tilted = (signal.stft(x, **_STFT)[2].T for x in (sound, signal.lfilter([1, -0.95], 1, sound)))
    power = ndimage.uniform_filter1d(np.abs(tilted) ** 2 @ _SHARES.T, 3, axis=0)
    return spectra, np.abs(power) + 1e-12 * power.mean() + 1e-30


def _masked(spectra: np.ndarray, mask: Floats, length: int) -> Floats:
    return np.asarray(signal.istft((spectra * (mask @ _SHARES)).T, **_STFT)[1][:length])
