"""The sounds that must go: recorded noises, talkers and bumps, varied, and made ones of other kinds."""

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, at_speed, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Noises
from scripts.train.sound.signals import HERTZ, LENGTH, RATE, SECONDS

_SLOWED, _RESHAPED, _MUFFLED = 0.2, 0.2, 0.2


def source(rng: Random, noises: Noises, may_cry: bool = True) -> np.ndarray:
    """The spectrum of one thing in the room."""
    kind = rng.random()
    if kind < (0.2 if may_cry else 0.3):
        return talker(rng, noises)
    if kind < 0.3:
        return _voice(rng, noises.cries)
    if kind < 0.45:
        spectrum = fft.rfft((_machine, _machine, _clatter, _rumble, _wail)[rng.integers(4 + may_cry)](rng))
    else:
        spectrum = _recorded(rng, noises.clips[rng.integers(len(noises.clips))])
    # Walls and distance leave mostly rumble, which is the hardest to tell from the body.
    muffled = 1 / np.hypot(1, HERTZ / log_uniform(rng, 40, 400)) if rng.random() < _MUFFLED else 1
    return np.asarray(spectrum * sig.colouring(rng, 4) * muffled)


def tuneful(rng: Random, noises: Noises) -> np.ndarray:
    """The spectrum of a cry, a siren or an alarm."""
    if rng.random() < 0.6:
        return _voice(rng, noises.cries)
    return np.asarray(fft.rfft(_wail(rng) if rng.random() < 0.8 else _machine(rng)) * sig.colouring(rng, 4))


def talker(rng: Random, noises: Noises) -> np.ndarray:
    return _voice(rng, noises.talkers)


def _voice(rng: Random, clips: list[Floats]) -> np.ndarray:
    clip = at_speed(clips[rng.integers(len(clips))][: 2 * LENGTH], log_uniform(rng, 0.8, 1.25))
    return np.asarray(fft.rfft(sig.looped(rng, clip)) * sig.colouring(rng, 3))


def electronics(rng: Random) -> np.ndarray:
    """The spectrum of a sound card's hiss, most often with hum."""
    hiss = sig.white_spectrum(rng) / np.hypot(1, HERTZ / log_uniform(rng, 20, 6000)) ** rng.uniform(0.5, 1.2)
    kind = rng.random()
    if kind < 0.3:  # behind the device's filters
        hiss = (
            hiss * sig.low_cut(log_uniform(rng, 30, 500), 2) * sig.low_pass(log_uniform(rng, 300, 2000)) ** 2
        )
    hiss *= sig.colouring(rng, 2)
    hum, orders = np.zeros(len(HERTZ), complex), np.arange(1, rng.integers(2, 20))
    places = np.rint(orders * rng.choice([50, 60]) * rng.uniform(0.99, 1.01) * LENGTH / RATE).astype(int)
    hum[places] = (
        rng.random(len(orders)) / orders ** rng.uniform(0.5, 1.5) * np.exp(7j * rng.random(len(orders)))
    )
    return np.asarray(hiss / sig.level(hiss) + hum / sig.level(hum) * (kind > 0.45) * rng.uniform(0, 2))


def _recorded(rng: Random, clip: Floats) -> np.ndarray:
    """Few of the clips have the bass that a room has, so some are slowed, and some get another spectrum."""
    speed = log_uniform(rng, *((0.3, 0.7) if rng.random() < _SLOWED else (0.7, 1.5)))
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


def bump(rng: Random, noises: Noises) -> Floats:
    """A knock, rub or cry at the chestpiece itself, of unit power."""
    if rng.random() < 0.12:
        length = round(log_uniform(rng, 0.1, 2) * RATE)
        rub = sig.band_noise(rng, log_uniform(rng, 15, 150), log_uniform(rng, 200, 1800))[:length]
        sound = sig.with_soft_ends(rub * np.exp(sig.wandering(rng, rng.uniform(8, 80), length)), 100)
    else:
        sound = at_speed(noises.bumps[rng.integers(len(noises.bumps))], log_uniform(rng, 0.72, 1.4))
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
