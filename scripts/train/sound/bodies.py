"""The sounds that must survive: recorded hearts and lungs, varied, with findings that the recordings lack."""

import itertools
from dataclasses import dataclass, field

import numpy as np
from scipy import fft, ndimage

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, at_speed, gain, log_uniform
from scripts.train.sound import findings
from scripts.train.sound import signals as sig
from scripts.train.sound.recordings import Heart, Recordings
from scripts.train.sound.signals import HERTZ, LENGTH, RATE
from scripts.train.sound.targets import DIASTOLE, S1, S2, SYSTOLE

_MURMUR_BAND = np.abs(sig.low_cut(100, 2))
_UNDER_MURMUR = np.interp(HERTZ, [600, 1000], [1, 0])  # what was taken for noise there may be a faint murmur
_JOIN = 40  # samples
# The chance of each, and the chance that it then stands only just over the recording's noise.
_HEART_FINDINGS = (
    (findings.murmur, 0.32, 0.65),
    (findings.loud_murmur, 0.11, 0.3),
    (findings.gliding_murmur, 0.09, 0.3),
    (findings.extra_sounds, 0.27, 0.3),
    (findings.valve_clicks, 0.09, 0.3),
    (findings.friction_rub, 0.06, 0.4),
)
_FAINT_IN_LUNG = 0.2


@dataclass
class Body:
    """`sound` has a level of about 1."""

    sound: Floats
    own_noise: Floats  # what the recording held besides
    states: np.ndarray  # of the cardiac cycle, for each sample; zero in a lung
    findings: list[Floats] = field(default_factory=list)  # parts of `sound` to keep, however faint

    def add(self, finding: Floats) -> None:
        self.findings.append(finding)
        self.sound = self.sound + finding


def heart(rng: Random, recordings: Recordings) -> Body:
    group = recordings.adults if rng.random() < 0.4 else recordings.children
    recorded = group[rng.integers(len(group))]
    parts, states = _cycles(rng, recorded)
    is_drawn = rng.random() < 0.08
    if is_drawn:
        parts[1] *= log_uniform(rng, 0.01, 0.3) / (parts[1].std() + 1e-12)
        parts[0], states = _drawn_heart(rng)
    spectra = _through_microphone(rng, parts, dull=0.3)
    if rng.random() < 0.3:  # a quieter device, or one with a noise gate
        spectra[1] *= gain(rng.uniform(-35, 0))
    body = Body(fft.irfft(spectra[0]), fft.irfft(spectra[1]), states)
    if recorded.has_murmur and not is_drawn:
        whole = fft.irfft((spectra[0] + spectra[1] * _UNDER_MURMUR) * _MURMUR_BAND)
        body.findings.append(_as_heard(spectra[0], whole.std()) * (states == SYSTOLE))
        if group is recordings.children:  # the adults' labels say only that something is abnormal
            body.findings.append(whole * (states == SYSTOLE))
    for make, chance, faint in _HEART_FINDINGS:
        if rng.random() < chance:
            finding = make(rng, states)
            body.add(finding * (_just_over_noise(rng, finding, spectra[1]) if rng.random() < faint else 1))
    return body


def _as_heard(spectrum: np.ndarray, size: float) -> Floats:
    """A-weighted, with that root mean square."""
    heard = fft.irfft(spectrum * sig.A_WEIGHTING)
    return np.asarray(heard * size / heard.std())


def _just_over_noise(rng: Random, finding: Floats, noise_spectrum: np.ndarray) -> float:
    """The factor that puts a finding a little over the recording's noise in its own band."""
    power = ndimage.uniform_filter1d(np.abs(fft.rfft(finding)) ** 2, 200)
    noise = fft.irfft(noise_spectrum * (power > 0.1 * power.max()))
    usual_noise = np.median(noise.reshape(-1, 512).std(axis=1))
    powers = finding.reshape(-1, 128).var(axis=1) + 1e-18
    loudness = np.sqrt(powers @ powers / powers.sum())  # of its loud moments, however brief they are
    return float(min(1.5, max(usual_noise, 3e-4) * gain(rng.uniform(7, 18))) / loudness)


