"""Noisy scenes with a known clean signal, mixed from the real recordings in the data folder.

Body sounds, ambient noise, room responses and ECGs are recordings. The path from the room
through the chestpiece, the mains hum and the electrode reference are models.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path
from typing import Any

import numpy as np
import soundfile
import wfdb
from scipy import signal

AUDIO_RATE = 16_000
ECG_RATE = 360
SECONDS = 18
ECG_SECONDS = 60
IMPULSIVE = ("cough", "door_knock", "dishes", "alarm")


@dataclass
class Scene:
    kind: str
    name: str
    mode: str
    rate: int
    clean: np.ndarray
    primary: np.ndarray
    reference: np.ndarray | None
    scored_from: float = 2.0  # seconds


def in_band(x: np.ndarray, rate: int) -> np.ndarray:
    """What the score looks at: 20-1000 Hz of audio, an ECG without its mean."""
    if rate == ECG_RATE:
        return x - x.mean()
    return signal.sosfiltfilt(signal.butter(4, (20, 1000), "band", fs=rate, output="sos"), x)


def level(x: np.ndarray, rate: int = AUDIO_RATE) -> float:
    return float(in_band(x, rate).std())


def gain(db: float) -> float:
    return 10 ** (db / 20)


def read(path: Path) -> np.ndarray:
    samples, rate = soundfile.read(path)
    return signal.resample_poly(samples, AUDIO_RATE, rate, axis=0)


def chestpiece(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Room sound as the chest microphone hears it: late, thinned and resonant."""
    corner, q = 2 * np.pi * rng.uniform(300, 900), rng.uniform(0.7, 3)
    x = signal.lfilter(*signal.bilinear([corner**2], [1, corner / q, corner**2], AUDIO_RATE), x)
    x = signal.lfilter(*signal.butter(1, rng.uniform(30, 90), "high", fs=AUDIO_RATE), x)
    return np.concatenate([np.zeros(rng.integers(0, 16)), x])[: len(x)]


