"""Scenes with the noise that no linear canceller can reach, mixed from one part of the corpus.

Body sounds, noises, handling bursts and ECGs are recordings. In `rig` so is the whole noise path;
elsewhere rooms are simulated, and the paths through the chestpiece and the chest wall are models.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import soundfile
import wfdb
from scipy import signal

RATE = 8000
ECG_RATE = 360
BODY = 0.02  # the body sound's level
STRESS_SCORED_FROM = 433_000  # learn from the stress records' samples before this one only


@dataclass
class Scene:
    kind: str
    name: str
    mode: str
    rate: int
    clean: np.ndarray
    primary: np.ndarray
    reference: np.ndarray | None
    scored: np.ndarray  # the samples that count
    finding: np.ndarray | None = None  # the samples that hold a murmur, wheeze, crackles or ectopic beat


def band(x: np.ndarray, rate: int, low: float, high: float) -> np.ndarray:
    return signal.sosfiltfilt(signal.butter(4, (low, high), "band", fs=rate, output="sos"), x, axis=0)


def level(x: np.ndarray) -> float:
    return float(band(x, RATE, 20, 1000).std())


def gain(db: float) -> float:
    return 10 ** (db / 20)


def after(seconds: float, length: int, rate: int = RATE) -> np.ndarray:
    return np.arange(length) >= seconds * rate


def without_wander_and_hum(lead: np.ndarray) -> np.ndarray:
    """A record's own must not count as signal."""
    return signal.filtfilt(*signal.iirnotch(60, 30, ECG_RATE), band(lead, ECG_RATE, 0.5, 100))


