"""Scenes of heart sound with their first and second sounds.

Recorded hearts are varied as band powers, which is quick: to other rates, rhythms, pitches and rooms.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.beats.sound_features import band_powers, features_of
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.beats import rhythms
from scripts.train.beats.marks import Example, marks_at
from scripts.train.beats.sound_noises import (
    BANDS,
    SCENE_S,
    TIMES,
    Backgrounds,
    clicks_at,
    powers_of,
    spectrum,
    through_device,
    wandering,
)
from scripts.train.dataset import Dataset
from scripts.train.sound.recordings import load_noises, read_sound

_FINE_RATE = 200  # of the powers that are kept, so that they can be stretched
_DRAWN_RATE = 2000
_SOUND_S = 0.035  # about its labelled middle, in which a sound's loudest instant is sought


@dataclass(frozen=True)
class Heart:
    powers: Floats
    cycles: Floats  # rows of times: the start and end of S1 and of S2, and the start of the next S1


class Scene(NamedTuple):
    powers: Floats
    firsts_s: Floats
    seconds_s: Floats  # one for each first sound, or none at all


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    children = _hearts(dataset.files("corpus/learn/heart/*.flac", "field/learn/child/*.flac"))
    adults = _hearts(dataset.files("field/learn/adult/*.flac"))
    backgrounds = Backgrounds(rng, load_noises(dataset))
    while True:
        kind = rng.random()
        if kind < 0.1:
            scene = Scene(_noise(rng, backgrounds), np.empty(0), np.empty(0))
        elif kind < 0.38:
            scene = _in_noise(rng, backgrounds, _drawn(rng), murmur_share=0.35)
        else:
            hearts = adults if rng.random() < 0.3 else children
            scene = _in_noise(rng, backgrounds, _varied(rng, hearts[rng.integers(len(hearts))]), 0.1)
        if rng.random() < 0.08:
            scene = _begun_or_ended(rng, scene)
        wanted = np.column_stack([marks_at(times, len(TIMES)) for times in scene[1:]])
        powers = through_device(rng, scene.powers)
        yield Example(powers / (powers.max() + 1e-300), wanted, np.ones_like(wanted))


def features(signals: np.ndarray) -> np.ndarray:
    """From windows x frames x band powers."""
    return np.stack([features_of(powers.astype(float)) for powers in signals])


def _in_noise(rng: Random, backgrounds: Backgrounds, scene: Scene, murmur_share: float) -> Scene:
    powers = scene.powers / scene.powers.mean()
    if len(scene.seconds_s) and rng.random() < murmur_share:
        powers += _murmur(rng, scene.firsts_s, scene.seconds_s) * backgrounds.hiss()
    if rng.random() < 0.1:
        powers += _valve_clicks(rng, scene)
    if rng.random() < 0.2:  # the hand that holds it is unsteady
        powers *= np.exp(rng.uniform(0.3, 1.3) * wandering(rng, log_uniform(rng, 0.2, 1.5)))[:, None]
    if rng.random() < 0.2:  # steady noise in the heart's own bands, as over a foetus
        powers += powers.mean(axis=0) * backgrounds.hiss() * gain(2 * rng.uniform(-12, 5))
    noise_db = rng.choice([-60, rng.uniform(-30, -8), rng.uniform(-12, 5)], p=[0.27, 0.38, 0.35])
    return scene._replace(powers=powers + _noise(rng, backgrounds) * gain(2 * noise_db))


def _noise(rng: Random, backgrounds: Backgrounds) -> Floats:
    """Mix one noise or a few, to a power of about 1."""
    kinds = (backgrounds.room, backgrounds.breath, backgrounds.knocks)
    first, *others = (kinds[k]() for k in rng.choice(3, rng.choice([1, 1, 2, 3]), p=[0.66, 0.14, 0.2]))
    return np.asarray(first + sum(other * gain(2 * rng.uniform(-15, 0)) for other in others))


def _begun_or_ended(rng: Random, scene: Scene) -> Scene:
    is_there = (rng.uniform(0, SCENE_S) > TIMES) == (rng.random() < 0.5)
    powers = np.where(is_there[:, None], scene.powers, scene.powers.mean() * rng.choice([0, 1e-4]))
    return Scene(powers, *(times[np.interp(times, TIMES, is_there) > 0.5] for times in scene[1:]))


def _hearts(paths: list[Path]) -> list[Heart]:
    labelled = (_heart(path) for path in paths if path.with_suffix(".tsv").exists())
    return [heart for heart in labelled if len(heart.cycles) > 2]


def _heart(path: Path) -> Heart:
    rows = np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
    whole = [k for k in range(len(rows) - 3) if rows[k : k + 4, 2].tolist() == [1, 2, 3, 4]]
    cycles = np.array([[*rows[k : k + 4, 0], rows[k + 3, 1]] for k in whole])
    return Heart(powers_of(read_sound(path), _FINE_RATE), cycles)


def _rhythm(rng: Random, period: float, is_steady: bool = False) -> tuple[Floats, Floats]:
    """The times of the first sounds, from before the scene to after it, and each one's systole."""
    rhythm = (rhythms.steady if is_steady else rhythms.rhythm)(rng, period, SCENE_S)
    firsts, period = rhythm.ventricles_s, rhythm.period
    firsts = firsts[: max(3, firsts.searchsorted(SCENE_S) + 2)]
    intervals = np.diff(firsts, append=firsts[-1] + period)
    systole = min(0.46, 0.33 * period**0.5, rng.uniform(0.4, 0.55) * period) * np.exp(rng.normal(0, 0.08))
    if rng.random() < 0.15:  # a long systole, nearly as long as the diastole
        systole = min(rng.uniform(0.42, 0.52), rng.uniform(0.38, 0.475) * period)
    filling = np.minimum(1.3, np.roll(intervals, 1) / period) - 1
    systoles = systole * (1 + rng.uniform(0, 0.25) * filling + rng.normal(0, 0.015, len(firsts)))
    return firsts, np.minimum(systoles, 0.72 * intervals)


