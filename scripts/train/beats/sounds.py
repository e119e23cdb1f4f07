"""Windows of heart sound with their first and second sounds.

Recorded hearts are varied as band powers, which is quick: to other rates, rhythms, pitches and rooms.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from realtime_anc.analysis.beats.heart_sounds import CENTRES_HZ, WINDOW_S, band_powers, features_of
from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.beats import rhythms
from scripts.train.beats.marks import Example, marks_at
from scripts.train.dataset import Dataset
from scripts.train.fitting import replayed
from scripts.train.sound import noises
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Noises, load_noises, read_sound

_FINE_RATE = 200  # of the powers that are kept, so that they can be stretched
_TIMES = np.arange(round(WINDOW_S * FRAME_RATE)) / FRAME_RATE
_BANDS = np.arange(len(CENTRES_HZ))
_DRAWN_RATE = 2000


@dataclass(frozen=True)
class Heart:
    powers: Floats
    cycles: Floats  # rows of times: the start and end of S1 and of S2, and the start of the next S1


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    paths = dataset.files("corpus/learn/heart/*.flac", "field/learn/child/*.flac", "field/learn/adult/*.flac")
    labelled = [path for path in paths if path.with_suffix(".tsv").exists()]
    hearts, clips = [heart for heart in map(_heart, labelled) if len(heart.cycles) > 2], load_noises(dataset)
    rooms = replayed((_powers(_noise(rng, clips), FRAME_RATE) for _ in itertools.count()), rng, 50, 900)
    hiss = _powers(rng.standard_normal(60 * sig.RATE), FRAME_RATE)
    hiss /= hiss.mean(axis=0)
    while True:
        kind, room = rng.random(), _window_of(rng, next(rooms))
        if kind < 0.12:
            powers, firsts, seconds = room, np.empty(0), np.empty(0)
        else:
            heart = hearts[rng.integers(len(hearts))]
            powers, firsts, seconds = _drawn(rng) if kind < 0.38 else _varied(rng, heart)
            powers /= powers.mean()
            if len(firsts) == len(seconds) and rng.random() < (0.35 if kind < 0.38 else 0.08):
                powers += _murmur(rng, firsts, seconds) * _window_of(rng, hiss)
            if rng.random() < 0.15:  # steady noise in the heart's own bands, as over a foetus
                powers += powers.mean(axis=0) * _window_of(rng, hiss) * gain(2 * rng.uniform(-12, 4))
            noise_db = rng.choice([-60, rng.uniform(-30, -8), rng.uniform(-12, 3)], p=[0.4, 0.38, 0.22])
            powers += room / (room.mean() + 1e-30) * gain(2 * noise_db)
        if rng.random() < 0.06:  # the sound begins or ends
            is_there = (rng.uniform(0, WINDOW_S) > _TIMES) == (rng.random() < 0.5)
            powers = np.where(is_there[:, None], powers, powers.mean() * rng.choice([0, 1e-4]))
            firsts, seconds = (t[np.interp(t, _TIMES, is_there) > 0.5] for t in (firsts, seconds))
        wanted = np.column_stack([marks_at(times, len(_TIMES)) for times in (firsts, seconds)])
        yield Example(features_of(_through_device(rng, powers)), wanted, np.ones_like(wanted))


def _window_of(rng: Random, powers: Floats) -> Floats:
    return powers.take(rng.integers(len(powers)) + np.arange(len(_TIMES)), axis=0, mode="wrap")


def _powers(sound: Floats, frame_rate: float) -> Floats:
    return band_powers(sound, sig.RATE, np.arange(int(len(sound) / sig.RATE * frame_rate)) / frame_rate)


def _heart(path: Path) -> Heart:
    rows = np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
    whole = [k for k in range(len(rows) - 3) if rows[k : k + 4, 2].tolist() == [1, 2, 3, 4]]
    cycles = np.array([[*rows[k : k + 4, 0], rows[k + 3, 1]] for k in whole])
    return Heart(_powers(read_sound(path), _FINE_RATE), cycles)


def _noise(rng: Random, clips: Noises) -> Floats:
    kind, hiss = rng.random(), rng.standard_normal(sig.LENGTH)
    if kind < 0.6:
        return np.asarray(fft.irfft(noises.source(rng, clips)))
    if kind < 0.8:
        for at in rng.uniform(0, sig.SECONDS[-1], rng.integers(1, 12)):
            sig.add_at(hiss, at, noises.bump(rng, clips) * gain(rng.uniform(15, 40)))
        return hiss
    tone = np.sin(2 * np.pi * rng.choice([50, 60, log_uniform(rng, 0.5, 100)]) * sig.SECONDS)
    plain = (
        hiss,
        hiss.cumsum(),
        tone,
        np.round(hiss * rng.uniform(0.13, 0.17)),
        np.cumsum(hiss > rng.uniform(3, 3.6)) % 2,
    )
    return plain[rng.integers(len(plain))] + 1e-3 * rng.random() * hiss[::-1]


def _rhythm(rng: Random, period: float) -> tuple[Floats, Floats]:
    """The times of the first sounds, from before the window to after it, and each one's systole."""
    rhythm = rhythms.rhythm(rng, period, WINDOW_S)
    firsts, period = rhythm.ventricles_s, rhythm.period
    firsts = firsts[: max(3, firsts.searchsorted(WINDOW_S) + 2)]
    intervals = np.diff(firsts, append=firsts[-1] + period)
    systole = min(0.46, 0.33 * period**0.5, rng.uniform(0.4, 0.55) * period) * np.exp(rng.normal(0, 0.08))
    filling = np.minimum(1.3, np.roll(intervals, 1) / period) - 1
    systoles = systole * (1 + rng.uniform(0, 0.25) * filling + rng.normal(0, 0.015, len(firsts)))
    return firsts, np.minimum(systoles, 0.72 * intervals)