class Clinic:
    def __init__(self, corpus: Path, rng: np.random.Generator) -> None:
        self.corpus, self.rng = corpus, rng
        self.stress_records = corpus.parents[1] / "data" / "ecg"

    def pick(self, pattern: str) -> Path:
        paths = sorted(self.corpus.glob(pattern))
        return paths[self.rng.integers(len(paths))]

    def read(self, path: Path) -> np.ndarray:
        samples, rate = soundfile.read(path)
        return signal.resample_poly(samples, RATE, rate, axis=0)

    def body(self, pattern: str, seconds: float) -> tuple[str, np.ndarray, np.ndarray | None]:
        path = self.pick(pattern)
        sound = self.read(path)[: int(seconds * RATE)]
        sound -= sound.mean()
        finding = None
        if path.stem.startswith("murmur"):  # systole, by the data set's own segmentation
            finding = np.zeros(len(sound), bool)
            for start, end, state in np.loadtxt(path.with_suffix(".tsv")):
                finding[int(start * RATE) : int(end * RATE)] = state == 2
        elif path.stem.startswith(("wheeze", "crackles")):  # the loudest fifth of the upper band
            power = signal.fftconvolve(band(sound, RATE, 100, 800) ** 2, np.ones(160), "same")
            finding = power > np.percentile(power, 80)
        return path.stem, BODY * sound / level(sound), finding

    def field(self, length: int) -> np.ndarray:
        """Three to five sources, heard at the chestpiece, two ambient microphones and the chest wall."""
        responses = self.read(self.pick("room/*.wav")).reshape(-1, 6, 4)
        heard = np.zeros((length, 4))
        for source in self.rng.permutation(6)[: self.rng.integers(3, 6)]:
            clip = self.read(self.pick("noise/*.flac"))
            clip = np.resize(np.roll(clip, self.rng.integers(len(clip))), length)
            there = signal.fftconvolve(clip[:, None], responses[:, source], axes=0)[:length]
            heard += there * gain(self.rng.uniform(-10, 0)) / level(there[:, 0])
        return heard

    def at_chest(self, field: np.ndarray) -> np.ndarray:
        """Room sound comes in through the chestpiece and, duller, through the chest wall."""
        corner, q = 2 * np.pi * self.rng.uniform(300, 900), self.rng.uniform(0.7, 3)
        direct = signal.lfilter(*signal.bilinear([corner**2], [1, corner / q, corner**2], RATE), field[:, 0])
        wall = signal.lfilter(*signal.butter(2, self.rng.uniform(150, 400), fs=RATE), field[:, 3])
        both = direct + wall * gain(self.rng.uniform(-8, 2))
        return signal.lfilter(*signal.butter(1, self.rng.uniform(30, 90), "high", fs=RATE), both)

    def handling(self, length: int) -> np.ndarray:
        """Real bumps, rubs and cries as a stethoscope heard them; one in about four seconds."""
        noise = np.zeros(length)
        for start in range(2 * RATE, length - 3 * RATE, 4 * RATE):
            burst = self.read(self.pick("handling/*.flac"))
            at = start + self.rng.integers(2 * RATE)
            noise[at : at + len(burst)] += burst * BODY * gain(self.rng.uniform(3, 12)) / level(burst)
        return noise

    def hiss(self, *shape: int) -> np.ndarray:
        return BODY * gain(-45) * self.rng.standard_normal(shape)

    def sound(
        self,
        kind: str,
        pattern: str,
        snr_db: float,
        ambient: int = 1,
        leak_db: float = -35.0,
        handled: bool = False,
        seconds: float = 20.0,
    ) -> Scene:
        name, clean, finding = self.body(pattern, seconds)
        n = len(clean)
        field = self.field(n)
        noise = self.at_chest(field)
        scale = BODY * gain(-snr_db) / level(noise)
        touch = self.handling(n) if handled else np.zeros(n)
        leak = gain(leak_db) * np.roll(clean + touch, 2)[:, None]
        outside = (scale * field[:, 1:3] + leak + self.hiss(n, 2)) * gain(self.rng.uniform(-6, 6, 2))
        reference = (None, outside[:, 0], outside)[ambient]
        primary = clean + scale * noise + touch + self.hiss(n)
        scored = after(0 if kind == "short" else 2, n)
        return Scene(kind, name, pattern.split("/")[0], RATE, clean, primary, reference, scored, finding)

    def rig(self, pattern: str, snr_db: float) -> Scene:
        """Room noise as a real stethoscope's two microphones heard it, over a known heart."""
        name, clean, finding = self.body(pattern, 15)
        take = self.pick("rig/noisy-*.flac")
        chest, ambient = self.read(take)[: len(clean)].T
        # The high-pass takes out the take's own heart.
        noise = signal.sosfilt(signal.butter(6, 250, "high", fs=RATE, output="sos"), chest)
        scale = BODY * gain(-snr_db) / level(noise)
        primary, scored = clean + scale * noise, after(2, len(clean))
        return Scene(
            "rig", f"{name}+{take.stem}", "heart", RATE, clean, primary, scale * ambient, scored, finding
        )

    def examination(self) -> Scene:
        """Four sites, 6 s each. In the second between them the chestpiece is in the air, then set down."""
        field = self.field(28 * RATE)
        field *= BODY * gain(5) / level(self.at_chest(field))
        clean, primary, scored = np.zeros(28 * RATE), self.hiss(28 * RATE), np.zeros(28 * RATE, bool)
        for site in range(4):
            lifted, down, end = (7 * site + np.array([0, 1, 7])) * RATE
            clean[down:end] = self.body("heart/*.flac", 6)[1] * gain(self.rng.uniform(-4, 4))
            primary[lifted:down] += 2 * field[lifted:down, 0]
            primary[down:end] += self.at_chest(field)[down:end] * gain(self.rng.uniform(-4, 4))
            thump = self.read(self.pick("handling/*.flac"))
            primary[down - RATE // 2 : down + RATE // 2] += thump * BODY * gain(15) / level(thump)
            scored[down + RATE // 2 : end] = True
        reference = field[:, 1] + gain(-30) * np.roll(clean, 2) + self.hiss(28 * RATE)
        return Scene("exam", "four sites", "heart", RATE, clean, clean + primary, reference, scored)

    def ecg(self, kind: str, noise: str | None, snr_db: float) -> Scene:
        record, n = str(self.pick("ecg/*.hea").with_suffix("")), 60 * ECG_RATE
        start = int(self.rng.integers(0, 600_000))
        lead = wfdb.rdrecord(record, sampfrom=start, sampto=start + n).p_signal[:, 0]
        clean = without_wander_and_hum(lead)
        labels = wfdb.rdann(record, "atr", sampfrom=start, sampto=start + n, shift_samps=True)
        ectopic = np.zeros(n, bool)
        for at in labels.sample[np.isin(labels.symbol, list("VFE"))]:
            ectopic[max(0, at - 36) : at + 72] = True
        added = 0.002 * self.rng.standard_normal(n)
        if noise:
            start = int(self.rng.integers(STRESS_SCORED_FROM, 625_000))
            both = wfdb.rdrecord(str(self.stress_records / noise), sampfrom=start, sampto=start + n).p_signal
            added = both[:, self.rng.integers(2)]
            added = (added - added.mean()) * gain(-snr_db) * clean.std() / added.std()
        scored = after(5, n, ECG_RATE)
        finding = ectopic if (ectopic & scored).any() else None
        return Scene(kind, Path(record).name, "ecg", ECG_RATE, clean, clean + added, None, scored, finding)


def scenes(corpus: Path, seed: int, kind: str, count: int) -> Iterator[Scene]:
    clinic = Clinic(corpus, np.random.default_rng([seed, *kind.encode()]))
    for number in range(count):
        heart = ("heart/normal*.flac", "heart/murmur*.flac")[number % 2]
        lung, harder = "lung/*.flac", number // 2 % 2
        match kind:
            case "rig":
                yield clinic.rig(heart, -5 * harder)
            case "room":
                yield clinic.sound(kind, heart, -5 * harder - 5)
            case "two-ambient":
                yield clinic.sound(kind, heart, -5 * harder - 5, ambient=2)
            case "room-lung":
                yield clinic.sound(kind, lung, -5 * harder - 5)
            case "near-leak":
                yield clinic.sound(kind, heart, 10 - 10 * harder, leak_db=-15)
            case "short":
                yield clinic.sound(kind, heart, -5, seconds=5)
            case "exam":
                yield clinic.examination()
            case "handled":
                yield clinic.sound(kind, heart, 5, handled=True)
            case "mono":
                yield clinic.sound(kind, heart, 5 - 5 * harder, ambient=0)
            case "mono-lung":
                yield clinic.sound(kind, lung, 5 - 5 * harder, ambient=0)
            case "mono-handled":
                yield clinic.sound(kind, heart, 20, ambient=0, handled=True)
            case "wander" | "muscle" | "electrode":
                yield clinic.ecg(
                    kind, {"wander": "bw", "muscle": "ma", "electrode": "em"}[kind], 6 - 6 * harder
                )
            case "ecg-clean":
                yield clinic.ecg(kind, None, 0)


def snr(scene: Scene, output: np.ndarray) -> float:
    """Clean signal over everything else in `output`: leftover noise and damage count alike."""
    both = np.c_[scene.clean, output - scene.clean]
    wanted, error = (both if scene.mode == "ecg" else band(both, RATE, 20, 1000))[scene.scored].std(axis=0)
    return float(20 * np.log10(wanted / error))


def kept(scene: Scene, output: np.ndarray) -> float | None:
    """The gain in dB with which the finding itself comes through. Leftover noise does not add to it."""
    if scene.finding is None:
        return None
    both = np.c_[scene.clean, output]
    clean, got = (both if scene.mode == "ecg" else band(both, RATE, 100, 800))[scene.finding & scene.scored].T
    return float(20 * np.log10(max(1e-3, clean @ got / (clean @ clean))))
