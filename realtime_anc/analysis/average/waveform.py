"""The mean waveform of aligned beats, in which each counts less where it is noisy.

Movement, muscle and hum each lie at their own pitches, and come and go at their own times. So the beats are
split into bands, and weighted in each band apart. Arrays are beats x leads x times.
"""

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.average.stacking import median_of
from realtime_anc.analysis.average.strips import Strips
from realtime_anc.native.memory import Floats

# Each band is what a moving mean of that length takes out, and its noise is measured over the second length.
_BANDS_S = ((0.02, 0.1), (0.08, 0.2), (0.3, 0.4))
_SLOWEST_NOISE_S = 1.0
_EVENNESS = 0.5  # of the usual noise, added to each beat's, so that beats which differ by chance count alike
_FADE_S = 0.06
_UNKNOWN_WEIGHT = 1e-9


def mean_waveform(strips: Strips) -> Floats:
    """Average the beats into leads x times."""
    presence = _presence(strips)
    first_guess = median_of(strips.samples)
    rest = (strips.samples - first_guess) * presence
    rest -= rest.mean(axis=2, keepdims=True)
    mean = first_guess.astype(float)
    for band_s, noise_s in _BANDS_S:
        slower = _moving_mean(_moving_mean(rest, band_s * strips.rate), band_s * strips.rate)
        mean += _weighted_mean(rest - slower, presence, noise_s * strips.rate)
        rest = slower
    return np.asarray(mean + _weighted_mean(rest, presence, _SLOWEST_NOISE_S * strips.rate))


def _presence(strips: Strips) -> Floats:
    """Fade each beat out before it ends, as at a gap, so that the mean has no step there."""
    nearby = _moving_mean(strips.is_known.astype(float), 2 * _FADE_S * strips.rate)
    return np.asarray(np.maximum(2 * nearby - 1, _UNKNOWN_WEIGHT))


def _weighted_mean(residuals: Floats, presence: Floats, noise_frames: float) -> Floats:
    noise = _moving_mean(_moving_mean(residuals**2, noise_frames), noise_frames / 2).clip(0)
    usual = median_of(noise) + 1e-3 * noise.mean(axis=(0, 2))[:, None]
    weights = presence / (noise / np.where(usual > 0, usual, 1) + _EVENNESS)
    return np.asarray(np.sum(weights * residuals, axis=0) / weights.sum(axis=0))


def _moving_mean(values: Floats, frames: float) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(values, round(frames) | 1, axis=2))
