"""Examinations in which it is known, at every moment, how much of the ambient channel is the body's leak."""

from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.sound import acoustics
from scripts.train.sound import signals as sig
from scripts.train.sound.scenes import SceneMaker
from scripts.train.sound.signals import HERTZ, LENGTH, SECONDS

SITES = 2  # in a scene, of `LENGTH` each
_SNRS_DB = {(-28, -8): 0.15, (-11, 3): 0.3, (3, 25): 0.18, (25, 70): 0.37}  # and how often
_LEAKS_DB = {(-70, -45): 0.12, (-45, -22): 0.52, (-22, -10): 0.25, (-10, -4): 0.11}
_GAINS_DB = {(-7, 7): 0.52, (-22, 22): 0.35, (-45, 45): 0.13}  # of the ambient microphone


class Scene(NamedTuple):
    chest: Floats
    leak: Floats
    rest: Floats  # of the ambient channel


class _Rig(NamedTuple):
    """What stays the same from site to site. The arrays are frequency responses."""

    is_odd: bool
    is_test_rig: bool  # a noise generator, wired to both inputs, as when somebody tries the canceller out
    leak: np.ndarray
    touch_leak: np.ndarray
    lateness: np.ndarray  # of the room at the chest
    hisses: np.ndarray
    inputs: np.ndarray


def scene(maker: SceneMaker) -> Scene:
    rng = maker.rng
    rig, is_lung, snr_db, sites = _rig(rng), rng.random() < 0.45, _one_of(rng, _SNRS_DB), []
    for _ in range(SITES):
        sites.append(_site(maker, rig, is_lung, snr_db))
        snr_db = _one_of(rng, _SNRS_DB) if rng.random() < 0.4 else snr_db + rng.normal(0, 3)
    chest, leak, rest = np.concatenate(sites, axis=1)
    ambient_gain = gain(_one_of(rng, _GAINS_DB)) * _turned(rng)
    chest = chest * _turned(rng)
    if rng.random() < 0.04:
        chest = np.clip(chest, *np.quantile(np.abs(chest), rng.uniform(0.9, 0.999)) * np.array([-1, 1]))
    return Scene(chest, ambient_gain * leak, ambient_gain * rest)


def _one_of(rng: Random, ranges: dict[tuple[int, int], float]) -> float:
    return rng.uniform(*rng.choice(list(ranges), p=list(ranges.values())))


def _turned(rng: Random) -> Floats:
    """Now and then somebody turns a channel's gain."""
    is_after = np.arange(SITES * LENGTH) > rng.integers(SITES * LENGTH)
    return np.where(is_after, gain(rng.uniform(-20, 20) * (rng.random() < 0.1)), 1)


def _rig(rng: Random) -> _Rig:
    leak = gain(_one_of(rng, _LEAKS_DB)) * _delay(rng.uniform(0, 1)) * rng.choice([-1, 1], p=[0.2, 0.8])
    if rng.random() < 0.5:  # through the housing and the air, which need not be flat
        leak = leak * sig.colouring(rng, 4) * _delay(rng.uniform(-0.5, 1.5))
        edges = 1, sig.high_pass(rng.uniform(20, 150)), sig.low_pass(rng.uniform(150, 900))
        leak = leak * edges[rng.integers(3)]
    touch_leak = leak * (1, 0, gain(rng.uniform(-15, 10)) * sig.colouring(rng, 4))[rng.integers(3)]
    tilt = np.maximum(HERTZ, 5) ** -rng.choice([0, 0, rng.uniform(0, 1)])
    is_test_rig = rng.random() < 0.14
    hiss_db = rng.uniform(*((-110, -45) if rng.random() < (0.6 if is_test_rig else 0.1) else (-65, -32)))
    hisses = tilt / sig.level(tilt * 2**0.5) * 10 ** ((hiss_db + rng.normal(0, 4, (2, 1))) / 20)
    inputs = np.ones((2, len(HERTZ)), complex)
    if rng.random() < 0.25:  # a low-cut on one input, or on both
        corner, cut = log_uniform(rng, 40, 300), ([0], [0], [1], [0, 1])[rng.integers(4)]
        inputs[cut] *= sig.low_cut(corner, rng.integers(1, 4))
    lateness = _delay(rng.uniform(-2, 3) if rng.random() < 0.3 else rng.uniform(0, 1))
    return _Rig(rng.random() < 0.35, is_test_rig, leak, touch_leak, lateness, hisses, inputs)


