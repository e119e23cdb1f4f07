"""What lies over a heart's sound, and what a recorder does to it, all as frames x band powers."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import fft, ndimage, signal

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.analysis.beats.sound_features import CENTRES_HZ, SPECTRUM_S, band_powers
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.fitting import replayed
from scripts.train.sound import noises
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Noises

SCENE_S = 12.0
TIMES = np.arange(round(SCENE_S * FRAME_RATE)) / FRAME_RATE
BANDS = np.arange(len(CENTRES_HZ))


class Backgrounds:
    """Draws noises of a scene's length. Each has a mean power of about 1."""

    def __init__(self, rng: Random, clips: Noises) -> None:
        self._rng = rng
        fresh = (powers_of(_noise(rng, clips), FRAME_RATE) for _ in itertools.count())
        self._rooms: Iterator[Floats] = replayed(fresh, rng, 40, 1500)
        hiss = powers_of(rng.standard_normal(60 * sig.RATE), FRAME_RATE)
        self._hiss = hiss / hiss.mean(axis=0)

    def hiss(self) -> Floats:
        """Give the flicker of steady noise, by which a mean power can be multiplied."""
        return self._excerpt(self._hiss)

    def room(self) -> Floats:
        return _of_unit_power(self._excerpt(next(self._rooms)))

    def breath(self) -> Floats:
        rng = self._rng
        cycle = (TIMES / log_uniform(rng, 1, 5) + rng.random() + 0.15 * wandering(rng, 0.4)) % 1
        swell = np.interp(cycle, [0, 0.2, 0.4, 0.55, rng.uniform(0.7, 1)], [0, 1, 0, rng.random(), 0])
        return _of_unit_power(np.outer(swell**2, spectrum(rng, 2, 10)) * self.hiss())

    def knocks(self) -> Floats:
        """Taps and rubs at any moments, many of them as short and as low as a heart sound."""
        rng = self._rng
        powers = np.zeros((len(TIMES), len(BANDS)))
        for at_s in rng.uniform(0, SCENE_S, round(log_uniform(rng, 2, 20))):
            burst = np.exp(-0.5 * ((TIMES - at_s) / log_uniform(rng, 0.01, 0.15)) ** 2)
            powers += np.outer(burst, spectrum(rng, -1, 11)) * gain(2 * rng.normal(0, 5))
        return _of_unit_power(powers * self.hiss())

    def _excerpt(self, powers: Floats) -> Floats:
        return powers.take(self._rng.integers(len(powers)) + np.arange(len(TIMES)), axis=0, mode="wrap")


def powers_of(sound: Floats, frame_rate: float) -> Floats:
    return band_powers(sound, sig.RATE, np.arange(int(len(sound) / sig.RATE * frame_rate)) / frame_rate)


def spectrum(rng: Random, lowest: float, highest: float) -> Floats:
    """Draw a hump over the bands, whose top lies between those two."""
    return np.exp(-0.5 * ((BANDS - rng.uniform(lowest, highest)) / rng.uniform(1, 3)) ** 2)


def clicks_at(times_s: Floats, sizes: Floats) -> Floats:
    """Give the power in each frame of sounds that are far shorter than a spectrum."""
    distances = np.minimum(np.abs(TIMES[:, None] - times_s) / SPECTRUM_S, 0.5)
    return np.asarray(np.cos(np.pi * distances) ** 4 @ sizes)


def wandering(rng: Random, per_second: float) -> Floats:
    """Draw a curve of about unit size, with that many turns a second."""
    knots = rng.standard_normal(2 + int(per_second * SCENE_S))
    return np.interp(TIMES, np.linspace(0, SCENE_S, len(knots)), knots)


def _of_unit_power(powers: Floats) -> Floats:
    return np.asarray(powers / (powers.mean() + 1e-30))


def _noise(rng: Random, clips: Noises) -> Floats:
    kind = rng.random()
    hiss = rng.standard_normal(sig.LENGTH)
    if kind < 0.55:
        return np.asarray(fft.irfft(noises.source(rng, clips)))
    if kind < 0.83:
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


def through_device(rng: Random, powers: Floats) -> Floats:
    """Pass it through a microphone and the listening band. Some, such as phones, do more to the sound."""
    if rng.random() < 0.1:  # a chestpiece that rings
        powers = signal.lfilter([1], [1, -rng.uniform(0.2, 0.55)], powers, axis=0)
    response = 10 ** (np.cumsum(rng.normal(0, rng.choice([0.5, 2.5]), len(BANDS))) / 10)
    low = rng.choice([1, 20, 100, log_uniform(rng, 50, 300)], p=[0.22, 0.48, 0.08, 0.22])
    powers = powers * response / (1 + (low / CENTRES_HZ) ** rng.uniform(2, 6))
    spoil = (_compressed, _gated, _clipped, None)[rng.choice(4, p=[0.1, 0.08, 0.08, 0.74])]
    if spoil:
        powers = spoil(rng, powers, powers.sum(axis=1, keepdims=True) + 1e-30)
    high = rng.choice([200, 450, 600, 1e4], p=[0.15, 0.1, 0.3, 0.45])
    steepness = rng.choice([8, 40], p=[0.8, 0.2])  # the latter as at the end of a low sample rate's range
    return np.asarray(powers / (1 + (CENTRES_HZ / high) ** steepness))


def _compressed(rng: Random, powers: Floats, levels: Floats) -> Floats:
    followed = ndimage.uniform_filter1d(levels, rng.integers(3, 25), axis=0).clip(1e-30)
    return np.asarray(powers * followed ** -rng.uniform(0.2, 0.6))


def _gated(rng: Random, powers: Floats, levels: Floats) -> Floats:
    is_open = levels > np.quantile(levels, 0.97) * gain(2 * rng.uniform(-32, -16))
    return np.asarray(powers * np.where(is_open, 1, rng.choice([0, 0, 1e-3])))


def _clipped(rng: Random, powers: Floats, levels: Floats) -> Floats:
    """Loud sounds lose power, and spill into the bands above them."""
    ceiling = np.quantile(levels, rng.uniform(0.75, 0.97))
    kept = np.minimum(1, ceiling / levels) ** 0.8
    spill = (1 - kept) * ceiling * rng.uniform(0.005, 0.05) * spectrum(rng, 5, 9)
    return np.asarray(powers * kept + spill)
