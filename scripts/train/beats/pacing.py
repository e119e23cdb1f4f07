"""A pacemaker's spikes, as the front ends of different recorders show them. They are never beats."""

import numpy as np
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.ecg.signals import LENGTH, RATE, SECONDS

_FINE = 16  # points of a spike's shape in one sample
_SHAPE_S = np.arange(round(0.5 * RATE) * _FINE) / (RATE * _FINE)


def in_step(rng: Random, beats_s: Floats, is_wide: np.ndarray) -> Floats:
    """Spikes that the heart follows, against a QRS of height 1. Only a broad QRS is paced itself."""
    track = np.zeros(LENGTH)
    paces_ventricles = is_wide.any() and rng.random() < 0.85
    if paces_ventricles:
        moments_s = _most_of(rng, beats_s[is_wide]) - rng.uniform(0.025, 0.14)
        track += _spikes(rng, moments_s)
        if rng.random() < 0.1:  # both ventricles, one after the other
            track += _spikes(rng, moments_s - rng.uniform(0.01, 0.05))
    elif rng.random() < 0.2:  # a spike that falls into a beat which had already begun
        track += _spikes(rng, _most_of(rng, beats_s) - rng.uniform(0, 0.06))
    if not paces_ventricles or rng.random() < 0.4:
        track += _spikes(rng, _most_of(rng, beats_s) - rng.uniform(0.15, 0.36))
    return track


def out_of_step(rng: Random) -> Floats:
    """Spikes at their own rate, which nothing follows, against a QRS of height 1."""
    period = 60 / log_uniform(rng, 40, 140)
    moments_s = _most_of(rng, np.arange(-rng.uniform(0, period), SECONDS[-1], period))
    track = _spikes(rng, moments_s)
    if rng.random() < 0.25:  # in two chambers
        track += _spikes(rng, moments_s - rng.uniform(0.12, 0.25))
    return track


def _most_of(rng: Random, moments_s: Floats) -> Floats:
    """A pacemaker holds back where it senses a beat."""
    return moments_s[rng.random(len(moments_s)) < rng.choice([1, 1, 1, rng.uniform(0.3, 1)])]


def _spikes(rng: Random, moments_s: Floats) -> Floats:
    """Each is sampled at its own phase, so behind a wide front end their heights differ widely."""
    shape = _shape(rng) * log_uniform(rng, 0.15, 12) * rng.choice([-1, 1])
    sizes = 1 + rng.uniform(0, 0.3) * np.sin(moments_s * rng.uniform(1, 3))
    track = np.zeros(LENGTH + len(shape))
    for moment_s, size in zip(moments_s, sizes, strict=True):
        if 0 <= moment_s < SECONDS[-1]:
            first = int(np.ceil(moment_s * RATE))
            sampled = shape[round((first - moment_s * RATE) * _FINE) :: _FINE]
            track[first : first + len(sampled)] += size * sampled
    return track[:LENGTH]


def _shape(rng: Random) -> Floats:
    """A pulse and its recharge, filtered, with a peak of 1."""
    fine_rate = RATE * _FINE
    width_s = log_uniform(rng, 0.0003, 0.002) if rng.random() < 0.8 else rng.uniform(0.002, 0.007)
    pulse = (width_s > _SHAPE_S) * 1.0
    recharge = (width_s <= _SHAPE_S) * np.exp(-_SHAPE_S / log_uniform(rng, 0.003, 0.08))
    pulse -= recharge / recharge.sum() * pulse.sum() * rng.choice([0, rng.random(), rng.uniform(1, 3)])
    front_end = signal.butter(rng.choice([1, 2, 2, 4]), log_uniform(rng, 38, 400), fs=fine_rate, output="sos")
    shape = signal.sosfilt(front_end, pulse)
    if rng.random() < 0.2:  # a mains notch rings
        notch = signal.iirnotch(rng.choice([50, 60]), log_uniform(rng, 1.5, 20), fine_rate)
        shape = signal.lfilter(*notch, shape)
    return np.asarray(shape / np.abs(shape).max())