def _delay(milliseconds: float) -> np.ndarray:
    return np.exp(-2j * np.pi * HERTZ * milliseconds / 1000)


def _site(maker: SceneMaker, rig: _Rig, is_lung: bool, snr_db: float) -> np.ndarray:
    """The chest channel, the leak, and the rest of the ambient channel."""
    rng = maker.rng
    parts = maker.body(is_lung)
    body = (parts.sound + parts.own_noise) * gain(rng.normal(0, 3))
    if rng.random() < (0.3 if is_lung else 0.08):
        body = _bright_breath(rng) + body * gain(rng.uniform(-40, 5))
    for _ in range(rng.choice(3, p=[0.55, 0.33, 0.12])):
        body = body + _steady_sound(rng)
    body *= rng.random() > (0.5 if rig.is_test_rig else 0.06)  # the chestpiece lies on the table
    if rig.is_test_rig:
        inside, outside, in_air = _generated_noise(rng) * gain(-min(snr_db, rng.uniform(-10, 15)))
    else:
        inside, outside, in_air = _room(maker, rig) * gain(-snr_db) * _coming_and_going(rng)
    touch = np.zeros(LENGTH)
    if rng.random() < 0.25:  # it is lifted, and set down with a thump
        lifted = rng.choice([0, rng.uniform(0, 10)])
        down = lifted + log_uniform(rng, 0.4, 3)
        is_up = (lifted <= SECONDS) & (down > SECONDS)
        body, inside = body * ~is_up, np.where(is_up, in_air * rng.uniform(1, 3), inside)
        sig.add_at(touch, max(0, down - 0.5), maker.bump() * gain(rng.uniform(5, 18)))
    for at in rng.uniform(0, SECONDS[-1], rng.integers(1, 6) * (rng.random() < 0.3)):
        sig.add_at(touch, at, maker.bump() * gain(rng.uniform(0, 25)))
    if rng.random() < 0.06:  # the ambient microphone is rubbed
        sig.add_at(outside, rng.uniform(0, SECONDS[-1]), maker.bump() * gain(rng.uniform(-20, 25)))
    chest, body, touch, outside = fft.rfft([body + touch + inside, body, touch, outside])
    hisses = rig.hisses * [sig.white_spectrum(rng), sig.white_spectrum(rng)]
    leak = rig.leak * body + rig.touch_leak * touch
    return fft.irfft(np.array([chest + hisses[0], leak, outside + hisses[1]]) * rig.inputs[[0, 1, 1]])


def _steady_sound(rng: Random) -> Floats:
    """A hand's rumble, a venous hum or a shrill hiss. It leaks as the body does, but sounds like a room."""
    low = log_uniform(rng, *((3, 20), (20, 300), (500, 1400))[rng.choice(3, p=[0.4, 0.3, 0.3])])
    sound = sig.band_noise(rng, low, low * rng.uniform(1.5, 5))
    return sound * np.exp(rng.uniform(0, 0.5) * sig.wandering(rng, 2)) * gain(rng.uniform(-20, 10))


def _bright_breath(rng: Random) -> Floats:
    """Slow and broad, as over the windpipe. By its sound alone, it could be a fan in the room."""
    low = log_uniform(rng, 40, 300)
    shape = sig.high_pass(low) ** rng.integers(1, 4) / np.hypot(1, HERTZ / (low * rng.uniform(1, 5)))
    swell = np.exp(rng.uniform(0.3, 2) * sig.wandering(rng, log_uniform(rng, 0.4, 2)))
    breath = fft.irfft(sig.white_spectrum(rng) * shape * sig.colouring(rng, 2)) * swell
    return np.asarray(breath / breath.std())


