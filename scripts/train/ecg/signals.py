"""Small tools for making training leads. All are at `RATE`, and a scene's are `LENGTH` long."""

import numpy as np
from scipy import fft

from realtime_anc.dsp.suppress.ecg.grid import GRID_RATE as RATE
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random

LENGTH = 6144
HERTZ = fft.rfftfreq(LENGTH, 1 / RATE)
SECONDS = np.arange(LENGTH) / RATE

_OCTAVES = np.log2(np.maximum(HERTZ, 0.25))
# What a zero-phase filter at 0.5-100 Hz passes. It defines a clean lead's baseline.
CLEAN_BAND = 1 / (1 + (0.5 / (HERTZ + 1e-9)) ** 8) / (1 + (HERTZ / 100) ** 8)


def filtered(lead: Floats, response: np.ndarray) -> Floats:
    """The line between its ends is taken out meanwhile, since the transform would join them."""
    line = np.linspace(lead[0], lead[-1], LENGTH)
    return np.asarray(fft.irfft(fft.rfft(lead - line) * response) + line * response[0].real)


def colouring(rng: Random, spread_db: float) -> Floats:
    """A smooth random frequency response."""
    knots = rng.normal(0, spread_db, 6)
    return np.interp(_OCTAVES, np.linspace(-1, 7, 6), 10 ** ((knots - knots.mean()) / 20))


def band_noise(rng: Random, low: float, high: float, order: float = 2) -> Floats:
    """Of unit power."""
    shape = 1 / np.hypot(1, (low / (HERTZ + 1e-9)) ** order) / np.hypot(1, (HERTZ / high) ** order)
    noise = fft.irfft(rng.standard_normal(2 * len(HERTZ)).view(complex) * shape)
    return noise / noise.std()


def wandering(rng: Random, per_second: float) -> Floats:
    """A random curve of about unit size, with that many turns a second."""
    knots = rng.standard_normal(2 + int(per_second * LENGTH / RATE))
    return np.interp(np.linspace(0, len(knots) - 1, LENGTH), np.arange(len(knots)), knots)


def at_each(moments: Floats, shape: Floats, start_s: float, sizes: Floats | float = 1.0) -> Floats:
    """`shape`, beginning `start_s` after each of the moments."""
    track = np.zeros(LENGTH + 4 * RATE)
    for moment, size in zip(moments, np.broadcast_to(sizes, len(moments)), strict=True):
        at = round((moment + start_s + 2) * RATE)
        if 0 <= at <= len(track) - len(shape):
            track[at : at + len(shape)] += size * shape
    return track[2 * RATE : -2 * RATE]


def plateau(seconds: float, edge_s: float) -> Floats:
    """Of height 1, with soft edges."""
    t = np.arange(round(seconds * RATE)) / RATE
    return np.sin(np.pi / 2 * np.minimum(1, np.minimum(t, t[::-1]) / edge_s)) ** 2
