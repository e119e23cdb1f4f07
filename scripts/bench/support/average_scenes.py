"""Real hearts under added noise, what their average beats show, and the intervals of marked ECGs."""

from pathlib import Path

import numpy as np
from scipy import ndimage, signal

from realtime_anc.analysis.average.sound import MURMUR_HZ, AverageSound, average_sound
from realtime_anc.analysis.average.whole import reader_of
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import RATE, Clinic, gain
from scripts.bench.support.field_trials import a_weighted, hiss_and_hum, room, seeded
from scripts.bench.support.resting import QRS, P, Resting, T
from scripts.bench.support.resting import RATE as RESTING_RATE

NOISES = ("room", "voice", "hiss", "hum", "breath", "alarm")
MID_SYSTOLE, MID_DIASTOLE = (0.33, 0.7), (1.3, 1.7)  # S1 has the phase 0, S2 has 1, and the next S1 has 2

_SECONDS = 15
_SAME_PLACE = (9, 5)  # frames and bands: 20 ms and two bands to each side


def heart(path: Path) -> Floats:
    return _clinic(path, "").read(path)[: _SECONDS * RATE]


def in_noise(path: Path, kind: str, snr_db: float = 0) -> Floats:
    """Add noise of one kind to a recording. Their levels are A-weighted."""
    body = heart(path)
    noise = _noise(_clinic(path, kind), path.parents[1], kind, len(body))
    return body + noise * gain(-snr_db) * a_weighted(body, RATE).std() / a_weighted(noise, RATE).std()


def _clinic(path: Path, kind: str) -> Clinic:
    return Clinic(path.parents[3] / "corpus" / "check", seeded(path.stem, kind))


def _noise(clinic: Clinic, part: Path, kind: str, length: int) -> Floats:
    rng, times_s = clinic.rng, np.arange(length) / RATE
    if kind == "hiss":
        return hiss_and_hum(rng, length)
    if kind == "hum":
        phase = 2 * np.pi * (rng.choice([50, 60]) + rng.normal(0, 0.03)) * times_s
        return sum(
            rng.uniform() / order * np.sin(order * phase + rng.uniform(0, 7)) for order in range(1, 14)
        )
    if kind == "breath":
        lungs = sorted(part.glob("lung/*.flac"))
        return np.resize(clinic.read(lungs[rng.integers(len(lungs))]), length)
    if kind == "alarm":  # beeps at about a heart's rate
        is_on = (times_s + rng.random()) % rng.uniform(0.4, 1.2) < rng.uniform(0.08, 0.25)
        swell = signal.fftconvolve(is_on, signal.windows.hann(RATE // 100), "same")
        phase = 2 * np.pi * rng.uniform(150, 900) * times_s
        return swell * (np.sin(phase) + 0.3 * np.sin(2 * phase))
    return room(clinic, part, ["noise", "noise", "talker"] if kind == "room" else ["talker"], length)[0]


def phases(beat: AverageSound) -> Floats:
    knots_s = [beat.second_sound_s - beat.interval_s, 0, beat.second_sound_s, beat.interval_s]
    return np.interp(beat.times_s, knots_s, [-1, 0, 1, 2])


def is_during(beat: AverageSound, *windows: tuple[float, float]) -> np.ndarray:
    phase = phases(beat)
    return np.any([(start < phase) & (phase < stop) for start, stop in windows], axis=0)


def shows_something_new(noisy: AverageSound, quiet: AverageSound) -> bool:
    """Tell whether one picture shows anything between the sounds at a place where the other is blank."""
    is_known = ndimage.maximum_filter(quiet.above_noise_db > 0, _SAME_PLACE)
    same_phase = phases(quiet).searchsorted(phases(noisy)).clip(max=len(is_known) - 1)
    is_new = (noisy.above_noise_db > 0) & ~is_known[same_phase]
    return bool(is_new[is_during(noisy, MID_SYSTOLE, MID_DIASTOLE)].any())


def systolic_contrast_db(beat: AverageSound | None) -> float:
    """Measure mid-systole over mid-diastole at 70-500 Hz. No picture shows nothing."""
    if beat is None:
        return 0.0
    power = beat.power[:, (beat.frequencies_hz > 70) & (beat.frequencies_hz < 500)]
    systole, diastole = (power[is_during(beat, each)].mean(axis=0) for each in (MID_SYSTOLE, MID_DIASTOLE))
    return float(np.mean(10 * np.log10(systole / diastole)))


def shows_murmur(beat: AverageSound | None) -> bool:
    """Tell whether anything shows in mid-systole above 100 Hz, where S1 has long died away."""
    if beat is None:
        return False
    return bool(beat.above_noise_db[is_during(beat, MID_SYSTOLE)][:, beat.frequencies_hz > 100].any())


def share_shown(sound: Floats, beats: BeatList, blank: AverageSound, over_faintest_db: float) -> float:
    """Add an even murmur to each systole, so far over the faintest level, and give the share that shows."""
    spectrum = np.fft.rfft(seeded("murmur").standard_normal(len(sound)))
    hz = np.fft.rfftfreq(len(sound), 1 / RATE)
    murmur = np.fft.irfft(np.where((hz > MURMUR_HZ[0]) & (hz < MURMUR_HZ[1]), spectrum, 0), len(sound))
    loudest = np.max(blank.power @ np.gradient(blank.frequencies_hz)) - sum(
        np.quantile(blank.power, 0.3, axis=0) * np.gradient(blank.frequencies_hz)
    )
    murmur *= np.sqrt(loudest) * gain(blank.faintest_db + over_faintest_db) / murmur.std()
    sound = sound.copy()
    for beat_s in beats.times_s:
        systole = slice(
            *np.rint(RATE * (beat_s + np.multiply((0.2, 0.85), blank.second_sound_s))).astype(int)
        )
        sound[systole] += murmur[systole]
    beat = average_sound(reader_of(sound[:, None]), RATE, beats, 0, np.inf)
    is_inside = (beat.frequencies_hz > MURMUR_HZ[0]) & (beat.frequencies_hz < MURMUR_HZ[1])
    return float(np.mean(beat.above_noise_db[is_during(beat, MID_SYSTOLE)][:, is_inside] > 0))


def marked_ms(record: Resting, lead: int) -> Floats:
    """Give the cardiologists' median PR, QRS and QT in one lead, or NaN where they marked under three."""
    p, qrs, t = (record.waves(lead, wave) * 1000 / RESTING_RATE for wave in (P, QRS, T))
    pr = np.subtract.outer(qrs[:, 0], p[:, 0])
    qt = np.subtract.outer(t[:, 2], qrs[:, 0])
    each = pr[(pr > 0) & (pr < 450)], qrs[:, 2] - qrs[:, 0], qt[(qt > 150) & (qt < 650)]
    return np.array([np.median(values) if len(values) >= 3 else np.nan for values in each])