def _room(maker: SceneMaker, rig: _Rig) -> np.ndarray:
    """As it is heard on the chest, at a level of 1; beside it; and by a chestpiece in the air."""
    rng, kind = maker.rng, maker.rng.random()
    field = maker.field("tuneful" if kind < 0.06 else "talker" if kind < 0.12 else "room")
    if kind > 0.9:  # a steady hiss, or a steady tone
        hiss = sig.white_spectrum(rng) * sig.colouring(rng, 3)
        hiss /= np.hypot(1, HERTZ / log_uniform(rng, 50, 2000))
        tone = fft.rfft(np.sin(2 * np.pi * log_uniform(rng, 45, 1000) * SECONDS))
        field = (hiss if kind > 0.93 else tone) * np.ones((4, 1))
    if rng.random() < 0.25:  # ventilation, traffic or a draught, whose bass surges as a heart's does
        low = log_uniform(rng, 8, 50)
        surges = np.exp(rng.uniform(0, 1) * sig.wandering(rng, log_uniform(rng, 0.5, 8)))
        rumble = maker.rooms.field(
            rng, [fft.rfft(sig.band_noise(rng, low, low * rng.uniform(2, 5)) * surges)]
        )
        field = field + rumble * (gain(rng.uniform(-5, 15)) * sig.level(field[0]) / sig.level(rumble[0]))
    if rng.random() < 0.25:  # the microphones are so close that they hear all but the same
        field = field[0] + (field - field[0]) * rng.uniform(0, 0.3)
    if rng.random() < 0.9:
        inside = acoustics.at_chest(rng, field, rig.is_odd)
    else:  # by one way alone
        inside = field[0] * sig.low_pass(log_uniform(rng, 200, 3000))
    if rig.is_odd and rng.random() < 0.5:
        inside = inside * acoustics.scattering(rng)
    return fft.irfft([inside * rig.lateness, field[1], field[0]]) / sig.level(inside)


def _generated_noise(rng: Random) -> np.ndarray:
    """As `_room`, but white or coloured, steady or modulated, and by a delay or a short filter."""
    corner = log_uniform(rng, 100, 2000)
    shape = (1, sig.low_pass(corner) ** rng.integers(1, 3), np.maximum(HERTZ, 10) ** -rng.uniform(0.3, 1))
    noise = fft.irfft(sig.white_spectrum(rng) * shape[rng.integers(3)])
    if rng.random() < 0.25:
        noise *= 1 + rng.uniform(0.2, 0.9) * np.sin(2 * np.pi * log_uniform(rng, 0.3, 6) * SECONDS)
    path = _delay(log_uniform(rng, 0.05, 3))
    for _ in range(rng.choice([0, 1, 2, 8])):
        path = path + rng.normal(0, 0.4) * _delay(rng.uniform(0, 4))
    outside = fft.rfft(noise)
    inside = outside * path * (sig.low_pass(log_uniform(rng, 300, 2000)) if rng.random() < 0.3 else 1)
    return fft.irfft([inside, outside, outside]) / sig.level(inside)


def _coming_and_going(rng: Random) -> Floats:
    """Mostly 1. Otherwise the room falls silent for a while, or swells and ebbs like a breath."""
    kind = rng.random()
    if kind < 0.15:
        is_on = sig.wandering(rng, log_uniform(rng, 0.15, 2)) > rng.uniform(-0.7, 0.7)
        return ndimage.uniform_filter1d(np.where(is_on, 1, gain(rng.uniform(-60, -15))), 80)
    return np.exp((kind < 0.3) * rng.uniform(0, 1.2) * sig.wandering(rng, log_uniform(rng, 0.3, 4)))
