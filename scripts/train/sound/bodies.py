"""The sounds that must survive: recorded hearts and lungs, varied, with findings that the corpus lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.chance import Random, at_speed, gain, log_uniform
from scripts.train.sound import signals as sig
from scripts.train.sound.signals import HERTZ, LENGTH, RATE, SECONDS

_S1, _SYSTOLE, _S2, _DIASTOLE = 1, 2, 3, 4
_UPPER = 1 / (1 + (100 / (HERTZ + 1e-9)) ** 8) / (1 + (HERTZ / 800) ** 8)  # where findings are listened for
_JOIN = 40  # samples
_CRY_HZ = (350, 700)  # a wheeze is most easily mistaken at this pitch
_GATED = 0.2
_RESTLESS = 0.25  # the chance that the beats stand in a rumble of muscles and of the hand; it is left alone
_BREATHING = 0.15  # the chance of loud breath over a heart; only in a quiet room can it be told from noise


@dataclass
class Finding:
    """A part of the sound that is to be kept, however faint beside the rest."""

    sound: Floats
    is_recorded: bool = False


@dataclass
class Body:
    sound: Floats
    findings: list[Finding]

    def add(self, finding: Floats) -> None:
        self.findings.append(Finding(finding))
        self.sound += finding


def heart(rng: Random, path: Path, is_quiet: bool) -> Body:
    speed = rng.choice([1.0, rng.uniform(0.85, 1.2), rng.uniform(0.6, 0.9)], p=[0.3, 0.55, 0.15])
    is_drawn = rng.random() < (0.3 if is_quiet else 0.08)
    sound, states = _drawn_heart(rng) if is_drawn else _cycles(rng, path, speed)
    if rng.random() < _GATED:
        sound = sound * _gate(rng, states == _DIASTOLE)
    response = _microphone(rng, thinned=0.2 if is_quiet else 0.05)
    spectrum = fft.rfft(sound - sound.mean()) * response
    spectrum /= sig.level(spectrum)
    body = Body(fft.irfft(spectrum), [])
    if is_quiet and rng.random() < _RESTLESS:
        body.sound += _unrest(rng) * gain(rng.uniform(-8, 8))
    if path.stem.startswith("murmur"):
        body.findings.append(Finding(fft.irfft(spectrum * _UPPER) * (states == _SYSTOLE), is_recorded=True))
    for make, chance in (
        (_murmur, 0.2),
        (_loud_murmur, 0.25 if is_quiet else 0.08),
        (_extra_sounds, 0.22),
        (_continuous_murmur, 0.6 * is_quiet),
    ):
        if rng.random() < chance:
            body.add(make(rng, states))
    if is_quiet and rng.random() < _BREATHING:
        body.add(_drawn_breath(rng) * gain(rng.uniform(-12, 14)))
    return body


def lung(rng: Random, lungs: Sequence[Path], hearts: Sequence[Path], is_quiet: bool) -> Body:
    sound = _any_of(rng, lungs)
    if rng.random() < 0.3:  # the corpus has so few lungs that they would be learnt by heart
        sound = sound + _any_of(rng, lungs) * gain(rng.uniform(-12, 0))
    if rng.random() < 0.12:
        sound = sound + _any_of(rng, hearts) * gain(rng.uniform(-12, 3))
    if rng.random() < (0.55 if is_quiet else 0.05):
        sound = _drawn_breath(rng) + sound / sound.std() * gain(rng.uniform(-60, 5))
    if rng.random() < _GATED / 2:
        loudness = ndimage.uniform_filter1d(sound**2, RATE // 3)
        sound = sound * _gate(rng, loudness < np.quantile(loudness[::16], rng.uniform(0.2, 0.5)))
    response = _microphone(rng, thinned=0.35 if is_quiet else 0.08)
    kind = rng.random()
    if kind < 0.25:  # the corpus's one stethoscope is duller than most
        response = response * np.interp(HERTZ, [400, 1200], [1, gain(rng.uniform(0, 20))])
    elif kind < 0.4:  # shallow breaths near the heart
        response = response * np.interp(HERTZ, [60, 120], [1, gain(rng.uniform(-15, -4))])
    spectrum = fft.rfft(sig.with_soft_ends(sound - sound.mean())) * response
    spectrum /= sig.level(spectrum)
    upper = fft.irfft(spectrum * _UPPER)
    power = ndimage.uniform_filter1d(upper**2, RATE // 50)
    body = Body(
        fft.irfft(spectrum), [Finding(upper * (power > np.quantile(power[::16], 0.8)), is_recorded=True)]
    )
    breath = ndimage.uniform_filter1d(power, RATE // 2)
    for make, chance in ((_crackles, 0.4), (_wheezes, 0.2)):
        if rng.random() < chance:
            body.add(make(rng, breath) * upper.std())
    if rng.random() < (0.7 if is_quiet else 0.17):
        body.add(_loud_wheezes(rng) * gain(5 * is_quiet))
    return body


def _any_of(rng: Random, paths: Sequence[Path]) -> Floats:
    """A scene's length of a recording, of unit power."""
    speed = rng.choice([1.0, log_uniform(rng, 0.72, 1.4)], p=[0.25, 0.75])
    sound = sig.looped(rng, at_speed(sig.recording(paths[rng.integers(len(paths))]), speed))
    return sound / sig.level(fft.rfft(sound))


