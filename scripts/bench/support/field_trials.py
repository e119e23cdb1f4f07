"""Trials on recordings from other stethoscopes and ECG boards, with their own noise left in.

Each gives two figures in dB: the noise removed, and the gain of what the body made. Sound is A-weighted,
since most of a heart's power lies where the ear hears least. Made noise is seeded by the recording's name.
"""

import zlib
from collections.abc import Callable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soundfile
import wfdb
from scipy import ndimage, signal

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import RATE, Clinic, band, gain

Cleaner = Callable[[Floats, Floats | None, int, str], Floats]  # primary, reference, rate, mode
Random = np.random.Generator

S1, SYSTOLE, S2, DIASTOLE = 1, 2, 3, 4
SETTLED_S, ECG_SETTLED_S = 3, 5
_ADVENTITIOUS = (2, 3)  # a lung's labels


class Figures(NamedTuple):
    removed: float
    kept: float | None  # none where the recording holds nothing to follow


def a_weighted(sound: Floats, rate: float) -> Floats:
    hertz = np.fft.rfftfreq(len(sound), 1 / rate)
    response = hertz**4 / (hertz**2 + 20.6**2) / np.hypot(hertz, 107.7) / np.hypot(hertz, 737.9)
    response *= 1.2589 / (1 + (hertz / 12194) ** 2) * (hertz < 1800)
    return np.fft.irfft(np.fft.rfft(sound) * response, len(sound))


def decibels(power_ratio: float) -> float:
    return float(10 * np.log10(np.clip(power_ratio, 1e-3, 1e6)))


def gain_of(wanted: Floats, output: Floats) -> float:
    """By projection, so that leftover noise does not add to it."""
    return decibels(max(0.0, float(wanted @ output / (wanted @ wanted))) ** 2)


def seeded(*words: str) -> Random:
    return np.random.default_rng(zlib.crc32(" ".join(words).encode()))


class Stretches:
    """A recording's labelled stretches in some states, without the share `trim` at either end."""

    def __init__(self, path: Path, rate: int, *states: int, trim: float = 0) -> None:
        self.indices = [
            np.arange(int(rate * (start + trim * (end - start))), int(rate * (end - trim * (end - start))))
            for start, end, state in np.loadtxt(path.with_suffix(".tsv"), ndmin=2)
            if state in states and start > SETTLED_S
        ]

    def of(self, sound: Floats) -> Floats:
        indices = np.concatenate([np.empty(0, int), *self.indices])
        return sound[indices[indices < len(sound)]]

    def median_power(self, sound: Floats) -> float:
        pieces = (sound[indices[indices < len(sound)]] for indices in self.indices)
        return float(np.median([np.mean(piece**2) for piece in pieces if len(piece)]))


def as_recorded(path: Path, clean: Cleaner) -> Figures:
    """Diastole holds the noise. Kept is that of a normal heart's beats, or else of systole's excess power."""
    sound, rate = soundfile.read(path)
    output = clean(sound, None, rate, "heart")
    systole, diastole = (Stretches(path, rate, state, trim=0.2) for state in (SYSTOLE, DIASTOLE))
    heard = a_weighted(sound, rate), a_weighted(output, rate)
    removed = decibels(diastole.of(heard[0]).var() / diastole.of(heard[1]).var())
    if path.stem.startswith("normal"):
        beats = Stretches(path, rate, S1, S2)
        return Figures(removed, gain_of(*(beats.of(band(x, rate, 30, 150)) for x in (sound, output))))
    before, after = (systole.median_power(x) - diastole.median_power(x) for x in heard)
    has_murmur = before > diastole.median_power(heard[0])
    return Figures(removed, min(0, decibels(after / before)) if has_murmur else None)


def what_repeats(path: Path, clean: Cleaner) -> Figures:
    """Follow each phase and band between the sounds at which three beats of four stand 5 dB over the floor.

    Kept is the lowest tenth over those places, so that a faint click counts as much as a loud murmur.
    """
    sound, rate = soundfile.read(path)
    before, after = (_between_the_sounds(path, x, rate) for x in (sound, clean(sound, None, rate, "heart")))
    usual = np.median(before, axis=0)
    floor = np.quantile(usual, 0.3, axis=0)
    repeats = np.quantile(before, 0.25, axis=0) > 3 * floor
    if np.count_nonzero(repeats) < 5:
        return Figures(0, None)
    shares = np.median(after, axis=0)[repeats] / (usual - floor)[repeats]
    return Figures(0, min(0, decibels(np.quantile(shares, 0.1))))