def _varied(rng: Random, heart: Heart) -> tuple[Floats, Floats, Floats]:
    is_retimed = rng.random() < 0.55
    firsts, systoles = _rhythm(rng, 60 / rng.choice([log_uniform(rng, 19, 300), rng.uniform(50, 110)]))
    count = len(firsts) if is_retimed else 50
    cycles = heart.cycles[(rng.integers(len(heart.cycles)) + np.arange(count)) % len(heart.cycles)]
    lengths = np.diff(cycles) * (
        log_uniform(rng, 0.85, 1.25) if rng.random() < 0.88 else rng.uniform(0.45, 0.85)
    )
    if is_retimed:
        intervals = np.diff(firsts, append=firsts[-1] + 1)
        lengths[:, ::2] = np.minimum(
            lengths[:, ::2], 0.8 * np.minimum(systoles, intervals - systoles)[:, None]
        )
        lengths[:, 1] = systoles - lengths[:, ::2].mean(axis=1)
        lengths[:, 3] = intervals - lengths[:, :3].sum(axis=1)
    knots = np.r_[0, lengths.cumsum()] - rng.uniform(0, 1) * lengths[0].sum()
    part = np.minimum(knots.searchsorted(_TIMES, "right") - 1, lengths.size - 1)
    share = np.minimum(1, (_TIMES - knots[part]) / np.maximum(lengths.flat[part], 1e-3))
    # Both ends of a pause keep their speed, so that the sounds' tails are not drawn out with it.
    old, new = np.diff(cycles).flat[part], lengths.flat[part]
    edge = np.minimum(share, 1 - share) * new
    edge = np.where(edge < old / 4, edge, old / 4 + np.abs((edge + old / 4) % old - old / 2))
    within = np.where((part % 2 == 1) & (new > old), np.where(share < 0.5, edge, old - edge), share * old)
    powers = heart.powers.take(
        np.rint((cycles[:, :4].flat[part] + within) * _FINE_RATE).astype(int), 0, mode="clip"
    )

    firsts, seconds = ((knots[k:-1:4] + knots[k + 1 :: 4]) / 2 for k in (0, 2))
    for times in (firsts, seconds):
        distances = (_TIMES[:, None] - times) / 0.06
        louder = rng.normal(0, 4) + rng.normal(0, 1.5, len(times))
        powers = powers * 10 ** (np.exp(-((distances**2 * distances**2).clip(max=50))) @ louder / 10)[:, None]
    shifted = _BANDS + (rng.normal(-0.1, 0.7) if rng.random() < 0.85 else rng.uniform(0, 4))
    pitch = np.array([np.interp(_BANDS, shifted, band) for band in np.eye(len(_BANDS))])
    return powers @ pitch, firsts, seconds


