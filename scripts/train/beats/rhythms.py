"""When the atria and the ventricles of a generated heart contract, in every common rhythm."""

from typing import NamedTuple

import numpy as np

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform

_IRREGULAR_FROM_S = 0.3  # faster hearts are drawn regular


class Rhythm(NamedTuple):
    ventricles_s: Floats
    atria_s: Floats
    is_wide: np.ndarray  # for each beat of the ventricles: whether it began in them
    period: float  # which sets the length of a systole


def any_period(rng: Random) -> float:
    """Of 15-620 beats a minute, most often a person's."""
    ranges = ((15, 45), (45, 130), (130, 360), (360, 620))
    return 60 / log_uniform(rng, *ranges[rng.choice(4, p=[0.2, 0.42, 0.31, 0.07])])


def rhythm(rng: Random, period: float, seconds: float) -> Rhythm:
    """From before time 0 to after `seconds`."""
    kinds = {
        _sinus: 0.42,
        _fibrillation: 0.09,
        _ectopic: 0.12,
        _blocked: 0.1,
        escape: 0.22,
        _paused: 0.05,
    }
    make = list(kinds)[rng.choice(len(kinds), p=list(kinds.values())) * (period > _IRREGULAR_FROM_S)]
    made, offset = make(rng, period, 2 * seconds + 4 * period), rng.uniform(1, 1 + 2 * period)
    return made._replace(ventricles_s=made.ventricles_s - offset, atria_s=made.atria_s - offset)


def steady(rng: Random, period: float, seconds: float) -> Rhythm:
    """A sinus rhythm that hardly follows the breath."""
    count = int(seconds / period) + 4
    swing = rng.uniform(0, 0.03) * np.sin(np.arange(count) * rng.uniform(0.5, 2) + rng.uniform(0, 7))
    beats = np.cumsum(period * (1 + swing)) - rng.uniform(1, 2) * period
    return Rhythm(beats, beats - _pr(rng, period), np.zeros(count, bool), period)


def standstill(rng: Random, seconds: float) -> Rhythm:
    """The atria go on, and the ventricles stop for a while or throughout."""
    whole = _sinus(rng, 60 / log_uniform(rng, 40, 160), seconds + 2)
    start, length = (-1, np.inf) if rng.random() < 0.6 else rng.uniform([-3, 3], [seconds, seconds])
    beats = whole.ventricles_s[(whole.ventricles_s < start) | (whole.ventricles_s > start + length)]
    return Rhythm(beats, whole.atria_s, np.zeros(len(beats), bool), whole.period)


def paced(rng: Random, seconds: float) -> Rhythm:
    """The atria are paced, or the ventricles, which may then have some early beats of their own."""
    period = 60 / log_uniform(rng, 45, 130)
    count = int(seconds / period) + 6
    is_own = rng.random(count) < rng.choice([0, 0, rng.uniform(0.1, 0.6)])
    beats = np.cumsum(period * np.where(is_own, rng.uniform(0.6, 0.95, count), 1)) - rng.uniform(1, 2)
    if rng.random() < 0.35:
        return Rhythm(beats, beats - rng.uniform(0.12, 0.25), np.zeros(count, bool), period)
    own_atria = _sinus(rng, 60 / log_uniform(rng, 55, 130), seconds).atria_s
    atria = (beats - rng.uniform(0.16, 0.3), own_atria, np.empty(0))[rng.integers(3)]
    return Rhythm(beats, atria, ~is_own, period)


def ventricular_tachycardia(rng: Random, seconds: float) -> Rhythm:
    period = 60 / rng.uniform(120, 265)
    sinus = _sinus(rng, period, seconds + 2)
    return Rhythm(sinus.ventricles_s - 1, np.empty(0), np.ones(len(sinus.is_wide), bool), period)


