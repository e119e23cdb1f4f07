"""Generated leads, of hearts that the recordings lack and of things that are no heartbeat."""

import numpy as np

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.beats.rhythms import Rhythm
from scripts.train.ecg import signals as sig
from scripts.train.ecg.leads import BEAT_S, borrowed_beat
from scripts.train.ecg.records import Records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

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

    if not len(rhythm.atria_s) and rng.random() < 0.7:
        return lead + _atrial_waves(rng)

    height = rng.choice(
        [0, rng.uniform(-0.05, 0.2), rng.uniform(0.15, 0.55), rng.uniform(0.5, 1.1)], p=_P_HEIGHTS
    )
    height = height if len(beats_s) else 1
    width = rng.uniform(0.014, 0.032) * speed**0.8
    if not len(beats_s):  # a narrower one, with nothing beside it, is more likely a QRS
        width = max(width, 0.0155)
    p_wave = [(height, 0.0, width * rng.uniform(0.85, 1.2), width * rng.uniform(0.85, 1.2))]
    if rng.random() < 0.25:  # notched or biphasic
        p_wave.append((height * rng.uniform(-0.8, 0.9), width * rng.uniform(1.6, 2.4), width, width))
    if rng.random() < 0.12:  # the atria's own repolarisation
        p_wave.append((-height * rng.uniform(0, 0.08), 6 * width, 3 * width, 3 * width))
    return lead + _at_each(rhythm.atria_s, p_wave, rng.normal(1, rng.uniform(0, 0.08), len(rhythm.atria_s)))


def _atrial_waves(rng: Random) -> Floats:
    """Of fibrillation, or the steady saw teeth of flutter."""
    if rng.random() < 0.7:
        return fibrillation(rng, log_uniform(rng, 4.5, 9)) * log_uniform(rng, 0.01, 0.12)
    teeth = np.interp(SECONDS * rng.uniform(3.8, 5.8) % 1, [0, rng.uniform(0.2, 0.8), 1], [0, 1, 0])
    return teeth * log_uniform(rng, 0.05, 0.45)


def bare_spikes(rng: Random, rhythm: Rhythm) -> Floats:
    """A simple simulator's lead: each QRS is one wave, broader than a pacemaker's and narrower than a P."""
    width = rng.uniform(0.007, 0.0125)
    return _at_each(rhythm.ventricles_s, [(1, 0, width, width)], np.ones(len(rhythm.ventricles_s)))


def broad_complexes(rng: Random, rhythm: Rhythm) -> Floats:
    """So broad and fast that each runs into its T wave, and that into the next. The sharper is the QRS."""
    period = rhythm.period
    width = rng.uniform(0.02, min(0.055, period / 5.5))
    t_width = max(width * rng.uniform(1.15, 1.6), rng.uniform(0.035, 0.07))
    rising, falling = width * rng.uniform(0.75, 1.25, 2)
    waves: list[tuple[float, float, float, float]] = [
        (1, 0, rising, falling),
        (-rng.uniform(0.15, 0.8), period * rng.uniform(0.35, 0.7), t_width, t_width * rng.uniform(0.8, 1.1)),
    ]
    if rng.random() < 0.6:  # a notch, or a second phase
        waves.append((rng.uniform(-0.8, 0.5), width * rng.uniform(1.4, 2.4), width, width))
    return _at_each(rhythm.ventricles_s, waves, _steady_sizes(rng, rhythm.ventricles_s))


def real_complexes(rng: Random, records: Records, rhythm: Rhythm) -> Floats:
    """One real ectopic beat, again and again, with its T wave brought forward as a fast rate has it."""
    squeeze = max(1, rng.uniform(0.3, 0.45) / rhythm.period)
    moments_s = BEAT_S + (squeeze - 1) * np.maximum(0, BEAT_S - 0.05)
    shape = np.interp(moments_s, BEAT_S, borrowed_beat(rng, records))
    return sig.at_each(rhythm.ventricles_s, shape, BEAT_S[0], _steady_sizes(rng, rhythm.ventricles_s))


def _steady_sizes(rng: Random, beats_s: Floats) -> Floats:
    return 1 + rng.uniform(0, 0.12) * np.sin(beats_s * rng.uniform(1, 3)) + rng.normal(0, 0.02, len(beats_s))


