"""Small tools for making training sounds. All are at `RATE`, and a scene's are `LENGTH` long."""

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy import fft, signal

from realtime_anc.native.memory import Floats
from scripts.train.chance import Random

RATE = 4000
LENGTH = 49_152  # three chunks of 512 frames
HERTZ = fft.rfftfreq(LENGTH, 1 / RATE)
SECONDS = np.arange(LENGTH) / RATE

_OCTAVES = np.log2(np.maximum(HERTZ, 4))
_SCORED = (HERTZ > 20) & (HERTZ < 1000)


@cache
def recording(path: Path) -> Floats:
    samples, rate = soundfile.read(path)
    return signal.resample_poly(samples, RATE, rate, axis=0)


def level(spectrum: np.ndarray) -> float:
    """The root mean square at 20-1000 Hz."""
    return float(np.sqrt(2) * np.linalg.norm(spectrum[_SCORED]) / LENGTH) + 1e-12


def looped(rng: Random, sound: Floats) -> Floats:
    """A scene's length of it, from anywhere, with soft joins."""
    if len(sound) > LENGTH:
        return sound[rng.integers(len(sound) - LENGTH) :][:LENGTH]
    return np.resize(np.roll(with_soft_ends(sound), rng.integers(len(sound))), LENGTH)


def with_soft_ends(sound: Floats, samples: int = 40) -> Floats:
    distance = np.minimum(np.arange(len(sound)), np.arange(len(sound))[::-1])
    return sound * np.sin(np.pi / 2 * np.minimum(1, (distance + 0.5) / samples))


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