def _gate(rng: Random, is_pause: np.ndarray) -> Floats:
    """Some devices, and teaching recordings, fall silent in the pauses. What comes between is no bump."""
    is_shut = ndimage.minimum_filter1d(is_pause, round(rng.uniform(0.03, 0.3) * RATE))
    share = ndimage.uniform_filter1d(is_shut.astype(float), round(log_uniform(rng, 0.005, 0.08) * RATE))
    return np.asarray(1 - share * (1 - gain(rng.uniform(-70, -10))))


def _unrest(rng: Random) -> Floats:
    """Of about unit power. A commercial stethoscope, such as the corpus's, filters it out."""
    rumble = sig.band_noise(rng, rng.uniform(2, 12), log_uniform(rng, 12, 50))
    return rumble * np.exp(rng.uniform(0, 0.5) * sig.wandering(rng, 2))


def _microphone(rng: Random, thinned: float) -> np.ndarray:
    """`thinned` is the chance of one without bass: a phone, or a stethoscope's diaphragm filter."""
    response = rng.choice([-1, 1]) * sig.colouring(rng, rng.choice([0, 2, 5], p=[0.5, 0.35, 0.15]))
    kind = rng.random()
    if kind < 0.12:  # a bare microphone in a bell hears far more bass than a commercial stethoscope lets out
        bass = 1 / np.hypot(1, HERTZ / rng.uniform(8, 25)) ** rng.uniform(1.5, 3)
        return response * (1 + gain(rng.uniform(10, 35)) * bass) * sig.high_pass(rng.uniform(3, 12))
    if kind > 1 - thinned:
        corner = rng.uniform(30, 280)
        return response * (sig.low_pass(corner) * (HERTZ / corner) ** 2) ** rng.integers(1, 4)
    return response * sig.low_pass(rng.uniform(150, 600)) if kind < 0.17 else response


@cache
def _segments(path: Path) -> np.ndarray:
    return np.loadtxt(path.with_suffix(".tsv"))