def stethoscope(
    kind: str,
    name: str,
    body: np.ndarray,
    outside: np.ndarray,
    at_chest: np.ndarray,
    snr_db: float,
    rng: np.random.Generator,
    leak_db: float = -50.0,
    mode: str = "heart",
) -> Scene:
    """Mix one scene. The two microphones have their own hiss and gains up to 6 dB apart."""
    n = min(len(body), len(outside), SECONDS * AUDIO_RATE)
    clean = 0.02 * body[:n] / level(body[:n])
    noise = chestpiece(at_chest[:n], rng)
    scale = 0.02 * gain(-snr_db) / level(noise)
    scored_from = 2.0
    if kind == "moved":  # the chestpiece is set down elsewhere halfway through
        other = chestpiece(at_chest[:n], rng)
        noise[n // 2 :] = other[n // 2 :] * level(noise) / level(other) * gain(rng.uniform(-6, 3))
        scored_from = n / 2 / AUDIO_RATE + 1
    hiss = 0.02 * gain(-45) * rng.standard_normal((2, n))
    leak = gain(leak_db) * np.concatenate([np.zeros(3), clean])[:n]
    reference = gain(rng.uniform(-6, 6)) * (scale * outside[:n] + leak + hiss[1])
    primary = clean + scale * noise + hiss[0]
    peak = max(1.0, np.abs(primary).max() / 0.9, np.abs(reference).max() / 0.9)
    return Scene(kind, name, mode, AUDIO_RATE, clean / peak, primary / peak, reference / peak, scored_from)


def audio_scenes(data: Path, rng: np.random.Generator) -> Iterator[Scene]:
    def shuffled(pattern: str) -> list[Path]:
        paths = sorted(data.glob(pattern))
        return [paths[i] for i in rng.permutation(len(paths))]

    hearts, lungs, rooms = (cycle(shuffled(p)) for p in ("pcg/*.wav", "lung/*.wav", "rir/*.wav"))
    noises = shuffled("noise/*.wav")
    steady = cycle([p for p in noises if not p.stem.startswith(IMPULSIVE)])

    def scene(kind: str, body: Path, noise: Path, snr_db: int, **options: Any) -> Scene:
        # A tenth of the noise reaches the chest by a second route that the reference misses.
        source = np.resize(read(noise), SECONDS * AUDIO_RATE)
        near, far = (signal.fftconvolve(source, h)[: len(source)] for h in read(next(rooms)).T)
        at_chest = near + 0.1 * far * level(near) / level(far)
        name = f"{body.stem}+{noise.stem}@{snr_db}"
        return stethoscope(kind, name, read(body), near, at_chest, snr_db, rng, **options)

    for noise in noises:
        kind = "bursts" if noise.stem.startswith(IMPULSIVE) else "ward"
        for snr_db in (-10, 0):
            yield scene(kind, next(hearts), noise, snr_db)
    for path in shuffled("twomic/*.wav"):  # real microphone pairs: their coherence is the limit
        microphones = read(path)
        for snr_db in (-10, -5, 0):
            body, pair = next(hearts), microphones[:, [0, microphones.shape[1] // 2]].T
            yield stethoscope("pair", f"{body.stem}+{path.stem}@{snr_db}", read(body), *pair, snr_db, rng)
    for _ in range(5):
        yield scene("moved", next(hearts), next(steady), -5)
        yield scene("leak", next(hearts), next(steady), 0, leak_db=-25)
        yield scene("lung", next(lungs), next(steady), -5, mode="lung")
        yield scene("mild", next(hearts), next(steady), 15)
        yield scene("quiet", next(hearts), next(steady), 40, leak_db=-25)


def ecg_scenes(data: Path, rng: np.random.Generator) -> Iterator[Scene]:
    n = ECG_SECONDS * ECG_RATE
    t = np.arange(n) / ECG_RATE

    def excerpt(record: str) -> np.ndarray:
        start = int(rng.integers(0, 600_000))
        leads = wfdb.rdrecord(str(data / "ecg" / record), sampfrom=start, sampto=start + n).p_signal
        return leads - leads.mean(axis=0)

    def at(snr_db: float, noise: np.ndarray, clean: np.ndarray) -> np.ndarray:
        return noise * gain(-snr_db) * clean.std() / noise.std()

    records = sorted(p.stem for p in data.glob("ecg/[0-9]*.hea"))
    for record, mains in zip(records, cycle((50, 60))):
        # The records carry a little hum of their own, which must not count as signal.
        clean = signal.filtfilt(*signal.iirnotch(60, 120, ECG_RATE), excerpt(record)[:, 0])

        def scene(
            kind: str,
            noise: np.ndarray,
            reference: np.ndarray | None,
            clean: np.ndarray = clean,
            record: str = record,
        ) -> Scene:
            return Scene(kind, record, "ecg", ECG_RATE, clean, clean + noise, reference)

        hertz = mains + rng.uniform(-0.2, 0.2) + 0.05 * np.sin(2 * np.pi * t / 23)
        phase = 2 * np.pi * np.cumsum(hertz) / ECG_RATE
        harmonics = [(k, a) for k, a in ((1, 1), (2, 0.1), (3, 0.2)) if k * mains < ECG_RATE / 2]
        hum = sum(a * np.sin(k * phase + rng.uniform(0, 6.28)) for k, a in harmonics)
        yield scene("mains", at(0, hum * (1 + 0.1 * np.sin(2 * np.pi * 0.2 * t)), clean), None)

        motion = excerpt("em")[:, 0] + 0.5 * excerpt("bw")[:, 0]
        sensor = motion + 0.03 * motion.std() * rng.standard_normal(n)
        yield scene("motion", at(0, signal.lfilter([0.1, 0.3, 0.5, 0.3, 0.1], 1, motion), clean), sensor)

        spikes = (rng.random(n) < 2 / ECG_RATE) * rng.choice((-1, 1), n) * rng.uniform(0.5, 1.5, n)
        yield scene("spikes", at(7, spikes, clean), None)
        yield scene("clean-ecg", 0.002 * rng.standard_normal(n), None)


def scenes(data: Path, seed: int) -> Iterator[Scene]:
    rng = np.random.default_rng(seed)
    yield from audio_scenes(data, rng)
    yield from ecg_scenes(data, rng)


def snr(scene: Scene, output: np.ndarray) -> float:
    """Clean signal over everything else in `output`: leftover noise and damage count alike."""
    start = int(scene.scored_from * scene.rate)
    wanted = in_band(scene.clean, scene.rate)[start:]
    error = in_band(output - scene.clean, scene.rate)[start:]
    return float(20 * np.log10(wanted.std() / error.std()))