def lung(rng: Random, recordings: Recordings) -> Body:
    parts = _any_lung(rng, recordings)
    if rng.random() < 0.2:
        parts[:2] += _any_lung(rng, recordings)[:2] * gain(rng.uniform(-12, 0))
    if rng.random() < 0.15:
        parts[0] += heart(rng, recordings).sound * gain(rng.uniform(-12, 6))
    if rng.random() < 0.25:
        parts *= gain(rng.uniform(-50, 0))
        parts[0] += _drawn_breath(rng)
    kind = rng.random()
    if kind < 0.3:  # the recordings' two stethoscopes are duller than most
        parts[:2] = fft.irfft(
            fft.rfft(parts[:2]) * np.interp(HERTZ, [400, 1200], [1, gain(rng.uniform(0, 25))])
        )
    elif kind < 0.5:  # shallow breaths near the heart
        parts[:2] = fft.irfft(
            fft.rfft(parts[:2]) * np.interp(HERTZ, [60, 120], [1, gain(rng.uniform(-20, -4))])
        )
    spectra = _through_microphone(rng, parts[:2], dull=0.08)
    body = Body(fft.irfft(spectra[0]), fft.irfft(spectra[1]), np.zeros(LENGTH, int))
    upper = fft.irfft(spectra[0] * _MURMUR_BAND)
    breath = ndimage.uniform_filter1d(upper**2, RATE // 2).clip(1e-20)
    is_loud = breath > np.quantile(breath[::16], 0.7)
    heard = _as_heard(spectra[0], upper.std())
    body.findings.append(heard * (parts[2] > 0.5 * parts[2].max() if parts[2].any() else is_loud))
    for make, chance in ((findings.crackles, 0.3), (findings.wheezes, 0.15)):
        if rng.random() < chance:
            body.add(make(rng, breath) * upper.std())
    for make_loud, chance in ((findings.loud_wheezes, 0.3), (findings.pleural_rub, 0.08)):
        if rng.random() < chance:
            finding, is_faint = make_loud(rng), rng.random() < _FAINT_IN_LUNG
            body.add(finding * (_just_over_noise(rng, finding, spectra[1]) if is_faint else 1))
    return body


def _any_lung(rng: Random, recordings: Recordings) -> Floats:
    """A scene's length of a lung's parts, with the sound at a level of 1."""
    parts = recordings.lungs[rng.integers(len(recordings.lungs))].parts
    parts = sig.looped(rng, at_speed(parts, log_uniform(rng, 0.7, 1.3)) if rng.random() < 0.75 else parts)
    return sig.with_soft_ends(parts) / sig.level(fft.rfft(parts[0]))


def _through_microphone(rng: Random, parts: Floats, dull: float) -> np.ndarray:
    """The parts' spectra, the first at a level of 1. `dull` is the chance of a device without treble."""
    response = rng.choice([-1, 1]) * sig.colouring(rng, rng.choice([0, 2, 5], p=[0.4, 0.35, 0.25]))
    kind = rng.random()
    if kind < 0.15:  # a bare microphone in a bell hears far more bass than a commercial stethoscope lets out
        bass = 1 / np.hypot(1, HERTZ / rng.uniform(10, 45)) ** rng.uniform(1.5, 3)
        response = response * (1 + gain(rng.uniform(10, 35)) * bass) * sig.high_pass(rng.uniform(3, 15))
    elif kind < 0.27:  # a phone, or a stethoscope's diaphragm filter
        response = response * sig.low_cut(rng.uniform(30, 280), rng.integers(1, 4))
    if rng.random() < dull:
        response = response * np.abs(sig.low_pass(log_uniform(rng, 70, 600))) ** rng.uniform(0.5, 3)
    spectra = fft.rfft(parts) * response
    return np.asarray(spectra / sig.level(spectra[0]))


def _cycles(rng: Random, recorded: Heart) -> tuple[Floats, np.ndarray]:
    """A scene's length of its parts, and each sample's state. Some get a slow or an irregular pulse."""
    speed = rng.choice([1.0, rng.uniform(0.85, 1.2), rng.uniform(0.6, 0.9)], p=[0.3, 0.55, 0.15])
    parts = recorded.parts if speed == 1 else at_speed(recorded.parts, speed)
    bounds = (recorded.segments[:, :2] * RATE * parts.shape[1] / recorded.parts.shape[1]).astype(int)
    rows = np.vstack([parts, np.zeros(parts.shape[1])])
    for (start, end), state in zip(bounds, recorded.segments[:, 2], strict=True):
        rows[2, start:end] = state
    pauses = bounds[3::4].clip(0, parts.shape[1] - _JOIN)
    middles, longest = pauses.sum(axis=1) // 2, pauses[np.argmax(pauses[:, 1] - pauses[:, 0])]
    extra_s = (rng.random() < 0.3) * rng.uniform(0, 0.6) * (longest[1] - longest[0] > 8 * _JOIN)
    pieces: list[Floats] = []
    scatter, at = rng.choice([0.05, 1.0]), rng.integers(len(pauses) - 1)
    while sum(piece.shape[1] - _JOIN for piece in pieces) < LENGTH + RATE:
        pieces.append(rows[:, middles[at] : middles[at + 1] + _JOIN].copy())
        pieces[-1][0] *= gain(rng.normal(0, 2.5 * scatter * (extra_s > 0)))
        missing = extra_s * RATE * (1 + scatter * rng.uniform(-1, 1))
        while missing > 2 * _JOIN:
            start, end = pauses[rng.integers(len(pauses))]
            start, end = (start, end) if end - start > 8 * _JOIN else longest
            pieces.append(rows[:, start + 3 * _JOIN : min(end - 2 * _JOIN, start + 4 * _JOIN + int(missing))])
            missing -= pieces[-1].shape[1] - _JOIN
        at = (at + 1) % (len(pauses) - 1)
    joined = _cross_faded(pieces)[:, rng.integers(RATE) :][:, :LENGTH]
    return sig.with_soft_ends(joined[:2]), joined[2].round().astype(int)


def _cross_faded(pieces: list[Floats]) -> Floats:
    joined, rise = np.concatenate([piece[:, :-_JOIN] for piece in pieces], axis=1), np.linspace(0, 1, _JOIN)
    at = 0
    for before, after in itertools.pairwise(pieces):
        at += before.shape[1] - _JOIN
        joined[:, at : at + _JOIN] = before[:, -_JOIN:] * rise[::-1] + after[:, :_JOIN] * rise
    return joined


def _drawn_heart(rng: Random) -> tuple[Floats, np.ndarray]:
    """Two sounds a beat, as from a simulator or a very quiet adult."""
    sound = np.zeros(LENGTH)
    states = np.full(LENGTH, DIASTOLE)
    period, scatter = 60 / rng.uniform(38, 150), rng.choice([0.03, 0.3])
    tones = [(rng.uniform(28, 130), rng.uniform(0.04, 0.13), rng.uniform(0.3, 1)) for _ in range(4)]
    systole, at = 0.36 * period**0.5, rng.uniform(0, period)
    while at < LENGTH / RATE:
        for k, (hertz, seconds, size) in enumerate(tones):
            sig.add_at(sound, at + k // 2 * systole, size * rng.uniform(0.8, 1.2) * sig.ping(hertz, seconds))
        for state, start in ((S1, 0), (SYSTOLE, 0.09), (S2, systole), (DIASTOLE, systole + 0.08)):
            states[round((at + start) * RATE) :] = state
        at += max(systole + 0.15, period * (1 + scatter * rng.uniform(-1, 1)))
    return sound / sound.std(), states


def _drawn_breath(rng: Random) -> Floats:
    """Of unit power, and as bright as over a bronchus or the windpipe."""
    breaths, share = findings.breath_phase(rng), rng.uniform(0.25, 0.5)
    sound = np.zeros(LENGTH)
    for start, length, size in (
        (0, share, 1),
        (share, rng.uniform(0.2, 1 - share), gain(rng.uniform(-15, 3))),
    ):
        swell = np.sin(np.pi * np.clip((breaths - start) / length, 0, 1)).clip(0) ** rng.uniform(0.5, 4)
        low = log_uniform(rng, 60, 300)
        sound += size * swell * sig.band_noise(rng, low, low + log_uniform(rng, 100, 1000))
    return sound / sound.std()
