"""Made voices. The corpus has cries and crowds, but nobody who talks alone."""

import numpy as np
from scipy import ndimage

from realtime_anc.native.memory import Floats
from scripts.train.chance import Random, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import LENGTH, RATE

_STEP = 16  # samples between the moments at which a talker's mouth is set
_STEPS = LENGTH // _STEP


def _utterances(rng: Random, seconds: float, duty: float) -> tuple[Floats, Floats]:
    """An envelope of syllables or cries, and a pitch contour that arches and falls over each."""
    envelope, contour, at = np.zeros(LENGTH), np.zeros(LENGTH), rng.uniform(0, 1)
    while at < LENGTH / RATE:
        length = seconds * rng.uniform(0.4, 1.6)
        t = np.linspace(0, 1, round(length * RATE))
        sig.add_at(envelope, at, np.sin(np.pi * t[:-1]) ** rng.uniform(0.2, 1) * gain(rng.normal(0, 4)))
        sig.add_at(contour, at, rng.normal(0, 0.08) + rng.uniform(0, 0.2) * np.sin(np.pi * t) - 0.1 * t)
        at += length + rng.exponential(seconds * (1 / duty - 1)) + (rng.random() < 0.1) * rng.uniform(0, 2)
    return envelope, contour


def voice(rng: Random) -> Floats:
    """Harmonics under two moving formants: a talker, or a baby."""
    is_baby = rng.random() < 0.35
    envelope, contour = _utterances(rng, *((0.8, 0.7) if is_baby else (0.2, 0.8)))
    pitch = rng.uniform(330, 560) if is_baby else log_uniform(rng, 85, 300)
    hertz = pitch * np.exp(contour + 0.06 * sig.wandering(rng, 3) + 0.008 * sig.wandering(rng, 60))
    turn = np.exp(2j * np.pi * np.cumsum(hertz) / RATE).astype(np.complex64)
    formants = [centre * np.exp(0.3 * sig.wandering(rng, 6)[::32]) for centre in (500, 1400)]
    voice, wave = np.zeros(LENGTH, np.float32), np.ones(LENGTH, np.complex64)
    for order in range(1, int(2000 / pitch) + 1):
        wave *= turn
        at = order * hertz[::32]
        size = (0.3 + sum(1 / np.hypot(1, (at - formant) / 70) for formant in formants)) * (at < 1950)
        voice += wave.real * np.repeat(size / order**0.7, 32).astype(np.float32)
    rasp = rng.standard_normal(LENGTH) * log_uniform(rng, 0.01, 0.2) * np.exp(sig.wandering(rng, 4))
    return (voice + rasp) * envelope


def talker(rng: Random) -> Floats:
    """Running speech: phrases whose pitch sinks, made of vowels, hums and stops."""
    loudness, tune, formants = _phrases(rng)
    pitch = log_uniform(rng, 90, 280)
    tune = tune + rng.uniform(0.03, 0.18) * sig.wandering(rng, 4)[::_STEP]
    hertz = pitch * np.exp(tune + 0.006 * sig.wandering(rng, 60)[::_STEP])
    turn = np.exp(2j * np.pi * np.cumsum(np.repeat(hertz, _STEP)) / RATE).astype(np.complex64)
    sound, wave = np.zeros(LENGTH, np.float32), np.ones(LENGTH, np.complex64)
    slope, width_hz = rng.uniform(0.5, 1.6), rng.uniform(70, 160)
    for order in range(1, int(2000 / hertz.min()) + 1):
        wave *= turn
        at = order * hertz
        mouth = np.prod(formants**2 / np.hypot(formants**2 - at**2, at * width_hz), axis=0)
        size = loudness * mouth * (at < 1950) / order**slope
        sound += wave.real * np.repeat(size, _STEP).astype(np.float32)
    breath = sig.band_noise(rng, 300, 1800) * np.repeat(loudness, _STEP) * log_uniform(rng, 0.01, 0.2)
    return np.asarray(sound + breath)


def _phrases(rng: Random) -> tuple[Floats, Floats, np.ndarray]:
    """For each step, the loudness, the pitch in nepers, and two formants."""
    loudness, tune, formants = np.zeros(_STEPS), np.zeros(_STEPS), np.full((2, _STEPS), 1000.0)
    steps_a_second, pace = RATE / _STEP, log_uniform(rng, 0.65, 1.5)
    at = rng.integers(RATE // _STEP)
    while at < _STEPS:
        syllables, force = rng.integers(1, 14), gain(rng.normal(0, 2))
        for through in np.arange(syllables) / syllables:
            consonant, vowel = (
                round(pace * steps_a_second * log_uniform(rng, *seconds))
                for seconds in ((0.04, 0.16), (0.06, 0.3))
            )
            loudness[at:] = force * rng.choice([0, rng.uniform(0.1, 0.6)])
            formants[0, at:] = rng.uniform(200, 350)
            at += consonant
            loudness[at:] = force * gain(rng.normal(-5 * through, 3))
            tune[at:] = rng.normal(0.1 - 0.25 * through, 0.06)
            formants[:, at:] = [[rng.uniform(280, 850)], [rng.uniform(900, 2300)]]
            at += vowel
        loudness[at:] = 0
        at += round(steps_a_second * log_uniform(rng, 0.15, 1.5))
    return (
        ndimage.gaussian_filter1d(loudness, 2.5),
        ndimage.gaussian_filter1d(tune, 12),
        ndimage.gaussian_filter1d(formants, 7),
    )
