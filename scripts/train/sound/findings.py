"""Made findings, which the recordings have few of. Their levels are against a body's level of 1."""

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import LENGTH, RATE, SECONDS
from scripts.train.sound.targets import DIASTOLE, S1, S2, SYSTOLE

_CRY_HZ = (350, 700)  # a wheeze is most easily mistaken at this pitch


def breath_phase(rng: Random) -> Floats:
    """How far through its breath each sample is, from 0 to 1."""
    period = rng.uniform(1.2, 5)
    return (SECONDS / period + rng.random() + 0.06 * sig.wandering(rng, 1 / period)) % 1


def _phases(states: np.ndarray, state: int) -> np.ndarray:
    """The start and the end of each, in samples."""
    return np.flatnonzero(np.diff(np.r_[False, states == state, False])).reshape(-1, 2)


def murmur(rng: Random, states: np.ndarray) -> Floats:
    low = log_uniform(rng, 35, 300)
    carrier = sig.band_noise(rng, low, low * rng.uniform(1.5, 4.5))
    if rng.random() < 0.08:  # a musical one
        carrier = 1.4 * np.sin(2 * np.pi * np.cumsum((60 + low) * (1 + 0.04 * sig.wandering(rng, 10))) / RATE)
    kind = rng.random()
    if kind < 0.33:
        envelope = _continuous_envelope(rng, states)
    else:
        envelope = _murmur_envelope(rng, states, [DIASTOLE] if kind < 0.83 else [SYSTOLE])
    return carrier * envelope * gain(rng.uniform(-26, 2))


def loud_murmur(rng: Random, states: np.ndarray) -> Floats:
    """Harsh or musical, and as loud as the beats or louder. Only its timing tells it from a rub or a cry."""
    phases = ([SYSTOLE], [SYSTOLE], [SYSTOLE], [DIASTOLE], [SYSTOLE, DIASTOLE])[rng.integers(5)]
    envelope = _murmur_envelope(rng, states, phases)
    carrier = sig.band_noise(rng, log_uniform(rng, 50, 250), log_uniform(rng, 300, 1100))
    if rng.random() < 0.55:
        hertz = log_uniform(rng, 80, 520) * np.exp(rng.normal(0.08, 0.1) * envelope)
        carrier = _overtones(rng, hertz) + carrier * log_uniform(rng, 0.02, 0.6)
    return carrier * envelope * np.exp(0.2 * sig.wandering(rng, 1)) * gain(rng.uniform(-6, 15))


def gliding_murmur(rng: Random, states: np.ndarray) -> Floats:
    """A coo or a honk whose pitch moves as a syllable's does. Only its timing tells it from one."""
    phase = (SYSTOLE, SYSTOLE, DIASTOLE)[rng.integers(3)]
    glide, (slope, arch) = np.zeros(LENGTH), rng.normal(0, (0.35, 0.15))
    for start, end in _phases(states, phase):
        moments = np.linspace(0, 1, end - start)
        glide[start:end] = slope * (moments - 0.5) + arch * np.sin(np.pi * moments)
    tone = _overtones(rng, log_uniform(rng, 90, 480) * np.exp(glide))
    return tone * _murmur_envelope(rng, states, [phase]) * gain(rng.uniform(-8, 15))


def _overtones(rng: Random, hertz: Floats) -> Floats:
    """A rough tone of unit power, as from a fluttering valve or airway."""
    drift = rng.uniform(0, 0.05) * sig.wandering(rng, 3) + 0.04 * rng.random() ** 2 * sig.wandering(rng, 40)
    phase, slope = 2 * np.pi * np.cumsum(hertz * np.exp(drift)) / RATE, rng.uniform(0, 2)
    tone = np.zeros(LENGTH)
    for order in range(1, 1 + max(1, int(log_uniform(rng, 550, 1400) / hertz.mean()))):
        size = rng.uniform(0.3, 1) / order**slope * np.exp(rng.uniform(0, 0.5) * sig.wandering(rng, 6))
        tone += size * np.sin(order * phase)
    return tone / tone.std()


def _murmur_envelope(rng: Random, states: np.ndarray, phases: list[int]) -> Floats:
    envelope = np.zeros(LENGTH)
    for state in phases:
        shape = np.r_[0, rng.permutation([1, rng.random(), rng.random() ** 2]), rng.random() ** 2, 0]
        for start, end in _phases(states, state):
            moments = np.linspace(0, 1, end - start)
            envelope[start:end] = np.interp(moments, [0, 0.04, 0.4, 0.7, 0.96, 1], shape)
    return envelope


def _continuous_envelope(rng: Random, states: np.ndarray) -> Floats:
    """A duct's murmur never stops. Only its swell about the second sound tells it from steady noise."""
    peaks, troughs = (_phases(states, state).mean(axis=1) for state in (S2, S1))
    peaks = peaks + rng.uniform(-0.1, 0.05) * RATE
    moments, sizes = np.r_[peaks, troughs], np.r_[np.ones(len(peaks)), np.zeros(len(troughs))]
    order, least = moments.argsort(), rng.uniform(0.15, 0.55)
    return least + (1 - least) * np.interp(np.arange(LENGTH), moments[order], sizes[order])


