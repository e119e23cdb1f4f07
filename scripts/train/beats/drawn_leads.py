"""Generated leads, of hearts that the recordings lack and of things that are no heartbeat."""

import numpy as np

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.beats.rhythms import Rhythm
from scripts.train.ecg import signals as sig
from scripts.train.ecg.signals import LENGTH, RATE, SECONDS

Wave = tuple[float, float, float, float]  # its height, its delay, and its widths before and after the peak

_P_HEIGHTS = (0.1, 0.42, 0.43, 0.05)  # the chances of no P wave, a usual one, a tall one and a giant one


def lead_of(rng: Random, rhythm: Rhythm) -> Floats:
    """With a QRS of height 1, and P and T waves of any size against it."""
    beats_s, is_wide, speed = rhythm.ventricles_s, rhythm.is_wide, min(1, 2.2 * rhythm.period)
    sizes = 1 + rng.uniform(0, 0.2) * np.sin(beats_s * rng.uniform(1, 3)) + rng.normal(0, 0.02, len(beats_s))
    if rng.random() < 0.05:  # electrical alternans
        sizes[::2] *= rng.uniform(0.55, 0.9)
    lead = _at_each(beats_s[~is_wide], _ventricular(rng, rhythm.period, False), sizes[~is_wide])
    louder = log_uniform(rng, 0.4, 3) * rng.choice([-1, 1]) if not is_wide.all() else 1
    lead += _at_each(beats_s[is_wide], _ventricular(rng, rhythm.period, True), louder * sizes[is_wide])

    height = rng.choice(
        [0, rng.uniform(-0.05, 0.2), rng.uniform(0.15, 0.55), rng.uniform(0.5, 1.1)], p=_P_HEIGHTS
    )
    height = height if len(beats_s) else 1
    width = rng.uniform(0.014, 0.032) * speed**0.8
    p_wave = [(height, 0.0, width * rng.uniform(0.85, 1.2), width * rng.uniform(0.85, 1.2))]
    if rng.random() < 0.25:  # notched or biphasic
        p_wave.append((height * rng.uniform(-0.8, 0.9), width * rng.uniform(1.6, 2.4), width, width))
    if rng.random() < 0.2:  # the atria's own repolarisation
        p_wave.append((-height * rng.uniform(0, 0.15), 6 * width, 3 * width, 3 * width))
    return lead + _at_each(rhythm.atria_s, p_wave, rng.normal(1, rng.uniform(0, 0.08), len(rhythm.atria_s)))


def _ventricular(rng: Random, period: float, is_wide: bool) -> list[Wave]:
    width = log_uniform(rng, 0.014, 0.05) if is_wide else log_uniform(rng, 0.0045, 0.014)
    width = max(0.002, width * min(1, 2.2 * period))
    heights = rng.random(4) ** [3, 0.4, 1.5, 5] * [-0.4, 1, -1, 0.6]
    delays = np.cumsum(width * rng.uniform(1.8, 2.9, 4))
    delays -= np.average(delays, weights=heights**4)
    before, after = width * rng.uniform(0.75, 1.25, (2, 4))
    waves = list(zip(heights / np.abs(heights).max(), delays, before, after, strict=True))

    delay = min(0.29 * min(period, 1.8) ** 0.5 * rng.uniform(0.8, 1.3), period * rng.uniform(0.38, 0.56))
    delay += width * is_wide
    if is_wide:
        height = -np.sign(heights.sum()) * rng.uniform(0.18, 0.8) * rng.choice([1, -1], p=[0.65, 0.35])
    else:
        height = rng.choice(
            [rng.normal(0.25, 0.2), rng.uniform(-1, 1.2), rng.uniform(1, 3)], p=[0.48, 0.25, 0.27]
        )
    t_width = max(1.6 * width, delay * rng.uniform(0.09, 0.21))
    waves.append((height, delay, t_width * rng.uniform(0.9, 1.4), t_width))
    if rng.random() < 0.15:  # a U wave, or an ST shift
        waves.append((rng.normal(0, 0.2), delay * rng.choice([0.5, 1.55]), delay / 5, delay / 5))
    return waves


def _at_each(moments_s: Floats, waves: list[Wave], sizes: Floats) -> Floats:
    """The waves are sampled afresh at each moment, since the narrowest span about two samples."""
    reach = max(abs(delay) + 4 * max(widths) for _, delay, *widths in waves)
    is_near = (moments_s > -reach) & (moments_s < SECONDS[-1] + reach)
    moments_s, sizes = moments_s[is_near, None], sizes[is_near, None]
    places = np.rint(moments_s * RATE).astype(int) + np.arange(-round(reach * RATE), round(reach * RATE))
    shapes = np.zeros(places.shape)
    for height, delay, before, after in waves:
        since = places / RATE - moments_s - delay
        shapes += height * np.exp(-0.5 * (since / np.where(since < 0, before, after)) ** 2)
    is_inside = (places >= 0) & (places < LENGTH)
    return np.bincount(places[is_inside], (sizes * shapes)[is_inside], LENGTH).astype(float)


def fibrillation(rng: Random) -> Floats:
    """Large, fast waves with no QRS, of unit power."""
    hertz, unrest = log_uniform(rng, 2.5, 9), rng.uniform(0.03, 0.25)
    if rng.random() < 0.4:
        return sig.band_noise(rng, hertz / rng.uniform(1.1, 1.6), hertz * rng.uniform(1.1, 1.6), 4)
    phase = 2 * np.pi * np.cumsum(hertz * (1 + unrest * sig.wandering(rng, log_uniform(rng, 0.5, 6)))) / RATE
    wave = np.sin(phase) + rng.uniform(0, 0.35) * np.sin(2 * phase + rng.uniform(0, 7))
    wave *= np.exp(rng.uniform(0.1, 0.5) * sig.wandering(rng, log_uniform(rng, 0.5, 4)))
    return np.asarray(wave / wave.std())


def generator_signal(rng: Random) -> Floats:
    """From a function generator or a calibration key."""
    hertz = log_uniform(rng, 0.3, 7)
    cycle, duty = (SECONDS * hertz + rng.random()) % 1, rng.uniform(0.15, 0.85)
    shapes = (
        cycle,
        np.interp(cycle, [0, duty, 1], [0, 1, 0]),
        cycle < duty,
        *[cycle < min(0.5, hertz * log_uniform(rng, 0.03, 0.3))] * 2,
        np.sin(2 * np.pi * cycle) / 2,
    )
    return np.asarray(shapes[rng.integers(len(shapes))], float)


def no_signal(rng: Random) -> Floats:
    """Hum, a last bit that flickers, a lead that comes and goes, or nothing."""
    hiss = rng.standard_normal(LENGTH)
    kinds = (
        np.sin(2 * np.pi * rng.choice([50, 60]) * SECONDS),
        np.round(hiss * rng.uniform(0.14, 0.25)),
        np.cumsum(hiss > rng.uniform(2.4, 3.2)) % 2.0,
        np.zeros(LENGTH),
    )
    return np.asarray(kinds[rng.integers(len(kinds))], float)
