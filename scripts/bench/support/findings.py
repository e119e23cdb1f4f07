"""Findings and rhythms that the corpus lacks, drawn onto its normal recordings.

They share no code with those that the suppressor is trained on.
"""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import BODY, RATE, Clinic, band, gain, level

Random = np.random.Generator
Maker = Callable[[Floats, Floats, Random], Floats]  # from a sound and its segmentation, in seconds

_SYSTOLE, _DIASTOLE = 2, 4


def _in_each(segments: Floats, state: int, length: int, shape: Callable[[Floats, float], Floats]) -> Floats:
    """`shape(seconds since the phase began, its duration)` in every such phase."""
    track = np.zeros(length)
    for start, end, _ in segments[segments[:, 2] == state]:
        part = track[int(start * RATE) : int(end * RATE)]
        part += shape(np.arange(len(part)) / RATE, end - start)
    return track


def _thud(t: Floats, hertz: float, width_s: float) -> Floats:
    return np.cos(2 * np.pi * hertz * t) * np.exp(-0.5 * (t / width_s) ** 2)


def _murmur(edges: tuple[float, float], level_db: float, shape: Callable[[Floats, float], Floats]) -> Maker:
    def make(sound: Floats, segments: Floats, rng: Random) -> Floats:
        noise = band(rng.standard_normal(len(sound)), RATE, *edges)
        return BODY * gain(level_db) * noise / noise.std() * _in_each(segments, _DIASTOLE, len(sound), shape)

    return make


def _extra_sound(state: int, peak_db: float, shape: Callable[[Floats, float], Floats]) -> Maker:
    return lambda sound, segments, rng: BODY * gain(peak_db) * _in_each(segments, state, len(sound), shape)


def _fine_crackles(sound: Floats, segments: Floats, rng: Random) -> Floats:
    """Clusters of 5 ms damped tones, late in each loud stretch of breath."""
    breath = band(sound, RATE, 100, 800)
    loudness = signal.fftconvolve(breath**2, np.hanning(RATE), "same")
    impulses = np.zeros(len(sound))
    for peak in signal.find_peaks(loudness, distance=2 * RATE)[0]:
        impulses[np.minimum(len(sound) - 1, peak + rng.integers(RATE // 3, size=10))] = rng.uniform(
            0.5, 1, 10
        )
    t = np.arange(RATE // 100) / RATE
    return 10 * breath.std() * signal.lfilter(np.sin(2 * np.pi * 650 * t) * np.exp(-t / 0.0017), 1, impulses)


# Levels are against the whole recording's root mean square; its beats peak about 15 dB above that.
FINDINGS: dict[str, tuple[str, Maker]] = {
    "early diastolic murmur": ("heart", _murmur((150, 500), -4, lambda t, _: np.exp(-t / 0.15))),
    "diastolic rumble": ("heart", _murmur((50, 150), -4, lambda t, whole: np.sin(np.pi * t / whole))),
    "third sound": ("heart", _extra_sound(_DIASTOLE, 5, lambda t, _: _thud(t - 0.08, 40, 0.015))),
    "fourth sound": (
        "heart",
        _extra_sound(_DIASTOLE, 5, lambda t, whole: _thud(t - whole + 0.05, 35, 0.013)),
    ),
    "systolic click": ("heart", _extra_sound(_SYSTOLE, 8, lambda t, whole: _thud(t - whole / 2, 300, 0.003))),
    "fine crackles": ("lung", _fine_crackles),
}


class WithFinding(Clinic):
    """Its normal bodies get a finding times `sign`. The last one made is in `added`."""

    def __init__(self, corpus: Path, seed: int, make: Maker, sign: int) -> None:
        super().__init__(corpus, np.random.default_rng(seed))
        self._make, self._sign = make, sign

    def body(self, pattern: str, seconds: float) -> tuple[str, Floats, None]:
        name, sound, _ = super().body(pattern, seconds)
        labels = self.corpus / "heart" / f"{name}.tsv"
        self.added = self._make(sound, np.loadtxt(labels) if labels.exists() else np.empty(0), self.rng)
        return name, sound + self._sign * self.added, None


class WithRhythm(Clinic):
    """Its hearts are pitched down, as in a larger chest, and rest between beats for `pauses_s`."""

    def __init__(self, corpus: Path, seed: int, pauses_s: tuple[float, float]) -> None:
        super().__init__(corpus, np.random.default_rng(seed))
        self._pauses_s = pauses_s

    def body(self, pattern: str, seconds: float) -> tuple[str, Floats, np.ndarray]:
        name, sound, _ = super().body(pattern, seconds)
        segments = np.loadtxt(self.corpus / "heart" / f"{name}.tsv")
        systole = _in_each(segments, _SYSTOLE, len(sound), lambda t, _: np.ones(len(t)))
        cuts = (RATE * segments[segments[:, 2] == _DIASTOLE, :2].mean(axis=1)).astype(int)
        beats = []
        for beat in np.split(np.c_[sound, systole], cuts[cuts < len(sound)])[1:-1]:
            beat[:, 0] *= signal.windows.tukey(len(beat), 0.1)
            beats.append(np.pad(beat, ((0, int(RATE * self.rng.uniform(*self._pauses_s))), (0, 0))))
        sound, systole = signal.resample_poly(np.concatenate(beats), 5, 4)[: int(seconds * RATE)].T
        return name, BODY * sound / level(sound), systole > 0.5


RHYTHMS = {"slow adult": (0.35, 0.37), "irregular": (0.0, 0.5)}