def _cycles(rng: Random, path: Path, speed: float) -> tuple[Floats, np.ndarray]:
    """The sound and each sample's state. Sometimes diastoles are drawn out, to a slow or irregular pulse."""
    original = sig.recording(path)
    sound = at_speed(original, speed)
    segments = _segments(path)
    bounds = np.minimum(len(sound), segments[:, :2] * RATE * len(sound) / len(original)).astype(int)
    states = np.zeros(len(sound), int)
    for (start, end), state in zip(bounds, segments[:, 2], strict=True):
        states[start:end] = state
    pauses = [(a, b) for a, b in bounds[segments[:, 2] == _DIASTOLE] if b - a > 6 * _JOIN]
    if len(pauses) < 4:
        return np.resize(sig.with_soft_ends(sound), LENGTH), np.resize(states, LENGTH)

    is_slowed = rng.random() < 0.35
    extra_s, scatter = is_slowed * rng.uniform(0, 0.7), rng.choice([0.05, 1.0])
    pieces, at = [], rng.integers(len(pauses) - 1)
    while sum(b - a - _JOIN for a, b in pieces) < LENGTH + RATE:
        pieces.append((sum(pauses[at]) // 2, sum(pauses[at + 1]) // 2 + _JOIN))
        missing = extra_s * RATE * (1 + scatter * rng.uniform(-1, 1))
        while missing > 2 * _JOIN:
            start, end = pauses[rng.integers(len(pauses))]
            pieces.append((start + 2 * _JOIN, min(end - _JOIN, start + 3 * _JOIN + int(missing))))
            missing -= pieces[-1][1] - pieces[-1][0] - _JOIN
        at = (at + 1) % (len(pauses) - 1)
    return _joined(sound, states, pieces, skip=rng.integers(RATE))


def _joined(
    sound: Floats, states: np.ndarray, pieces: list[tuple[int, int]], skip: int
) -> tuple[Floats, np.ndarray]:
    joined, rise = np.zeros(sum(b - a for a, b in pieces)), np.linspace(0, 1, _JOIN)
    at = 0
    for start, end in pieces:
        piece = sound[start:end].copy()
        piece[:_JOIN] *= rise
        piece[-_JOIN:] *= rise[::-1]
        joined[at : at + len(piece)] += piece
        at += len(piece) - _JOIN
    labels = np.concatenate([states[start : end - _JOIN] for start, end in pieces])
    return sig.with_soft_ends(joined[skip : skip + LENGTH]), labels[skip : skip + LENGTH]


def _drawn_heart(rng: Random) -> tuple[Floats, np.ndarray]:
    """Two sounds a beat, as from a simulator or a very quiet adult."""
    sound = sig.band_noise(rng, 15, 80) * gain(rng.uniform(-70, -25))
    states = np.full(LENGTH, _DIASTOLE)
    period, scatter = 60 / rng.uniform(38, 150), rng.choice([0.03, 0.3])
    tones = [(rng.uniform(28, 130), rng.uniform(0.04, 0.13), rng.uniform(0.3, 1)) for _ in range(4)]
    systole, at = 0.36 * period**0.5, rng.uniform(0, period)
    while at < LENGTH / RATE:
        for k, (hertz, seconds, size) in enumerate(tones):
            sig.add_at(sound, at + k // 2 * systole, size * rng.uniform(0.8, 1.2) * sig.ping(hertz, seconds))
        for state, start in ((_S1, 0), (_SYSTOLE, 0.09), (_S2, systole), (_DIASTOLE, systole + 0.08)):
            states[round((at + start) * RATE) :] = state
        at += max(systole + 0.15, period * (1 + scatter * rng.uniform(-1, 1)))
    return sound, states


def _drawn_breath(rng: Random) -> Floats:
    """Of unit power, and as bright as over a bronchus or the windpipe."""
    breaths, share = _breaths(rng), rng.uniform(0.25, 0.5)
    sound = np.zeros(LENGTH)
    for start, length, size in (
        (0, share, 1),
        (share, rng.uniform(0.2, 1 - share), gain(rng.uniform(-15, 3))),
    ):
        swell = np.sin(np.pi * np.clip((breaths - start) / length, 0, 1)).clip(0) ** rng.uniform(0.5, 4)
        low = log_uniform(rng, 60, 300)
        sound += size * swell * sig.band_noise(rng, low, low + log_uniform(rng, 100, 1000))
    return sound / sound.std()


def _breaths(rng: Random) -> Floats:
    """How far through its breath each sample is, from 0 to 1."""
    period = rng.uniform(1.2, 5)
    return (SECONDS / period + rng.random() + 0.06 * sig.wandering(rng, 1 / period)) % 1


def _phases(states: np.ndarray, state: int) -> np.ndarray:
    """The start and the end of each, in samples."""
    return np.flatnonzero(np.diff(np.r_[False, states == state, False])).reshape(-1, 2)


def _murmur(rng: Random, states: np.ndarray) -> Floats:
    low = log_uniform(rng, 40, 300)
    carrier = sig.band_noise(rng, low, low * rng.uniform(1.5, 3.5))
    if rng.random() < 0.12:  # a musical one
        carrier = 1.4 * np.sin(2 * np.pi * np.cumsum((60 + low) * (1 + 0.04 * sig.wandering(rng, 10))) / RATE)
    phases = ([_DIASTOLE], [_DIASTOLE], [_SYSTOLE], [_SYSTOLE, _DIASTOLE])[rng.integers(4)]
    return carrier * _murmur_envelope(rng, states, phases) * gain(rng.uniform(-20, 2))


def _loud_murmur(rng: Random, states: np.ndarray) -> Floats:
    """Harsh or musical, and as loud as the beats or louder. Only its timing tells it from a rub or a cry."""
    phases = ([_SYSTOLE], [_SYSTOLE], [_SYSTOLE], [_DIASTOLE], [_SYSTOLE, _DIASTOLE])[rng.integers(5)]
    envelope = _murmur_envelope(rng, states, phases)
    carrier = sig.band_noise(rng, log_uniform(rng, 50, 250), log_uniform(rng, 300, 1100))
    if rng.random() < 0.55:
        hertz = log_uniform(rng, 80, 520) * np.exp(rng.normal(0.08, 0.1) * envelope)
        carrier = _overtones(rng, hertz) + carrier * log_uniform(rng, 0.02, 0.6)
    return carrier * envelope * np.exp(0.2 * sig.wandering(rng, 1)) * gain(rng.uniform(0, 15))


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


def _continuous_murmur(rng: Random, states: np.ndarray) -> Floats:
    """A venous hum, or a duct's murmur. Only in a quiet room can it be told from noise."""
    low = log_uniform(rng, 3, 120)
    swell = ndimage.uniform_filter1d(np.isin(states, (_SYSTOLE, _S2)) * 1.0, RATE // 6)
    carrier = sig.band_noise(rng, low, low + log_uniform(rng, 80, 400))
    return carrier * (1 + rng.choice([0, rng.uniform(0, 2)]) * swell) * gain(rng.uniform(-28, -14))


def _extra_sounds(rng: Random, states: np.ndarray) -> Floats:
    """A third sound, a fourth, a systolic click or an opening snap, in every beat."""
    kind, track = rng.integers(4), np.zeros(LENGTH)
    if kind < 2:
        sound = sig.ping(rng.uniform(25, 70), rng.uniform(0.04, 0.1), 0.4)
    else:
        sound = sig.ping(log_uniform(rng, 110, 600), rng.uniform(0.006, 0.025))
    wait, share = rng.uniform(0.03, 0.12), rng.uniform(0, 0.8)
    for start, end in _phases(states, _SYSTOLE if kind == 2 else _DIASTOLE) / RATE:
        at = (start + wait, end - wait - 0.02, start + share * (end - start), start + wait / 3)[kind]
        sig.add_at(track, at, sound * rng.uniform(0.7, 1.3))
    return track * gain(rng.uniform(-6, 12))


def _crackles(rng: Random, breath: Floats) -> Floats:
    track, pitch, rise = np.zeros(LENGTH), log_uniform(rng, 200, 1000), rng.uniform(0.05, 0.3)
    chance = (breath / breath.max()) ** 2 * (np.gradient(breath) * rng.choice([-1, 1]) > 0) + 1e-9
    for at in rng.choice(LENGTH, rng.integers(15, 120), p=chance / chance.sum()):
        hertz = pitch * rng.uniform(0.7, 1.3)
        sig.add_at(track, at / RATE, rng.normal() * sig.ping(hertz, rng.uniform(2, 5) / hertz, rise))
    return track * gain(rng.uniform(4, 22))


def _wheezes(rng: Random, breath: Floats) -> Floats:
    gate = breath > np.quantile(breath[::16], rng.uniform(0.5, 0.8))
    envelope = np.roll(ndimage.uniform_filter1d(gate * 1.0, RATE // 8), rng.integers(RATE))
    track = np.zeros(LENGTH)
    for _ in range(rng.integers(1, 4)):
        hertz = log_uniform(rng, 120, 900) * np.exp(0.06 * sig.wandering(rng, 3) + 0.1 * envelope)
        track += np.sin(2 * np.pi * np.cumsum(hertz) / RATE) * np.exp(0.4 * sig.wandering(rng, 8))
    return track * envelope * gain(rng.uniform(-6, 8))


def _loud_wheezes(rng: Random) -> Floats:
    """Rhonchi, stridor or several wheezes at once. Only the breath's rhythm tells them from a voice."""
    progress = np.minimum(1, _breaths(rng) / rng.uniform(0.2, 0.6))
    envelope = np.abs(np.sin(np.pi * progress)) ** rng.uniform(0.3, 1)
    track = sig.band_noise(rng, rng.uniform(120, 250), rng.uniform(400, 900)) * log_uniform(rng, 0.01, 0.8)
    for _ in range(rng.choice([1, 1, 1, 2, 3, 4])):
        glide = rng.normal(0, 0.12) * progress + rng.normal(0, 0.06) * envelope
        pitch = rng.choice([log_uniform(rng, 90, 900), rng.uniform(90, 1000), rng.uniform(*_CRY_HZ)])
        track += _overtones(rng, pitch * np.exp(glide)) * rng.uniform(0.4, 1)
    return track / track.std() * envelope * gain(rng.uniform(-16, 12))
