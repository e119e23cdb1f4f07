"""A generated examination: a body, a noisy room and a chestpiece between them.

It is a likeness for demonstrations and tests, not a model of any patient. All filtering is circular
and every part repeats with the scene, so that it loops without a seam.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]

SECONDS = 15
BEATS = 18  # 72 a minute
_BREATHS = 4
_BODY_LEVEL = 0.03
_NOISE_OVER_BODY = 1.8  # 5 dB
_HIGHEST_HZ = 3900
_SOUND_RATE = 8000  # sound is made here and then resampled, which keeps the start quick
_PITCHES = (105, 130, 190, 225)
_VOWELS = ((730, 1090), (530, 1840), (300, 2200), (570, 840), (350, 900))  # first two formants, Hz


@dataclass(frozen=True)
class Examination:
    """A generated signal: the body alone, what the two sensors pick up, and the times of the beats."""

    clean: Samples
    primary: Samples
    reference: Samples
    beats_s: Samples


def examination(mode: str, rate: float, seed: int = 0) -> Examination:
    """Generate `SECONDS` of a heart, a lung or an ECG, in noise."""
    rng = np.random.default_rng(seed)
    # The beat quickens a little with each breath in.
    even = (np.arange(BEATS) + 0.4) * SECONDS / BEATS
    beats = even + 0.025 * np.sin(2 * np.pi * _BREATHS * even / SECONDS)
    frames = round(SECONDS * rate)
    if mode == "ecg":
        return Examination(*_ecg_scene(np.arange(frames) / rate, beats, rng), beats)
    t = np.arange(SECONDS * _SOUND_RATE) / _SOUND_RATE
    heart = _standardised(_heart_sounds(t, beats, rng))
    breath = _standardised(_breath_sounds(t, rng))
    body = _BODY_LEVEL * _standardised(breath + 0.3 * heart if mode == "lung" else heart + 0.04 * breath)
    room = _room(t, rng)
    echo = 0.05 * np.roll(room, _SOUND_RATE // 10)  # reaches the chest alone, and so cannot be cancelled
    at_chest = _filtered(room + echo, _chestpiece)
    scale = _NOISE_OVER_BODY * _BODY_LEVEL / at_chest.std()
    hiss = 1e-4 * rng.standard_normal((2, len(t)))
    parts = body, body + scale * at_chest + hiss[0], scale * room + 0.003 * body + hiss[1]
    clean, primary, reference = (_resampled(part, frames) for part in parts)
    return Examination(clean, primary, reference, beats)


def _standardised(x: Samples) -> Samples:
    return x / x.std()


def _filtered(x: Samples, response: Callable[[Samples], NDArray[np.number]]) -> Samples:
    return np.fft.irfft(np.fft.rfft(x) * response(np.arange(len(x) // 2 + 1) / SECONDS), len(x))


def _resampled(x: Samples, frames: int) -> Samples:
    return np.fft.irfft(np.fft.rfft(x)[: _HIGHEST_HZ * SECONDS], frames) * frames / len(x)


def _noise(t: Samples, low: float, high: float, rng: np.random.Generator) -> Samples:
    """Make noise with a standard deviation of 1, between two soft band edges."""
    white = rng.standard_normal(len(t))
    return _standardised(_filtered(white, lambda f: f**2 / (f**2 + low**2) / (1 + (f / high) ** 2)))


def _gaussian(t: Samples, centre: float, width: float) -> Samples:
    return np.exp(-0.5 * ((t - centre) / width) ** 2)


def _since(t: Samples, events: Samples, lead: float) -> Samples:
    """Return the time since the latest event. An event counts as the latest from `lead` seconds before it."""
    events = np.r_[events[-1] - SECONDS, events, events[0] + SECONDS]
    return t - events[np.searchsorted(events, t + lead, side="right") - 1]


def _heart_sounds(t: Samples, beats: Samples, rng: np.random.Generator) -> Samples:
    """Make S1 and S2, each from two valves closing, with a soft murmur between them."""
    age = _since(t, beats, lead=0.1)
    # Each valve has a time, a pitch in Hz, a width and a size.
    valves = ((0.0, 48, 0.016, 1.0), (0.03, 90, 0.012, 0.6), (0.31, 75, 0.011, 0.7), (0.335, 130, 0.008, 0.4))
    sounds = sum(
        size * _gaussian(age, at, width) * np.sin(2 * np.pi * hz * (age - at))
        for at, hz, width, size in valves
    )
    return sounds + 0.03 * _gaussian(age, 0.16, 0.045) * _noise(t, 120, 250, rng)


def _breath_sounds(t: Samples, rng: np.random.Generator) -> Samples:
    age = t % (SECONDS / _BREATHS)
    return (_gaussian(age, 0.95, 0.33) + 0.45 * _gaussian(age, 2.1, 0.45)) * _noise(t, 140, 300, rng)


def _room(t: Samples, rng: np.random.Generator) -> Samples:
    """Make the room's noise: talk, a steady rumble and a monitor's beep."""
    talk = _talk(t, rng)
    beep = _gaussian(t % 2.5, 1.2, 0.07) ** 0.5 * (
        np.sin(2 * np.pi * 880 * t) + 0.3 * np.sin(2 * np.pi * 1760 * t)
    )
    return talk + 0.5 * _noise(t, 60, 500, rng) + 1.5 * beep


def _talk(t: Samples, rng: np.random.Generator) -> Samples:
    """Make several people talk. Each is a buzz through one vowel after another, four syllables a second."""
    by_vowel = np.zeros((len(_VOWELS) + 2, len(t)))  # the extra two are pauses
    for pitch in _PITCHES:
        tune = np.interp(t, np.arange(2 * SECONDS) / 2, rng.standard_normal(2 * SECONDS), period=SECONDS)
        cycles = np.cumsum(pitch * (1 + 0.08 * tune)) / _SOUND_RATE
        syllables = 4 * t + rng.random()
        count = syllables.astype(int)
        vowel = rng.integers(0, len(by_vowel), 4 * SECONDS).take(count, mode="wrap")
        through = syllables - count
        by_vowel[vowel, np.arange(len(t))] += (cycles - np.floor(cycles) - 0.5) * through * (1 - through)
    voices = [_filtered(by_vowel[k], partial(_vocal_tract, *formants)) for k, formants in enumerate(_VOWELS)]
    return _standardised(np.sum(voices, axis=0))


def _vocal_tract(first: float, second: float, hertz: Samples) -> NDArray[np.complex128]:
    return _resonance(hertz, first, 6) * _resonance(hertz, second, 8)


def _resonance(hertz: Samples, centre: float, q: float) -> NDArray[np.complex128]:
    s = 1j * hertz / centre
    return 1 / (s * s + s / q + 1)


def _chestpiece(hertz: Samples) -> NDArray[np.complex128]:
    """Return the response with which the chest microphone hears the room: late, thinned and resonant."""
    return _resonance(hertz, 550, 1.5) * 1j * hertz / (1j * hertz + 70) * np.exp(-2j * np.pi * hertz * 0.0005)


def _ecg_scene(t: Samples, beats: Samples, rng: np.random.Generator) -> tuple[Samples, Samples, Samples]:
    """Make a clean ECG in mV, the same with 50 Hz hum and electrode motion, and a motion reference."""
    age = _since(t, beats, lead=0.3)
    p_q_r_s_t = (
        (-0.17, 0.025, 0.14),
        (-0.03, 0.008, -0.1),
        (0, 0.01, 1.2),
        (0.03, 0.009, -0.25),
        (0.26, 0.05, 0.3),
    )
    clean = np.sum([size * _gaussian(age, at, width) for at, width, size in p_q_r_s_t], axis=0)
    motion = _noise(t, 0.7, 3, rng)
    artefact = 0.25 * _filtered(motion, lambda f: 1 / (1 + 1j * f / 25))
    hiss = 0.004 * rng.standard_normal((2, len(t)))
    return clean, clean + artefact + 0.25 * np.sin(2 * np.pi * 50 * t) + hiss[0], motion + hiss[1]
