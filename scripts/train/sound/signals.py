"""Small tools for making training sounds. All are at `RATE`, and a scene's are `LENGTH` long."""

import numpy as np
from scipy import fft

from realtime_anc.dsp.suppress.sound.bands import hop_at
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random

RATE = 4000
HOP = hop_at(RATE)
LENGTH = 49_152
HERTZ = fft.rfftfreq(LENGTH, 1 / RATE)
SECONDS = np.arange(LENGTH) / RATE
A_WEIGHTING = HERTZ**4 / (HERTZ**2 + 20.6**2) / np.hypot(HERTZ, 107.7) / np.hypot(HERTZ, 737.9)

_OCTAVES = np.log2(np.maximum(HERTZ, 4))
_SCORED = (HERTZ > 20) & (HERTZ < 1000)


def level(spectrum: np.ndarray) -> float:
    """The root mean square at 20-1000 Hz."""
    return float(np.sqrt(2) * np.linalg.norm(spectrum[_SCORED]) / LENGTH) + 1e-12


def a_level(spectrum: np.ndarray) -> float:
    """The A-weighted root mean square."""
    return float(np.sqrt(2) * np.linalg.norm(spectrum * A_WEIGHTING) / LENGTH) + 1e-12


def looped(rng: Random, sound: Floats) -> Floats:
    """A scene's length of it, from anywhere, with soft joins."""
    length = sound.shape[-1]
    if length > LENGTH:
        return sound[..., rng.integers(length - LENGTH) :][..., :LENGTH]
    return with_soft_ends(sound).take(np.arange(LENGTH) + rng.integers(length), axis=-1, mode="wrap")


def with_soft_ends(sound: Floats, samples: int = 40) -> Floats:
    rise = np.sin(np.pi / 2 * (np.arange(samples) + 0.5) / samples)
    softened = sound.copy()
    softened[..., :samples] *= rise
    softened[..., -samples:] *= rise[::-1]
    return softened


def add_at(track: Floats, seconds: float, sound: Floats) -> None:
    start = round(seconds * RATE)
    if 0 <= start < len(track):
        track[start : start + len(sound)] += sound[: len(track) - start]


def wandering(rng: Random, per_second: float, length: int = LENGTH) -> Floats:
    """A random curve of about unit size, with that many turns a second."""
    knots = rng.standard_normal(2 + int(per_second * length / RATE))
    return np.interp(np.linspace(0, len(knots) - 1, length), np.arange(len(knots)), knots)


def colouring(rng: Random, spread_db: float) -> Floats:
    """A smooth random frequency response."""
    knots = np.cumsum(rng.normal(0, spread_db / 2, 8)) + rng.normal(0, spread_db / 2, 8)
    return np.interp(_OCTAVES, np.linspace(4, 11, 8), 10 ** ((knots - knots.mean()) / 20))


def low_pass(corner: float, q: float = 0.71) -> np.ndarray:
    s = 1j * HERTZ / corner
    return 1 / (s * s + s / q + 1)


def low_cut(corner: float, order: int | np.integer) -> np.ndarray:
    """Second-order high-passes in a row."""
    return np.asarray((low_pass(corner) * (HERTZ / corner) ** 2) ** order)


def high_pass(corner: float) -> np.ndarray:
    return 1j * HERTZ / (1j * HERTZ + corner)


def resonance(centre: float, q: float) -> np.ndarray:
    return 1j * HERTZ / (centre * q) * low_pass(centre, q)


def band_noise(rng: Random, low: float, high: float) -> Floats:
    """Of unit power."""
    shape = np.abs(high_pass(low)) ** rng.uniform(2, 8) * np.abs(low_pass(high)) ** rng.uniform(1, 3)
    noise = fft.irfft(white_spectrum(rng) * shape)
    return noise / noise.std()


def white_spectrum(rng: Random) -> np.ndarray:
    return rng.standard_normal(2 * len(HERTZ)).view(complex)


def ping(hertz: float, seconds: float, rise: float = 0.25) -> Floats:
    """A short tone that swells over the share `rise` of its length and then dies away."""
    t = np.linspace(0, 1, max(4, round(seconds * RATE)))
    envelope = np.sin(np.pi / 2 * np.interp(t, [0, rise, 1], [0, 1, 0])) ** 2
    return envelope * np.sin(2 * np.pi * hertz * seconds * t)