def _ventricular(rng: Random, period: float, is_wide: bool) -> list[Wave]:
    width = log_uniform(rng, 0.014, 0.055) if is_wide else log_uniform(rng, 0.005, 0.014)
    width = max(0.002, width * min(1, 2.2 * period))
    heights = rng.random(4) ** [3, 0.4, 1.5, 5] * [-0.4, 1, -1, 0.6]
    if rng.random() < 0.25:  # one smooth wave, which only its T wave tells from a P wave
        heights *= [0.3, 1, 0.2, 0]
        width = max(width, rng.uniform(0.01, 0.024) * min(1, 1.6 * period)) if rng.random() < 0.5 else width
    delays = np.cumsum(width * rng.uniform(1.8, 2.9, 4))
    delays -= np.average(delays, weights=heights**4)
    before, after = width * rng.uniform(0.75, 1.25, (2, 4))
    waves = list(zip(heights / np.abs(heights).max(), delays, before, after, strict=True))

    delay = min(0.29 * min(period, 1.8) ** 0.5 * rng.uniform(0.8, 1.3), period * rng.uniform(0.38, 0.56))
    delay += width * is_wide
    if is_wide:
        height = -np.sign(heights.sum()) * rng.uniform(0.12, 0.7) * rng.choice([1, -1], p=[0.65, 0.35])
    else:
        height = rng.choice(
            [rng.normal(0.25, 0.2), rng.uniform(-1, 1.2), rng.uniform(1, 3)], p=[0.48, 0.25, 0.27]
        )
        if width > 0.014:
            height = np.copysign(max(abs(height), 0.1), height)
        elif width > 0.0065 and rng.random() < 0.12:  # a narrower one would be a pacemaker's spike
            height = 0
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


def fibrillation(rng: Random, hertz: float = 0) -> Floats:
    """Fast waves with no QRS, of unit power."""
    hertz = hertz or log_uniform(rng, 2.5, 9)
    if rng.random() < 0.35:
        return sig.band_noise(rng, hertz / rng.uniform(1.1, 1.8), hertz * rng.uniform(1.1, 1.8), 4)
    unrest = rng.uniform(0.03, 0.25)
    phase = 2 * np.pi * np.cumsum(hertz * (1 + unrest * sig.wandering(rng, log_uniform(rng, 0.5, 6)))) / RATE
    wave = np.sin(phase)
    for order, most in ((2, 0.5), (3, 0.25)):  # each wave has another shape
        drift = rng.uniform(0.3, 2) * sig.wandering(rng, log_uniform(rng, 0.7, 5))
        wave += rng.uniform(0, most) * np.sin(order * phase + drift + rng.uniform(0, 7))
    wave *= np.exp(rng.uniform(0.2, 0.6) * sig.wandering(rng, log_uniform(rng, 0.5, 5)))
    wave += log_uniform(rng, 0.03, 0.5) * sig.band_noise(rng, 0.7, log_uniform(rng, 3, 12))
    return np.asarray(wave / wave.std())


def polymorphic(rng: Random, records: Records) -> Floats:
    """Fibrillation made of real ectopic beats, which come too fast, unevenly, and from a turning axis."""
    intervals_s = log_uniform(rng, 0.14, 0.27) * np.exp(rng.normal(0, rng.uniform(0.08, 0.3), 150))
    moments_s = intervals_s.cumsum() - 1
    angles = np.cumsum(rng.normal(rng.uniform(0, 0.3), rng.uniform(0.2, 0.7), len(moments_s)))
    wave = np.sum(
        [
            sig.at_each(moments_s, borrowed_beat(rng, records), BEAT_S[0], sizes)
            for sizes in (np.cos(angles), np.sin(angles))
        ],
        axis=0,
    )
    wave = sig.filtered(wave, 1 / (1 + (HERTZ / rng.uniform(5, 10)) ** 4))
    return np.asarray(wave / wave.std())


def generator_signal(rng: Random) -> Floats:
    """From a function generator or a calibration key."""
    hertz = log_uniform(rng, 0.3, 7)
    cycle, duty = (SECONDS * hertz + rng.random()) % 1, rng.uniform(0.15, 0.85)
    shapes = (
        cycle,
        np.interp(cycle, [0, duty, 1], [0, 1, 0]),
        cycle < duty,
        *[cycle < min(0.5, hertz * log_uniform(rng, 0.05, 0.3))] * 2,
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
