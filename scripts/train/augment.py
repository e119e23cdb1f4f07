"""Random draws and changes of speed, by which the recipes vary their recordings."""

import numpy as np
from scipy import fft

from realtime_anc.native.memory import Floats

Random = np.random.Generator


def gain(decibels: float) -> float:
    return 10 ** (decibels / 20)


def log_uniform(rng: Random, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def at_speed(sound: Floats, speed: float) -> Floats:
    """Faster and higher, or slower and lower."""
    length = sound.shape[-1]
    size = fft.next_fast_len(length, real=True)
    stretched = fft.next_fast_len(round(size / speed), real=True)
    return fft.irfft(fft.rfft(sound, size), stretched)[..., : length * stretched // size] * (stretched / size)
