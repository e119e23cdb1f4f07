"""The sounds that must go: recorded noises and bumps, varied, and made ones where the corpus has few."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.chance import Random, at_speed, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound import voices
from scripts.train.sound.signals import HERTZ, LENGTH, RATE, SECONDS

Source = Callable[[Random, Sequence[Path]], np.ndarray]  # makes a spectrum, and may draw on the clips

_SLOWED, _RESHAPED, _MUFFLED = 0.3, 0.3, 0.25
_CRYING = 0.17  # beyond their share of the clips: it takes many cries to learn how they differ from stridor


def source(rng: Random, clips: Sequence[Path]) -> np.ndarray:
    """The spectrum of one thing in the room."""
    if rng.random() < _CRYING:
        return _cry(rng, clips)
    makers = [None, voices.voice, voices.talker, _machine, _clatter, _rumble]
    make = rng.choice(makers, p=[0.68, 0.06, 0.06, 0.09, 0.05, 0.06])
    spectrum = fft.rfft(make(rng)) if make else _recorded(rng, clips[rng.integers(len(clips))])
    # Walls and distance leave mostly rumble, which is the hardest to tell from the body.
    muffled = 1 / np.hypot(1, HERTZ / log_uniform(rng, 40, 400)) if rng.random() < _MUFFLED else 1
    return spectrum * sig.colouring(rng, 4) * muffled


def tuneful(rng: Random, clips: Sequence[Path]) -> np.ndarray:
    """The spectrum of a cry, a voice, a siren or an alarm."""
    if rng.random() < 0.4:
        return _cry(rng, clips)
    make = rng.choice([voices.talker, voices.voice, _wail, _machine], p=[0.45, 0.2, 0.29, 0.06])
    return np.asarray(fft.rfft(make(rng)) * sig.colouring(rng, 4))


def speech(rng: Random, _: Sequence[Path]) -> np.ndarray:
    return np.asarray(fft.rfft(voices.talker(rng)) * sig.colouring(rng, 4))


def _cry(rng: Random, clips: Sequence[Path]) -> np.ndarray:
    cries = [clip for clip in clips if clip.stem.startswith("crying")] or clips
    cry = at_speed(sig.recording(cries[rng.integers(len(cries))]), log_uniform(rng, 0.75, 1.3))
    return np.asarray(fft.rfft(sig.looped(rng, cry)) * sig.colouring(rng, 5))


def _recorded(rng: Random, path: Path) -> np.ndarray:
    """Few of the clips have the bass that a room has, so some are slowed, and some get another spectrum."""
    clip, speed = (
        sig.recording(path),
        log_uniform(rng, *((0.3, 0.7) if rng.random() < _SLOWED else (0.7, 1.5))),
    )
    clip = clip[rng.integers(max(1, len(clip) - int(LENGTH * speed))) :][: int(1.05 * LENGTH * speed)]
    spectrum = fft.rfft(sig.looped(rng, at_speed(clip, speed))[:: rng.choice([1, 1, 1, -1])])
    if rng.random() < _RESHAPED:
        power = ndimage.uniform_filter1d(np.abs(spectrum) ** 2, 30 * LENGTH // RATE).clip(0)
        wanted = np.hypot(1, HERTZ / log_uniform(rng, 20, 100)) ** -rng.uniform(0, 1.3) * sig.high_pass(15)
        spectrum = spectrum * wanted / np.sqrt(power + 1e-4 * power.max() + 1e-30)
    return np.asarray(spectrum)


def _rumble(rng: Random) -> Floats:
    """Ventilation, or traffic outside."""
    rumble = sig.band_noise(rng, log_uniform(rng, 8, 40), log_uniform(rng, 40, 250))
    return rumble * np.exp(rng.uniform(0, 0.6) * sig.wandering(rng, log_uniform(rng, 0.2, 4)))


def bump(rng: Random, bumps: Sequence[Path]) -> Floats:
    """A knock, rub or cry at the chestpiece itself, of unit power."""
    if rng.random() < 0.12:
        length = round(log_uniform(rng, 0.15, 2) * RATE)
        rub = sig.band_noise(rng, log_uniform(rng, 15, 150), log_uniform(rng, 200, 1800))[:length]
        sound = sig.with_soft_ends(rub * np.exp(sig.wandering(rng, rng.uniform(8, 80), length)), 100)
    else:
        sound = at_speed(sig.recording(bumps[rng.integers(len(bumps))]), log_uniform(rng, 0.72, 1.4))
        if rng.random() < 0.3:  # one knock seldom comes alone
            sound = sound + np.roll(sig.with_soft_ends(sound), rng.integers(len(sound))) * rng.uniform(-1, 1)
        sound = fft.irfft(fft.rfft(sound, 6144) * sig.colouring(rng, 3)[:: LENGTH // 6144])[: len(sound)]
    return sound / sound.std()


def _wail(rng: Random) -> Floats:
    """A few pure harmonics that come and go, for longer than a systole and out of step with the heart."""
    period = rng.uniform(0.9, 3)
    cycle = (SECONDS / period + rng.random() + rng.uniform(0, 0.3) * sig.wandering(rng, 1 / period)) % 1
    swell = np.sin(np.pi * np.minimum(1, cycle / rng.uniform(0.45, 0.9))).clip(0) ** rng.uniform(0.2, 1)
    hertz = log_uniform(rng, 280, 800) * np.exp(rng.uniform(0.02, 0.12) * sig.wandering(rng, 2))
    phase = 2 * np.pi * np.cumsum(hertz) / RATE
    orders = range(1, 1 + max(1, int(rng.uniform(600, 1900) / hertz.max())))
    return swell * sum(rng.uniform(0.3, 1) * np.sin(order * phase) for order in orders)


def _machine(rng: Random) -> Floats:
    """A fan, a pump, a drill or a monitor's alarm."""
    hertz = log_uniform(rng, 48, 1000) * np.exp(rng.choice([0, 0.01, 0.1]) * sig.wandering(rng, 1))
    phase = (2 * np.pi * np.cumsum(hertz) / RATE).astype(np.float32)
    orders = range(1, 1 + min(8, max(1, int(1900 / hertz.max()))))
    sound = sum(rng.random() ** 2 * np.sin(order * phase) for order in orders)
    sound = sound + sig.band_noise(rng, 40, log_uniform(rng, 150, 2000)) * log_uniform(rng, 0.01, 3)
    is_on = SECONDS / log_uniform(rng, 0.3, 5) % 1 < rng.choice([1, 1, rng.uniform(0.15, 0.7)])
    return sound * ndimage.uniform_filter1d(is_on * 1.0, 24)


def _clatter(rng: Random) -> Floats:
    """Tools, keys, doors and footsteps."""
    track = np.zeros(LENGTH)
    for at in rng.uniform(0, LENGTH / RATE, rng.integers(4, 70)):
        t = SECONDS[: round(log_uniform(rng, 0.01, 0.3) * RATE)]
        ring = np.sin(2 * np.pi * log_uniform(rng, 50, 1900) * t) + rng.random() * rng.standard_normal(len(t))
        sig.add_at(track, at, ring * np.exp(-6 * t / t[-1]) * gain(rng.normal(0, 5)))
    return track