def _drawn(rng: Random) -> tuple[Floats, Floats, Floats]:
    """Two bursts of tone a beat, as a simulator makes them. Sometimes the second is too faint to hear."""
    firsts, systoles = _rhythm(rng, rhythms.any_period(rng))
    sound = rng.standard_normal(round(WINDOW_S * _DRAWN_RATE)) * gain(rng.uniform(-70, -20))
    hertz = log_uniform(rng, 28, 120) if rng.random() < 0.75 else log_uniform(rng, 120, 450)
    width = min(rng.uniform(0.009, 0.03), systoles.mean() / rng.uniform(5, 10))
    second_size, is_damped = (rng.random() > 0.08) * log_uniform(rng, 0.3, 3), rng.random() < 0.4
    parts = [
        (firsts, 1.0, hertz, width),
        (firsts + systoles, second_size, hertz * rng.uniform(1, 1.8), width * rng.uniform(0.55, 1)),
    ]
    if systoles.mean() > 0.22 and rng.random() < 0.2:  # a fourth sound, a split second sound, or a third
        extra = (firsts - 0.1, firsts + systoles + 0.045, firsts + systoles + 0.15)[rng.integers(3)]
        parts.append((extra, rng.uniform(0.2, 0.7) * min(1, second_size), hertz * rng.uniform(0.6, 1), width))
    t = np.arange(-0.12, 0.12, 1 / _DRAWN_RATE)
    for times, size, pitch, seconds in parts:
        since = np.maximum(0, t / seconds + 1)
        envelope = since * np.exp(1 - since) if is_damped else np.exp(-0.5 * (t / seconds) ** 2)
        burst = size * envelope * np.cos(2 * np.pi * pitch * t + rng.uniform(0, 6))
        for at in np.rint(times * _DRAWN_RATE).astype(int) - len(t) // 2:
            first, stop = max(0, at), min(len(sound), at + len(t))
            if first < stop:
                sound[first:stop] += rng.uniform(0.75, 1.25) * burst[first - at : stop - at]
    return (
        band_powers(sound, _DRAWN_RATE, _TIMES),
        firsts,
        (firsts + systoles)[: len(firsts) * (second_size > 0)],
    )


def _murmur(rng: Random, firsts: Floats, seconds: Floats) -> Floats:
    """The mean powers of a systolic, a diastolic or a continuous one, against a heart's power of 1."""
    knots = np.c_[firsts, seconds].ravel()
    phase = np.interp(_TIMES, knots, np.arange(len(knots))) % 2  # S2 is at 1
    least = rng.uniform(0.1, 0.5)
    shapes = ([0, 1, 0, 0, 0], [1, 1, 1, 0, 0], [0, 0, 1, 0.4, 0], [least, 0.7, 1, 0.6, least])
    swell = np.interp(phase, [0, 0.5, 1, 1.3, 2], shapes[rng.choice(4, p=[0.25, 0.15, 0.2, 0.4])])
    spectrum = np.exp(-0.5 * ((_BANDS - rng.uniform(2, 8)) / rng.uniform(1, 2.5)) ** 2)
    powers = np.outer(swell**2, spectrum)
    return np.asarray(powers / (powers.mean() + 1e-9) * gain(2 * rng.uniform(-10, 8)))


def _through_device(rng: Random, powers: Floats) -> Floats:
    """A microphone and the listening band. Some, such as phones, also compress the sound or gate it."""
    response = 10 ** (np.cumsum(rng.normal(0, rng.choice([0.5, 2.5]), len(_BANDS))) / 10)
    low = rng.choice([1, 20, 100, log_uniform(rng, 50, 300)], p=[0.25, 0.5, 0.08, 0.17])
    high = rng.choice([200, 450, 600, 1e4], p=[0.13, 0.1, 0.3, 0.47])
    powers = (
        powers * response / (1 + (low / CENTRES_HZ) ** rng.uniform(2, 6)) / (1 + (CENTRES_HZ / high) ** 8)
    )
    levels, kind = powers.sum(axis=1, keepdims=True) + 1e-30, rng.random()
    if kind < 0.08:
        return powers * ndimage.uniform_filter1d(levels, rng.integers(3, 25), axis=0).clip(
            1e-30
        ) ** -rng.uniform(0.2, 0.6)
    if kind < 0.16:
        is_open = levels > np.quantile(levels, 0.97) * gain(2 * rng.uniform(-32, -16))
        return powers * np.where(is_open, 1, rng.choice([0, 0, 1e-3]))
    return powers
