"""What wearable and home-made recorders do to a lead, apart from lasting noise. Sizes are against a QRS."""

import numpy as np

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.ecg import signals as sig
from scripts.train.ecg.signals import LENGTH, RATE, SECONDS


def transients(rng: Random) -> Floats:
    """A few short events of one kind, at any moments."""
    make = (_pop, _pop, _flick, _twitch, _swing)[rng.integers(5)]
    size = log_uniform(rng, 0.3, 4)
    track = np.zeros(LENGTH + 2 * RATE)
    for at in rng.integers(LENGTH, size=round(log_uniform(rng, 1, 14))):
        shape = make(rng, SECONDS[: 2 * RATE])
        track[at : at + len(shape)] += shape / (np.abs(shape).max() + 1e-9) * size * rng.normal()
    return track[:LENGTH]


def _pop(rng: Random, since_s: Floats) -> Floats:
    """An electrode's voltage jumps, and dies away."""
    rise = 1 - np.exp(-since_s / log_uniform(rng, 0.001, 0.03))
    return np.asarray(rise * np.exp(-since_s / log_uniform(rng, 0.01, 0.5)))


def _flick(rng: Random, since_s: Floats) -> Floats:
    """Static, or a cable that is struck."""
    ring = np.cos(2 * np.pi * log_uniform(rng, 10, 120) * since_s)
    return np.asarray(ring * np.exp(-since_s / log_uniform(rng, 0.002, 0.04)))


def _twitch(rng: Random, since_s: Floats) -> Floats:
    length = round(log_uniform(rng, 0.08, 1.2) * RATE)
    muscle = sig.band_noise(rng, log_uniform(rng, 4, 30), log_uniform(rng, 30, 150))
    return muscle[:length] * np.hanning(length)


def _swing(rng: Random, since_s: Floats) -> Floats:
    """The skin is stretched: a few uneven waves, some as steep as a broad QRS."""
    knots_s = np.cumsum(rng.exponential(log_uniform(rng, 0.04, 0.2), rng.integers(3, 9)))
    heights = np.r_[0, rng.standard_normal(len(knots_s) - 2), 0]
    corners = np.interp(since_s, knots_s * min(1, 1.9 / knots_s[-1]), heights)
    return np.convolve(corners, np.hanning(rng.integers(4, 20)), "same")


def changing_gain(rng: Random) -> Floats:
    """The contact or the posture changes, slowly or at once."""
    if rng.random() < 0.5:
        return np.exp(rng.uniform(0.1, 0.5) * sig.wandering(rng, log_uniform(rng, 0.2, 1.5)))
    change_s = rng.uniform(0, SECONDS[-1])
    return np.interp(SECONDS, [change_s, change_s + log_uniform(rng, 0.1, 2)], [1, log_uniform(rng, 0.15, 6)])


def dropouts(rng: Random) -> np.ndarray:
    """Mark the samples that are lost: one long stretch, or many packets."""
    if rng.random() < 0.5:
        start_s, stop_s = np.sort(rng.uniform(0, SECONDS[-1], 2))
        return np.asarray((start_s < SECONDS) & (stop_s > SECONDS))
    every_s = log_uniform(rng, 0.7, 6)
    return np.asarray((SECONDS + rng.uniform(0, every_s)) % every_s < log_uniform(rng, 0.02, 0.3))


def bridged(lead: Floats, is_lost: np.ndarray) -> Floats:
    """Hold the last sample through each gap, as the chain does."""
    return lead[np.maximum.accumulate(np.where(is_lost, 0, np.arange(LENGTH)))]