def friction_rub(rng: Random, states: np.ndarray) -> Floats:
    envelope = _murmur_envelope(rng, states, [SYSTOLE, DIASTOLE]) ** 2
    return _grains(rng, log_uniform(rng, 60, 600)) * envelope * gain(rng.uniform(-16, 8))


def pleural_rub(rng: Random) -> Floats:
    """Or, with few grains, coarse crackles."""
    swell = np.sin(np.pi * np.minimum(1, breath_phase(rng) / rng.uniform(0.2, 0.6)))
    return _grains(rng, log_uniform(rng, 10, 200)) * swell * gain(rng.uniform(-14, 8))


def _grains(rng: Random, per_second: float) -> Floats:
    """Of unit power."""
    impulses = (rng.random(LENGTH) < per_second / RATE) * rng.normal(1, rng.uniform(0, 2), LENGTH)
    shape = sig.low_cut(log_uniform(rng, 60, 250), 2) * sig.low_pass(log_uniform(rng, 350, 1200)) ** 2
    grains = fft.irfft(fft.rfft(impulses) * shape)
    return grains / grains.std()


def extra_sounds(rng: Random, states: np.ndarray) -> Floats:
    """A third sound, a fourth, a systolic click or an opening snap, in every beat."""
    kind, track = rng.integers(4), np.zeros(LENGTH)
    if kind < 2:
        sound = sig.ping(rng.uniform(25, 75), rng.uniform(0.04, 0.11), 0.4)
    else:
        sound = sig.ping(log_uniform(rng, 110, 900), log_uniform(rng, 0.003, 0.025))
    peak_db = rng.uniform(-14, 16)
    wait, share = rng.uniform(0.03, 0.12), rng.uniform(0, 0.8)
    for start, end in _phases(states, SYSTOLE if kind == 2 else DIASTOLE) / RATE:
        at = (start + wait, end - wait - 0.02, start + share * (end - start), start + wait / 3)[kind]
        sig.add_at(track, at, sound * rng.uniform(0.7, 1.3))
    return track * gain(peak_db)


def valve_clicks(rng: Random, states: np.ndarray) -> Floats:
    """A mechanical valve shuts with the first sound or the second, far brighter and louder than either."""
    track, click = np.zeros(LENGTH), sig.ping(log_uniform(rng, 300, 1500), log_uniform(rng, 0.0015, 0.01))
    for state in ([S1], [S2], [S1, S2])[rng.integers(3)]:
        wait = rng.uniform(0, 0.05)
        for start, _ in _phases(states, state) / RATE:
            sig.add_at(track, start + wait, click * rng.uniform(0.7, 1.3))
    return track * gain(rng.uniform(10, 34))


def crackles(rng: Random, breath: Floats) -> Floats:
    track, pitch, rise = np.zeros(LENGTH), log_uniform(rng, 200, 1000), rng.uniform(0.05, 0.3)
    chance = (breath / breath.max()) ** 2 * (np.gradient(breath) * rng.choice([-1, 1]) > 0) + 1e-9
    for at in rng.choice(LENGTH, rng.integers(15, 120), p=chance / chance.sum()):
        hertz = pitch * rng.uniform(0.7, 1.3)
        sig.add_at(track, at / RATE, rng.normal() * sig.ping(hertz, rng.uniform(2, 5) / hertz, rise))
    return track * gain(rng.uniform(4, 22))


def wheezes(rng: Random, breath: Floats) -> Floats:
    gate = breath > np.quantile(breath[::16], rng.uniform(0.5, 0.8))
    envelope = np.roll(ndimage.uniform_filter1d(gate * 1.0, RATE // 8), rng.integers(RATE))
    track = np.zeros(LENGTH)
    for _ in range(rng.integers(1, 4)):
        hertz = log_uniform(rng, 120, 900) * np.exp(0.06 * sig.wandering(rng, 3) + 0.1 * envelope)
        track += np.sin(2 * np.pi * np.cumsum(hertz) / RATE) * np.exp(0.4 * sig.wandering(rng, 8))
    return track * envelope * gain(rng.uniform(-6, 8))


def loud_wheezes(rng: Random) -> Floats:
    """Rhonchi, stridor or several wheezes at once. Only the breath's rhythm tells them from a voice."""
    progress = np.minimum(1, breath_phase(rng) / rng.uniform(0.2, 0.6))
    envelope = np.abs(np.sin(np.pi * progress)) ** rng.uniform(0.3, 1)
    track = sig.band_noise(rng, rng.uniform(120, 250), rng.uniform(400, 900)) * log_uniform(rng, 0.01, 0.8)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 4])):
        glide = rng.normal(0, 0.12) * progress + rng.normal(0, 0.06) * envelope
        pitch = rng.choice([log_uniform(rng, 90, 900), rng.uniform(90, 1000), rng.uniform(*_CRY_HZ)])
        track += _overtones(rng, pitch * np.exp(glide)) * rng.uniform(0.4, 1)
    return track / track.std() * envelope * gain(rng.uniform(-16, 14))