def _nearly_even_rhythm(rng: Random) -> tuple[Floats, Floats]:
    """A systole that is only just the shorter, as over a paced heart or a mechanical valve."""
    period = 60 / log_uniform(rng, 50, 140)
    firsts = rhythms.steady(rng, period, SCENE_S).ventricles_s
    systole = min(0.54, rng.uniform(0.41, 0.48) * period)
    return firsts, systole * rng.normal(1, rng.uniform(0, 0.015), len(firsts))


def _varied(rng: Random, heart: Heart) -> Scene:
    is_retimed = rng.random() < 0.55
    firsts, systoles = _rhythm(rng, 60 / rng.choice([log_uniform(rng, 19, 300), rng.uniform(50, 110)]))
    count = len(firsts) if is_retimed else 90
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
    part = np.minimum(knots.searchsorted(TIMES, "right") - 1, lengths.size - 1)
    share = np.minimum(1, (TIMES - knots[part]) / np.maximum(lengths.flat[part], 1e-3))
    # Both ends of a pause keep their speed, so that the sounds' tails are not drawn out with it.
    old, new = np.diff(cycles).flat[part], lengths.flat[part]
    edge = np.minimum(share, 1 - share) * new
    edge = np.where(edge < old / 4, edge, old / 4 + np.abs((edge + old / 4) % old - old / 2))
    within = np.where((part % 2 == 1) & (new > old), np.where(share < 0.5, edge, old - edge), share * old)
    powers = heart.powers.take(
        np.rint((cycles[:, :4].flat[part] + within) * _FINE_RATE).astype(int), 0, mode="clip"
    )

    firsts, seconds = ((knots[k:-1:4] + knots[k + 1 :: 4]) / 2 for k in (0, 2))
    firsts, seconds = (_loudest(powers, times) for times in (firsts, seconds))
    scatter_db = rng.uniform(0.5, 3.5)
    for times in (firsts, seconds):
        distances = (TIMES[:, None] - times) / 0.06
        louder = rng.normal(0, 4) + rng.normal(0, scatter_db, len(times))
        powers = powers * 10 ** (np.exp(-((distances**2 * distances**2).clip(max=50))) @ louder / 10)[:, None]
    shifted = BANDS + (rng.normal(-0.1, 0.7) if rng.random() < 0.85 else rng.uniform(0, 4))
    pitch = np.array([np.interp(BANDS, shifted, band) for band in np.eye(len(BANDS))])
    return Scene(powers @ pitch, firsts, seconds)


def _loudest(powers: Floats, middles_s: Floats) -> Floats:
    """Move each labelled middle to the centre of the loud part of its sound."""
    offsets_s = TIMES[:, None] - middles_s
    totals = powers.sum(axis=1, keepdims=True)
    weights = np.exp(-0.5 * (offsets_s / _SOUND_S).clip(-20, 20) ** 2) * (totals / totals.max()) ** 1.5
    shifts_s = (weights * offsets_s).sum(axis=0) / (weights.sum(axis=0) + 1e-30)
    return np.asarray(middles_s + shifts_s.clip(-1.5 * _SOUND_S, 1.5 * _SOUND_S))