def _between_the_sounds(path: Path, sound: Floats, rate: int) -> Floats:
    """Measure the power as beats x phases x bands: 12 phases of systole, 24 of diastole, and 60-900 Hz."""
    bands = [band(sound, rate, *edges) for edges in pairwise(np.geomspace(60, 900, 9))]
    powers = ndimage.uniform_filter1d(np.square(bands).T, rate // 50, axis=0)
    pauses = []
    for state, phases in ((SYSTOLE, 12), (DIASTOLE, 24)):
        whole = [each for each in Stretches(path, rate, state, trim=0.1).indices if each[-1] < len(sound)]
        pauses.append([powers[np.linspace(each[0], each[-1], phases).astype(int)] for each in whole])
    return np.array([np.vstack(beat) for beat in zip(*pauses, strict=False)])


def false_murmur(path: Path, clean: Cleaner) -> Figures:
    """Steady noise, 6 dB over a normal heart's pauses. Kept is minus the gap between the two pauses' cuts."""
    sound, rate = soundfile.read(path)
    noise = band(seeded(path.stem).standard_normal(len(sound)), rate, 100, 600)
    in_pauses = Stretches(path, rate, SYSTOLE, DIASTOLE, trim=0.3).median_power(band(sound, rate, 100, 600))
    noisy = sound + noise * 2 * np.sqrt(in_pauses / noise.var())
    before, after = (band(x, rate, 100, 600) for x in (noisy, clean(noisy, None, rate, "heart")))
    pauses = (Stretches(path, rate, state, trim=0.3) for state in (SYSTOLE, DIASTOLE))
    cuts = [decibels(pause.median_power(before) / pause.median_power(after)) for pause in pauses]
    return Figures(min(cuts), min(cuts) - max(cuts))


# The band of each made murmur, and its size in each state, from the share of that state gone by.
MURMURS: tuple[tuple[tuple[int, int], dict[int, Callable[[Floats], Floats | float]]], ...] = (
    ((150, 500), {DIASTOLE: lambda t: 1 - t}),
    ((40, 120), {DIASTOLE: lambda t: np.sin(np.pi * t)}),
    (
        (100, 400),
        {
            S1: lambda _: 0.4,
            SYSTOLE: lambda t: 0.4 + 0.6 * t,
            S2: lambda _: 1,
            DIASTOLE: lambda t: 1 - 0.6 * t,
        },
    ),
)


def made_murmur(path: Path, clean: Cleaner, number: int) -> Figures:
    """A blowing, a rumbling or a continuous murmur, 6 dB over diastole's own noise in its band."""
    (sound, rate), (edges, sizes) = soundfile.read(path), MURMURS[number % len(MURMURS)]
    envelope, diastole = np.zeros(len(sound)), Stretches(path, rate, DIASTOLE, trim=0.2)
    for start, end, state in np.loadtxt(path.with_suffix(".tsv")):
        if state in sizes:
            phase = envelope[int(start * rate) : int(end * rate)]
            phase[:] = sizes[state](np.linspace(0, 1, len(phase)))
    murmur = envelope * band(seeded(path.stem).standard_normal(len(sound)), rate, *edges)
    murmur *= 2 * np.sqrt(diastole.median_power(band(sound, rate, *edges)) / diastole.median_power(murmur))
    added, subtracted = (clean(sound + sign * murmur, None, rate, "heart") for sign in (1, -1))
    return Figures(0, gain_of(diastole.of(murmur), diastole.of(added - subtracted) / 2))


def hiss_and_hum(rng: Random, length: int) -> Floats:
    hiss = signal.lfilter([1], [1, -rng.uniform(0, 0.95)], rng.standard_normal(length))
    phase, hum = 2 * np.pi * rng.choice([50, 60]) * np.arange(length) / RATE, np.zeros(length)
    for order in range(1, 14):
        hum += rng.uniform() / order * np.sin(order * phase + rng.uniform(0, 7))
    return np.asarray(hiss / hiss.std() + hum * rng.uniform(0, 1.5))


def room(clinic: Clinic, part: Path, folders: list[str], length: int) -> tuple[Floats, Floats]:
    """One clip from each folder, at the chest and at the ambient microphone."""
    rng, field = clinic.rng, np.zeros((length, 4))
    responses = clinic.read(clinic.pick("room/*.wav")).reshape(-1, 6, 4)
    for place, folder in enumerate(folders):
        clips = sorted(part.glob(f"{folder}/*.flac"))
        clip = clinic.read(clips[rng.choice(len(clips))])
        looped = np.resize(np.roll(clip, rng.integers(len(clip))), (length, 1))
        heard = signal.fftconvolve(looped, responses[:, place], axes=0)[:length]
        field += heard * gain(rng.uniform(-8, 0)) / heard[:, 0].std()
    return clinic.at_chest(field), field[:, 1]


def in_noise(path: Path, clean: Cleaner, kind: str, snr_db: float, has_ambient: bool = False) -> Figures:
    """The noise is added in one run and subtracted in another (Hagerman and Olofsson, 2004).

    Their sum then holds the body and their difference the noise, without the recording's own.
    """
    part, mode = path.parents[1], "heart" if path.parent.name == "valve" else "lung"
    clinic = Clinic(part.parents[1] / "corpus" / "check", seeded(path.stem, kind))
    body = clinic.read(path)[: 15 * RATE]
    if kind == "hiss":
        noise, ambient = hiss_and_hum(clinic.rng, len(body)), np.zeros(len(body))
    else:
        noise, ambient = room(clinic, part, ["noise", "noise"] * (kind == "room") + ["talker"], len(body))
    size = gain(-snr_db) * a_weighted(body, RATE).std() / a_weighted(noise, RATE).std()
    leak = gain(-35) * np.roll(body, 2) + gain(-55) * body.std() * clinic.rng.standard_normal(len(body))
    added, subtracted = (
        clean(body + s * noise, leak + s * ambient if has_ambient else None, RATE, mode)
        for s in (size, -size)
    )
    body_in, noise_in, body_out, noise_out = (
        a_weighted(x, RATE) for x in (body, size * noise, (added + subtracted) / 2, (added - subtracted) / 2)
    )
    late = slice(SETTLED_S * RATE, None)
    gained = decibels(noise_in[late].var() / noise_out[late].var()) + gain_of(body_in[late], body_out[late])
    if mode == "lung":
        wanted, got = map(Stretches(path, RATE, *_ADVENTITIOUS).of, (body_in, body_out))
        return Figures(gained, gain_of(wanted, got) if len(wanted) else None)
    # Every moment that stands 10 dB over the recording's floor counts alike, so a murmur does as a beat.
    window = signal.windows.hann(RATE // 25)
    before, after = (signal.fftconvolve(x**2, window, "same")[late].clip(1e-30) for x in (body_in, body_out))
    stands_out = before > 10 * np.quantile(before, 0.2)
    return Figures(gained, decibels(float(np.quantile(after[stands_out] / before[stands_out], 0.25))))


class Lead:
    """A record's first lead, with its beats."""

    def __init__(self, header: Path) -> None:
        name = str(header.with_suffix(""))
        record, labels = wfdb.rdrecord(name), wfdb.rdann(name, "atr")
        self.wave, self.rate = record.p_signal[:, 0], int(record.fs)
        self.beats, self.is_normal = labels.sample, np.equal(labels.symbol, "N")

    def cycles(self, after_s: float) -> tuple[np.ndarray, np.ndarray]:
        """Each whole beat's indices, and their offsets from its R peak."""
        beats = self.beats[self.beats > after_s * self.rate]
        interval = np.median(np.diff(beats))
        offsets = np.arange(-int(0.3 * interval), int(0.65 * interval))
        return beats[
            (beats + offsets[0] >= 0) & (beats + offsets[-1] < len(self.wave)), None
        ] + offsets, offsets

    def residual(self, rate: int) -> Floats:
        """At `rate`, without its beats, and with a line in place of each QRS."""
        (indices, _), left = self.cycles(-1), np.full(len(self.wave), np.nan)
        left[indices] = _scatter(self.wave[indices])
        for beat in self.beats:
            left[max(0, beat - self.rate // 20) : beat + self.rate // 20] = np.nan
        known = np.flatnonzero(np.isfinite(left))
        bridged = np.interp(np.arange(known[0], known[-1]), known, left[known])
        return np.asarray(signal.resample_poly(bridged, rate, self.rate))


def _scatter(beats: Floats) -> Floats:
    """Of beats x samples, about the median of the 15 around each."""
    return np.asarray(beats - ndimage.median_filter(beats, (15, 1), mode="mirror"))


def moving_wearer(header: Path, clean: Cleaner) -> Figures:
    """The noise is the beats' scatter outside the QRS. Kept is that of the median beat."""
    lead = Lead(header)
    indices, offsets = lead.cycles(ECG_SETTLED_S)
    both = lead.wave[indices], clean(lead.wave, None, lead.rate, "ecg")[indices]
    before, after = (np.mean(_scatter(beats)[:, abs(offsets) > 0.06 * lead.rate] ** 2) for beats in both)
    return Figures(decibels(before / after), gain_of(*(signal.detrend(np.median(x, axis=0)) for x in both)))


def moving_boards(part: Path) -> list[Path]:
    return [path for path in sorted(part.glob("board/*.hea")) if not path.stem.startswith("rest")]


def under_board_noise(header: Path, clean: Cleaner, snr_db: float) -> Figures:
    """Three moving wearers' noise on a Holter lead. Kept is that of the beats which are not normal."""
    lead, boards = Lead(header), moving_boards(header.parents[1])
    rate, picks = lead.rate, seeded(header.stem).choice(len(boards), 3)
    noise = np.concatenate([Lead(boards[pick]).residual(rate) for pick in picks])[: len(lead.wave)]
    wanted = band(lead.wave, rate, 0.5, 100)[: len(noise)]
    noise *= gain(-snr_db) * wanted.std() / noise.std()
    output, settled = clean(wanted + noise, None, rate, "ecg"), ECG_SETTLED_S * rate
    odd = lead.beats[~lead.is_normal & (lead.beats > settled)]
    around = (odd[odd < len(noise), None] + np.arange(-(rate // 10), rate // 5)).ravel()
    around = around[around < len(noise)]
    removed = decibels(noise[settled:].var() / (output - wanted)[settled:].var())
    return Figures(removed, gain_of(wanted[around], output[around]) if len(around) else None)
