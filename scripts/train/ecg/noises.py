"""What must go from a lead: recorded wander, muscle noise and electrode motion, varied, and made ones."""

from functools import cache
from pathlib import Path

import numpy as np
import wfdb
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import STRESS_SCORED_FROM
from scripts.train.chance import Random, at_speed, gain, log_uniform
from scripts.train.ecg import signals as sig
from scripts.train.ecg.signals import LENGTH, RATE, SECONDS

_MINUTE = 60 * RATE


@cache
def _stress_record(path: Path) -> Floats:
    return np.asarray(wfdb.rdrecord(str(path), sampto=STRESS_SCORED_FROM).p_signal)


def noise(rng: Random, folder: Path) -> Floats:
    """One kind or two, of unit power in the long run."""
    kinds = rng.choice(["bw", "ma", "em", ""], 1 + (rng.random() < 0.2), p=[0.52, 0.16, 0.25, 0.07])
    parts = [_recorded(rng, folder / kind) if kind else _made(rng) for kind in kinds]
    both = parts[0] + sum(parts[1:]) * gain(rng.uniform(-10, 0))
    if rng.random() < 0.15:  # it comes and goes
        both *= np.clip(0.5 + 3 * sig.wandering(rng, 0.4), 0, 1.3)
    return np.asarray(both)


def high_passed(wave: Floats) -> Floats:
    """What is left of it in a clean lead's band, at unit power."""
    left = sig.filtered(wave, sig.CLEAN_BAND)
    return np.asarray(left / (left.std() + 1e-9))


def lone_swing(rng: Random, folder: Path) -> Floats:
    """Up to 3 s long, with a peak of 1."""
    length = round(rng.uniform(0.8, 3) * RATE)
    window = sig.at_each(np.array([rng.uniform(7, SECONDS[-1] - 3)]), np.hanning(length), -length / RATE / 2)
    swing = window * (high_passed(noise(rng, folder)) if rng.random() < 0.4 else _drift(rng))
    return np.asarray(swing / (np.abs(swing).max() + 1e-9))


def _recorded(rng: Random, path: Path) -> Floats:
    record, speed = _stress_record(path), log_uniform(rng, 0.75, 1.35)
    start, angle = rng.integers(len(record) - _MINUTE), rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    minute = record[start : start + _MINUTE] @ [np.cos(angle), np.sin(angle)]
    length = int(1.06 * speed * LENGTH)
    piece = minute[rng.integers(_MINUTE - length) :][:length][:: rng.choice([1, 1, 1, -1])] / minute.std()
    rise = piece[-1] - piece[0]
    varied = at_speed(piece - np.linspace(piece[0], piece[-1], length), speed)
    varied = sig.filtered((varied + np.linspace(0, rise, len(varied)))[:LENGTH], sig.colouring(rng, 2.5))
    return rng.choice([-1, 1]) * (varied - varied.mean())


def _made(rng: Random) -> Floats:
    made = rng.choice([_breathing, _drift, _trembling, _trembling, _jolts])(rng)
    return np.asarray((made - made.mean()) / (made.std() + 1e-9))


def _breathing(rng: Random) -> Floats:
    hertz = log_uniform(rng, 0.1, 0.6) * (1 + rng.choice([0, 0.2]) * sig.wandering(rng, 0.3))
    phase = 2 * np.pi * (rng.random() + np.cumsum(hertz) / RATE)
    return np.asarray(np.sin(phase) + 0.4 * rng.random() ** 2 * np.sin(2 * phase + rng.uniform(0, 6)))


def _drift(rng: Random) -> Floats:
    return sig.band_noise(rng, 0.03, log_uniform(rng, 0.1, 3), rng.uniform(1, 3))


def _trembling(rng: Random) -> Floats:
    """Muscle alone, or an amplifier's hiss."""
    hiss = sig.band_noise(rng, log_uniform(rng, 1, 40), log_uniform(rng, 50, 400))
    return np.asarray(hiss * np.exp(rng.choice([0, 0.5, 1]) * sig.wandering(rng, log_uniform(rng, 0.3, 5))))


def _jolts(rng: Random) -> Floats:
    """Steps that die away, as when an electrode is tugged."""
    steps, count = np.zeros(LENGTH), rng.integers(3, 20)
    steps[rng.integers(LENGTH, size=count)] = rng.standard_normal(count)
    rise, fall = log_uniform(rng, 0.01, 0.1), log_uniform(rng, 0.2, 3)
    return np.asarray(signal.fftconvolve(steps, np.exp(-SECONDS / fall) - np.exp(-SECONDS / rise))[:LENGTH])
