"""What must go from a lead: recorded wander, muscle noise and electrode motion, varied, and made ones."""

import numpy as np
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, at_speed, gain, log_uniform
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import Records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

_MINUTE = 60 * RATE
_BOARD_KINDS = {"em": 0.15, "ma": 0.13, "handheld": 0.17, "spectrum": 0.27, "gait": 0.2, "made": 0.08}


def stress_noise(rng: Random, records: Records) -> Floats:
    """As an amplifier without a high-pass passes it. One kind or two, of unit power in the long run."""
    kinds = rng.choice(["bw", "ma", "em", ""], 1 + (rng.random() < 0.2), p=[0.56, 0.16, 0.24, 0.04])
    parts = [_recorded(rng, records.stress[kind], (0.75, 1.35)) if kind else _made(rng) for kind in kinds]
    return _coming_and_going(rng, parts[0] + sum(parts[1:]) * gain(rng.uniform(-10, 0)))


def board_noise(rng: Random, records: Records) -> Floats:
    """Of a wearer who moves, with other electrodes, behind a high-pass. Of unit power."""
    noise, low = np.zeros(LENGTH), log_uniform(rng, 0.25, 1)
    for kind in rng.choice(list(_BOARD_KINDS), rng.integers(1, 4), p=list(_BOARD_KINDS.values())):
        match kind:
            case "em" | "ma":
                part = _recorded(rng, records.stress[kind], (0.6, 2.5))
            case "handheld":
                part = _excerpt(rng, records.handheld_noises[rng.integers(len(records.handheld_noises))])
            case "spectrum":
                part = _random_spectrum(rng)
            case "gait":
                part = _gait(rng)
            case _:
                part = _made(rng)
        part = sig.filtered(part, (1j * HERTZ / (1j * HERTZ + low)) ** 2)
        noise += part / (part.std() + 1e-9) * gain(rng.uniform(-10, 0))
    noise = _coming_and_going(rng, noise)
    return noise / (noise.std() + 1e-9) + 1e-3 * rng.standard_normal(LENGTH)


def slight_wander(rng: Random) -> Floats:
    """Above 0.5 Hz and faint, as recorded leads have it. It could be the heart's, so it is kept."""
    wander = sig.band_noise(rng, 0.03, log_uniform(rng, 0.2, 0.9)) * np.exp(0.5 * sig.wandering(rng, 0.4))
    return _high_passed(wander) * gain(rng.uniform(-26, -10))


def lone_swing(rng: Random, records: Records) -> Floats:
    """Up to 3 s long, with a peak of 1."""
    length = round(rng.uniform(0.8, 3) * RATE)
    window = sig.at_each(np.array([rng.uniform(7, SECONDS[-1] - 3)]), np.hanning(length), -length / RATE / 2)
    swing = window * (_high_passed(stress_noise(rng, records)) if rng.random() < 0.4 else _drift(rng))
    return np.asarray(swing / (np.abs(swing).max() + 1e-9))


def _high_passed(wave: Floats) -> Floats:
    """What is left of it in a clean lead's band, at unit power."""
    left = sig.filtered(wave, sig.CLEAN_BAND)
    return np.asarray(left / (left.std() + 1e-9))


def _coming_and_going(rng: Random, noise: Floats) -> Floats:
    return noise * np.clip(0.5 + 3 * sig.wandering(rng, 0.4), 0, 1.3) if rng.random() < 0.15 else noise


def _recorded(rng: Random, record: Floats, speeds: tuple[float, float]) -> Floats:
    start, angle = rng.integers(len(record) - _MINUTE), rng.choice([0, np.pi / 2, rng.uniform(0, np.pi)])
    minute = record[start : start + _MINUTE] @ [np.cos(angle), np.sin(angle)]
    return _excerpt(rng, minute / minute.std(), speeds)


def _excerpt(rng: Random, noise: Floats, speeds: tuple[float, float] = (0.7, 1.4)) -> Floats:
    speed = log_uniform(rng, *speeds)
    length = int(1.06 * speed * LENGTH)
    piece = noise[rng.integers(len(noise) - length) :][:length][:: rng.choice([1, 1, 1, -1])]
    rise = piece[-1] - piece[0]
    varied = at_speed(piece - np.linspace(piece[0], piece[-1], length), speed)
    varied = sig.filtered((varied + np.linspace(0, rise, len(varied)))[:LENGTH], sig.colouring(rng, 2.5))
    return rng.choice([-1, 1]) * (varied - varied.mean())


def _made(rng: Random) -> Floats:
    made = (_breathing, _drift, _trembling, _trembling, _jolts)[rng.integers(5)](rng)
    return np.asarray((made - made.mean()) / (made.std() + 1e-9))


def _random_spectrum(rng: Random) -> Floats:
    noise = sig.band_noise(rng, 0.1, log_uniform(rng, 0.5, 12), rng.uniform(0.5, 1.5))
    envelope = np.exp(rng.uniform(0, 0.7) * sig.wandering(rng, log_uniform(rng, 0.3, 5)))
    return sig.filtered(noise, sig.colouring(rng, 4)) * envelope


def _gait(rng: Random) -> Floats:
    """Steps or squats: a shape that returns, a little changed each time, and muscles that work in turn."""
    hertz = log_uniform(rng, 0.4, 3) * (1 + rng.uniform(0.02, 0.12) * sig.wandering(rng, 1))
    phase, slope = 2 * np.pi * np.cumsum(hertz) / RATE, rng.uniform(0.3, 1.5)
    sizes = rng.random((6, 1)) / np.arange(1, 7)[:, None] ** slope
    sizes = sizes * (1 + rng.uniform(0.2, 0.7) * np.array([sig.wandering(rng, 1.5) for _ in sizes]))
    wave = np.sum(sizes * np.sin(np.outer(np.arange(1, 7), phase) + rng.uniform(0, 7, (6, 1))), axis=0)
    muscle = sig.band_noise(rng, log_uniform(rng, 4, 25), log_uniform(rng, 25, 120)) * np.exp(np.sin(phase))
    return np.asarray(wave / wave.std() + muscle * log_uniform(rng, 0.03, 0.7))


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
