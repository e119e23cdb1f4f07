"""Windows of heart sound with their first and second sounds.

Recorded hearts are varied as band powers, which is quick: to other rates, rhythms, pitches and rooms.
"""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import fft

from realtime_anc.analysis.beats.heart_sounds import CENTRES_HZ, WINDOW_S, band_powers, features_of
from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.beats.marks import Example, marks_at
from scripts.train.dataset import Dataset
from scripts.train.fitting import replayed
from scripts.train.sound import noises
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Noises, load_noises, read_sound

_FINE_RATE = 200  # of the powers that are kept, so that they can be stretched
_TIMES = np.arange(round(WINDOW_S * FRAME_RATE)) / FRAME_RATE
_BANDS = np.arange(len(CENTRES_HZ))
_DRAWN_RATE = 1000


@dataclass(frozen=True)
class Heart:
    powers: Floats
    cycles: Floats  # rows of times: the start and end of S1 and of S2, and the start of the next S1


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    paths, clips = dataset.files("corpus/learn/heart/*.flac"), load_noises(dataset)
    hearts = [heart for heart in map(_heart, paths) if len(heart.cycles) > 2]
    rooms = replayed((_powers(_noise(rng, clips), FRAME_RATE) for _ in itertools.count()), rng, 50, 900)
    while True:
        kind, room = rng.random(), next(rooms)
        room = np.roll(room, rng.integers(len(room)), axis=0)[: len(_TIMES)]
        if kind < 0.13:
            powers, firsts, seconds = room, np.empty(0), np.empty(0)
        else:
            powers, firsts, seconds = (
                _drawn(rng) if kind < 0.25 else _varied(rng, hearts[rng.integers(len(hearts))])
            )
            noise_db = rng.choice([-60, rng.uniform(-30, -8), rng.uniform(-12, 3)], p=[0.35, 0.4, 0.25])
            powers = powers / powers.mean() + room / (room.mean() + 1e-30) * gain(2 * noise_db)
        if rng.random() < 0.06:  # the sound begins or ends
            is_there = (rng.uniform(0, WINDOW_S) > _TIMES) == (rng.random() < 0.5)
            powers = np.where(is_there[:, None], powers, powers.mean() * rng.choice([0, 1e-4]))
            firsts, seconds = (t[np.interp(t, _TIMES, is_there) > 0.5] for t in (firsts, seconds))
        wanted = np.column_stack([marks_at(times, len(_TIMES)) for times in (firsts, seconds)])
        yield Example(features_of(powers * _response(rng)), wanted, np.ones_like(wanted))


def _powers(sound: Floats, frame_rate: float) -> Floats:
    return band_powers(sound, sig.RATE, np.arange(int(len(sound) / sig.RATE * frame_rate)) / frame_rate)


def _heart(path: Path) -> Heart:
    rows = np.loadtxt(path.with_suffix(".tsv"))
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
    count = int(2 * WINDOW_S / period) + 6
    shares = (
        1
        + rng.uniform(0, 0.1) * np.sin(np.arange(count) * rng.uniform(0.5, 2))
        + rng.normal(0, 0.015, count),
        rng.uniform(0.62, 1.38, count),
        1 + rng.uniform(0.2, 0.35) * (-1.0) ** np.arange(count),
        1 + np.convolve(rng.random(count) < 0.15, [-0.3, rng.uniform(0, 0.4)])[:count],
    )[rng.choice(4, p=[0.76, 0.11, 0.06, 0.07]) * (period > 0.42)]
    systole = min(0.44, 0.33 * period**0.5, 0.57 * period) * np.exp(rng.normal(0, 0.08))
    intervals = np.maximum(period * shares, systole + 0.1)
    systoles = systole * (1 + rng.uniform(0, 0.25) * (np.roll(shares, 1) - 1) + rng.normal(0, 0.015, count))
    return intervals.cumsum() - intervals - rng.uniform(0.2, 0.2 + 2 * period), np.minimum(
        systoles, intervals - 0.09
    )


def _varied(rng: Random, heart: Heart) -> tuple[Floats, Floats, Floats]:
    is_retimed = rng.random() < 0.55
    firsts, systoles = _rhythm(rng, 60 / rng.choice([log_uniform(rng, 30, 200), rng.uniform(50, 110)]))
    count = len(firsts) if is_retimed else 40
    cycles = heart.cycles[(rng.integers(len(heart.cycles)) + np.arange(count)) % len(heart.cycles)]
    lengths = np.diff(cycles) * log_uniform(rng, 0.85, 1.25)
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
        louder = rng.normal(0, 4) + rng.normal(0, 1.5, len(times))
        powers = powers * 10 ** (np.exp(-(((_TIMES[:, None] - times) / 0.06) ** 4)) @ louder / 10)[:, None]
    shifted = _BANDS + rng.normal(-0.2, 0.6)
    pitch = np.array([np.interp(_BANDS, shifted, band) for band in np.eye(len(_BANDS))])
    return powers @ pitch, firsts, seconds


def _drawn(rng: Random) -> tuple[Floats, Floats, Floats]:
    """Two bursts of tone a beat, as a simulator makes them. Sometimes the second is too faint to hear."""
    firsts, systoles = _rhythm(rng, 60 / log_uniform(rng, 20, 270))
    sound = rng.standard_normal(round(WINDOW_S * _DRAWN_RATE)) * gain(rng.uniform(-60, -22))
    hertz, width, t = log_uniform(rng, 30, 110), rng.uniform(0.012, 0.03), np.arange(-100, 100) / _DRAWN_RATE
    second = (
        (rng.random() > 0.1) * log_uniform(rng, 0.3, 3.5),
        hertz * rng.uniform(1, 2),
        width * rng.uniform(0.55, 1),
    )
    for times, (size, pitch, seconds) in ((firsts, (1, hertz, width)), (firsts + systoles, second)):
        burst = size * np.exp(-0.5 * (t / seconds) ** 2) * np.cos(2 * np.pi * pitch * t + rng.uniform(0, 6))
        for at in np.rint(times * _DRAWN_RATE).astype(int) - len(t) // 2:
            first, stop = max(0, at), min(len(sound), at + len(t))
            if first < stop:
                sound[first:stop] += rng.uniform(0.75, 1.25) * burst[first - at : stop - at]
    return (
        band_powers(sound, _DRAWN_RATE, _TIMES),
        firsts,
        (firsts + systoles)[: len(firsts) * (second[0] > 0)],
    )


def _response(rng: Random) -> Floats:
    """Of a microphone and of the listening band, in power."""
    response = 10 ** (np.cumsum(rng.normal(0, rng.choice([0.5, 2.5]), len(_BANDS))) / 10)
    low, high = rng.choice([1, 20, 100], p=[0.3, 0.58, 0.12]), rng.choice([200, 1e4], p=[0.15, 0.85])
    return np.asarray(response / (1 + (low / CENTRES_HZ) ** 5) / (1 + (CENTRES_HZ / high) ** 8))