def _pr(rng: Random, period: float) -> float:
    """From the P wave's peak to the R wave's. One in ten is a first-degree block."""
    usual = min(0.17 * min(1.1, period) ** 0.5, 0.3 * period) * rng.uniform(0.75, 1.25)
    return min(0.5 * period, usual * (rng.uniform(1.3, 2.4) if rng.random() < 0.1 else 1))


def _sinus(rng: Random, period: float, seconds: float) -> Rhythm:
    """It follows the breath: a little in an adult, and by a factor of three in a resting dog."""
    count, depth = int(1.5 * seconds / period) + 3, rng.uniform(0, 0.08)
    if period > 0.45 and rng.random() < 0.2:
        depth = rng.uniform(0.1, 0.55)
    breath = np.sin(np.arange(count) * rng.uniform(0.5, 2) + rng.uniform(0, 7))
    beats = np.cumsum(period * np.exp(depth * breath + rng.normal(0, rng.uniform(0, 0.02), count)))
    return Rhythm(beats, beats - _pr(rng, period), np.full(count, rng.random() < 0.2), period)


def _fibrillation(rng: Random, period: float, seconds: float) -> Rhythm:
    count = int(1.5 * seconds / period) + 3
    skewed = 0.6 + rng.gamma(rng.uniform(2, 4), 0.14, count)
    spread = np.exp(rng.normal(0, rng.uniform(0.1, 0.3), count)).clip(0.55)
    beats = np.cumsum(period * (skewed if rng.random() < 0.5 else spread))
    return Rhythm(beats, np.empty(0), rng.random(count) < rng.choice([0, 0, 0.1]), 0.85 * period)


def _ectopic(rng: Random, period: float, seconds: float) -> Rhythm:
    """Early beats: every second, third or fourth, or at random."""
    sinus = _sinus(rng, period, seconds)
    count, every = len(sinus.atria_s), rng.integers(2, 7)
    is_early = np.arange(count) % every == 1 if every < 5 else rng.random(count) < 0.2
    beats = sinus.ventricles_s - is_early * rng.uniform(0.15, 0.42) * np.diff(sinus.ventricles_s, prepend=0)
    return Rhythm(beats, sinus.atria_s[~is_early], is_early & (rng.random() < 0.75), 0.85 * period)


def _blocked(rng: Random, period: float, seconds: float) -> Rhythm:
    """Second-degree block. In Wenckebach's kind, conduction slows until a beat drops."""
    period = float(np.clip(period, 0.4, 1.2))
    sinus, cycle = _sinus(rng, period, seconds), rng.choice([2, 2, 3, 3, 4, 5])
    place = np.arange(len(sinus.atria_s)) % cycle
    is_conducted = place == 0 if rng.random() < 0.25 else place < cycle - 1
    beats = sinus.ventricles_s + np.sqrt(place) * rng.choice([0, rng.uniform(0.04, 0.12) * period])
    return Rhythm(beats[is_conducted], sinus.atria_s, sinus.is_wide[is_conducted], period)


def escape(rng: Random, period: float, seconds: float) -> Rhythm:
    """Complete block. The ventricles escape at a rate of their own, whatever `period` is."""
    period = 60 / log_uniform(rng, 17, 58)
    beats = np.cumsum(period * rng.normal(1, 0.01, int(seconds / period) + 3)) - rng.uniform(0, period)
    atria = _sinus(rng, 60 / log_uniform(rng, 55, 150), seconds).atria_s
    if rng.random() < 0.25:  # they fibrillate, or have stopped
        atria = np.empty(0)
    return Rhythm(beats, atria, np.full(len(beats), rng.random() < 0.7), period)


def _paused(rng: Random, period: float, seconds: float) -> Rhythm:
    sinus = _sinus(rng, period, seconds)
    count = len(sinus.atria_s)
    late = np.cumsum((rng.random(count) < 0.15 * period) * rng.uniform(0.6, 4, count))
    return sinus._replace(ventricles_s=sinus.ventricles_s + late, atria_s=sinus.atria_s + late)