def _drawn(rng: Random) -> Scene:
    """Two bursts of tone a beat, as a simulator makes them.

    Sometimes the second is too faint to hear. That is drawn in a steady rhythm only, so that sounds whose
    intervals are short and long in turn are always two a beat, however alike they are.
    """
    kind = rng.random()
    is_single, is_even = kind < 0.05, kind > 0.75
    if is_even:
        firsts, systoles = _nearly_even_rhythm(rng)
    else:
        firsts, systoles = _rhythm(rng, rhythms.any_period(rng), is_steady=is_single)
    sound = rng.standard_normal(round(SCENE_S * _DRAWN_RATE)) * gain(rng.uniform(-70, -20))
    hertz = log_uniform(rng, 22, 120) if rng.random() < 0.7 else log_uniform(rng, 120, 450)
    width = min(log_uniform(rng, 0.004, 0.035), systoles.mean() / rng.uniform(5, 10))
    is_damped = rng.random() < 0.4
    second_size = 0 if is_single else log_uniform(rng, *((0.7, 1.4) if is_even else (0.3, 3)))
    if not is_even and rng.random() < 0.8:  # the second is the higher and the shorter, as a rule
        higher, longer = rng.uniform([1, 0.55], [1.8, 1])
    else:
        higher, longer = rng.uniform([0.8, 0.7], [1.25, 1.4])
    parts = [(firsts, 1.0, hertz, width), (firsts + systoles, second_size, hertz * higher, width * longer)]
    if systoles.mean() > 0.22 and rng.random() < 0.2:  # a fourth sound, a split second sound, or a third
        extra = (firsts - 0.1, firsts + systoles + 0.045, firsts + systoles + 0.15)[rng.integers(3)]
        parts.append((extra, rng.uniform(0.2, 0.7) * min(1, second_size), hertz * rng.uniform(0.6, 1), width))
    t = np.arange(-0.2, 0.2, 1 / _DRAWN_RATE)
    for times, size, pitch, seconds in parts:
        since = np.maximum(0, t / seconds + 1)
        envelope = since * np.exp(1 - since) if is_damped else np.exp(-0.5 * (t / seconds) ** 2)
        burst = size * envelope * np.cos(2 * np.pi * pitch * t + rng.uniform(0, 6))
        for at in np.rint(times * _DRAWN_RATE).astype(int) - len(t) // 2:
            first, stop = max(0, at), min(len(sound), at + len(t))
            if first < stop:
                sound[first:stop] += rng.uniform(0.75, 1.25) * burst[first - at : stop - at]
    heard_seconds = firsts + systoles if second_size else np.empty(0)
    return Scene(band_powers(sound, _DRAWN_RATE, TIMES), firsts, heard_seconds)


def _murmur(rng: Random, firsts: Floats, seconds: Floats) -> Floats:
    """The mean powers of a systolic, a diastolic or a continuous one, against a heart's power of 1."""
    knots = np.c_[firsts, seconds].ravel()
    phase = np.interp(TIMES, knots, np.arange(len(knots))) % 2  # S2 is at 1
    least = rng.uniform(0.1, 0.5)
    shapes = ([0, 1, 0, 0, 0], [1, 1, 1, 0, 0], [0, 0, 1, 0.4, 0], [least, 0.7, 1, 0.6, least])
    swell = np.interp(phase, [0, 0.5, 1, 1.3, 2], shapes[rng.choice(4, p=[0.25, 0.15, 0.2, 0.4])])
    powers = np.outer(swell**2, spectrum(rng, 2, 8))
    return np.asarray(powers / (powers.mean() + 1e-9) * gain(2 * rng.uniform(-10, 8)))


def _valve_clicks(rng: Random, scene: Scene) -> Floats:
    """A mechanical valve's, at the first sound, the second or both, against a heart's power of 1."""
    powers = np.zeros((len(TIMES), len(BANDS)))
    for times_s in scene[1:]:
        if rng.random() < 0.7:
            sizes = gain(2 * rng.uniform(0, 25)) * rng.uniform(0.6, 1.4, len(times_s))
            powers += np.outer(clicks_at(times_s, sizes), spectrum(rng, 6, 13))
    return powers
