"""Findings, rhythms and stethoscopes that the corpus lacks, made from its recordings.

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
Shape = Callable[[Floats, float], Floats]  # from the seconds since a phase began, and its duration

_SYSTOLE, _SECOND_SOUND, _DIASTOLE = 2, 3, 4


def _in_each(segments: Floats, state: int, length: int, shape: Shape) -> Floats:
    track = np.zeros(length)
    for start, end, _ in segments[segments[:, 2] == state]:
        part = track[int(start * RATE) : int(end * RATE)]
        part += shape(np.arange(len(part)) / RATE, end - start)
    return track


def _thud(t: Floats, hertz: float, width_s: float) -> Floats:
    return np.cos(2 * np.pi * hertz * t) * np.exp(-0.5 * (t / width_s) ** 2)


def _arch(t: Floats, whole: float) -> Floats:
    return np.sin(np.pi * t / whole)


def _murmur(state: int, edges: tuple[float, float], level_db: float, shape: Shape) -> Maker:
    def make(sound: Floats, segments: Floats, rng: Random) -> Floats:
        noise = band(rng.standard_normal(len(sound)), RATE, *edges)
        return BODY * gain(level_db) * noise / noise.std() * _in_each(segments, state, len(sound), shape)

    return make


def _coo(t: Floats, whole: float) -> Floats:
    phase = 2 * np.pi * (240 * t + 20 * whole * _arch(t, whole))
    return _arch(t, whole) * (np.sin(phase) + 0.5 * np.sin(2 * phase) + 0.25 * np.sin(3 * phase))


def _friction_rub(sound: Floats, segments: Floats, rng: Random) -> Floats:
    """Scratches in systole, and early and late in diastole."""
    grains = band(rng.standard_normal(len(sound)) * (rng.random(len(sound)) < 0.02), RATE, 150, 800)
    envelope = _in_each(segments, _SYSTOLE, len(sound), _arch)
    envelope += _in_each(segments, _DIASTOLE, len(sound), lambda t, whole: _arch(2 * t, whole) ** 4)
    return BODY * gain(3) * grains / grains.std() * envelope


def _valve_clicks(sound: Floats, segments: Floats, rng: Random) -> Floats:
    click = _in_each(segments, _SECOND_SOUND, len(sound), lambda t, _: _thud(t - 0.02, 700, 0.0008))
    return BODY * gain(28) * click


def _with_each_breath(seconds: float, level_db: float, voice: Callable[[Floats, Random], Floats]) -> Maker:
    """`voice(seconds since it began, rng)` for about that long, every 3 s or so."""

    def make(sound: Floats, segments: Floats, rng: Random) -> Floats:
        track = np.zeros(len(sound))
        for start in np.arange(rng.uniform(0, 2), len(sound) / RATE - 2, 3):
            t = np.arange(int(RATE * seconds * rng.uniform(0.8, 1.2))) / RATE
            burst, at = voice(t, rng), int(RATE * (start + rng.uniform(0, 0.3)))
            track[at : at + len(t)] += burst / burst.std() * signal.windows.tukey(len(t), 0.4)
        return BODY * gain(level_db) * track

    return make


def _reeds(*hertz: float) -> Callable[[Floats, Random], Floats]:
    """Airways that flutter, each at a pitch that falls, heard through the chest wall."""

    def voice(t: Floats, rng: Random) -> Floats:
        phases = 2 * np.pi * np.outer(hertz * rng.uniform(0.93, 1.07, len(hertz)), t - 0.06 * t**2)
        return band(signal.sawtooth(phases).sum(axis=0), RATE, 80, 900)

    return voice


def _pops(a_second: float, low: float, high: float) -> Callable[[Floats, Random], Floats]:
    return lambda t, rng: band(rng.poisson(a_second / RATE, len(t)) + (t == t[len(t) // 2]), RATE, low, high)


def _extra_sound(state: int, peak_db: float, shape: Shape) -> Maker:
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
    "early diastolic murmur": ("heart", _murmur(_DIASTOLE, (150, 500), -4, lambda t, _: np.exp(-t / 0.15))),
    "diastolic rumble": ("heart", _murmur(_DIASTOLE, (50, 150), -4, _arch)),
    "third sound": ("heart", _extra_sound(_DIASTOLE, 5, lambda t, _: _thud(t - 0.08, 40, 0.015))),
    "fourth sound": (
        "heart",
        _extra_sound(_DIASTOLE, 5, lambda t, whole: _thud(t - whole + 0.05, 35, 0.013)),
    ),
    "systolic click": ("heart", _extra_sound(_SYSTOLE, 8, lambda t, whole: _thud(t - whole / 2, 300, 0.003))),
    "fine crackles": ("lung", _fine_crackles),
    # The rest stand out from the body's other sounds, as a voice or a rub at the chestpiece does.
    "harsh murmur": ("heart", _murmur(_SYSTOLE, (100, 700), 12, _arch)),
    "musical murmur": ("heart", _extra_sound(_SYSTOLE, 10, _coo)),
    "friction rub": ("heart", _friction_rub),
    "mechanical valve": ("heart", _valve_clicks),
    "polyphonic wheeze": ("lung", _with_each_breath(1.3, 4, _reeds(210, 330, 470))),
    "rhonchi": ("lung", _with_each_breath(1.0, 6, _reeds(120))),
    "stridor": ("lung", _with_each_breath(0.8, 6, _reeds(620))),
    "coarse crackles": ("lung", _with_each_breath(0.8, 2, _pops(15, 120, 500))),
    "pleural rub": ("lung", _with_each_breath(0.9, 3, _pops(90, 80, 700))),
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


def without_bass(sound: Floats, corner_hz: float) -> Floats:
    thin = signal.sosfilt(signal.butter(4, corner_hz, "high", fs=RATE, output="sos"), sound)
    return np.asarray(BODY * thin / level(thin))


class WithoutBass(Clinic):
    """Its bodies come through a steep high-pass, like a stethoscope's diaphragm filter."""

    def __init__(self, corpus: Path, seed: int, corner_hz: float) -> None:
        super().__init__(corpus, np.random.default_rng(seed))
        self._corner_hz = corner_hz

    def body(self, pattern: str, seconds: float) -> tuple[str, Floats, None]:
        name, sound, _ = super().body(pattern, seconds)
        return name, without_bass(sound, self._corner_hz), None


class WithVoice(Clinic):
    """Its rooms hold one recording and nothing else."""

    def __init__(self, corpus: Path, seed: int, voice: Path) -> None:
        super().__init__(corpus, np.random.default_rng(seed))
        self._voice = self.read(voice)

    def field(self, length: int) -> Floats:
        responses = self.read(self.pick("room/*.wav")).reshape(-1, 6, 4)[:, self.rng.integers(6)]
        voice = np.resize(np.roll(self._voice, self.rng.integers(len(self._voice))), length)
        return np.asarray(signal.fftconvolve(voice[:, None], responses, axes=0)[:length])
