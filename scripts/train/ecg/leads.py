"""The leads that must survive: recorded and drawn ones, varied, with findings that the corpus has few of."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, at_speed, gain, log_uniform
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import LONGEST, Record, Records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

BEAT_S = np.arange(round(1.1 * RATE)) / RATE - 0.4  # the moments of one beat's shape


@dataclass
class Lead:
    """`wave` has a size of about 1."""

    wave: Floats
    beats_s: Floats
    is_ectopic: np.ndarray


def recorded(rng: Random, records: Records, is_calm: bool, is_denoised: bool = False) -> Lead:
    source = (records.arrhythmia, records.holter, records.handheld)[rng.choice(3, p=[0.5, 0.42, 0.08])]
    return varied(rng, source[rng.integers(len(source))], records, is_calm, is_denoised)


def varied(rng: Random, record: Record, records: Records, is_calm: bool, is_denoised: bool = False) -> Lead:
    """Take a stretch of the record, from any side and at any speed. `records` lend it ectopic beats."""
    speed = log_uniform(rng, 0.68, 1.4) if rng.random() < 0.85 else 1.0
    start = rng.choice(record.calm_starts) if is_calm else rng.integers(len(record.leads) - LONGEST)
    angle = rng.choice([0, np.pi / 2, rng.normal(0, 0.5), rng.uniform(0, np.pi)], p=[0.3, 0.1, 0.3, 0.3])
    piece = record.leads[start : start + int(1.06 * speed * LENGTH)] @ [np.cos(angle), np.sin(angle)]
    wave = at_speed(piece - np.linspace(piece[0], piece[-1], len(piece)), speed)
    beats_s = (record.beats - start) * len(wave) / len(piece) / RATE
    inside = (beats_s > 0) & (beats_s < SECONDS[-1])
    lead = Lead(wave[:LENGTH], beats_s[inside], record.is_ectopic[inside])
    if is_denoised:
        _denoise(rng, lead)
    if rng.random() < 0.25 - 0.15 * is_denoised:
        _lengthen_pauses(rng, lead)
    response = sig.CLEAN_BAND * (1 - 1 / (1 + (HERTZ * speed - 60) ** 2))  # and without its hum
    lead.wave = sig.filtered(lead.wave, response * sig.colouring(rng, rng.choice([0, 1.5, 3])))
    lead.wave /= lead.wave.std() + 1e-9
    if len(lead.beats_s) and rng.random() < 0.5:
        shape = _beat(rng, 0.8, True) if rng.random() < 0.5 else borrowed_beat(rng, records)
        _make_ectopic(rng, lead, shape)
    if rng.random() < 0.5:  # other P and T waves
        for start_s, seconds in ((-0.26, 0.18), (0.1, 0.4)):
            shape = np.hanning(round(seconds * RATE)) * (1 + sig.wandering(rng, 0.3)[: round(seconds * RATE)])
            size = rng.normal(0, seconds * 1.2)
            lead.wave += sig.filtered(sig.at_each(lead.beats_s, size * shape, start_s), sig.CLEAN_BAND)
    return lead


def _denoise(rng: Random, lead: Lead) -> None:
    """Between regular beats, the lead is drawn towards its median beat."""
    beats = np.rint(lead.beats_s * RATE).astype(int)
    if np.count_nonzero(~lead.is_ectopic) < 6:
        return
    wave, intervals = sig.filtered(lead.wave, sig.CLEAN_BAND), np.diff(beats)
    gap = np.median(intervals)
    offsets = np.arange(-round(0.35 * gap), round(0.75 * gap))
    median = np.median(wave.take(beats[~lead.is_ectopic, None] + offsets, mode="clip"), axis=0)
    owners = np.searchsorted(beats[1:] - 0.33 * np.minimum(gap, intervals), np.arange(LENGTH))
    since = np.arange(LENGTH) - beats[owners]
    residual = wave - ndimage.gaussian_filter1d(np.interp(since, offsets, median), 2)
    is_odd = lead.is_ectopic | (np.r_[0, intervals] < 0.8 * gap) | (np.r_[intervals, 0] < 0.8 * gap)
    is_kept = is_odd[owners] | (np.abs(since) < 0.08 * RATE)
    noise = ndimage.gaussian_filter1d(1.0 - is_kept, 6) * residual
    lead.wave = wave - noise * rng.uniform(0.7, 1)


def borrowed_beat(rng: Random, records: Records) -> Floats:
    """A real ectopic beat of some record, from any side and at any speed. It is laid out like `_beat`."""
    donors = [record for record in records.arrhythmia if np.count_nonzero(record.is_ectopic) > 3]
    record, angle = donors[rng.integers(len(donors))], rng.uniform(0, np.pi)
    moments = rng.choice(record.beats[record.is_ectopic]) + BEAT_S * RATE * log_uniform(rng, 0.6, 1.15)
    both_leads = record.leads[np.rint(moments).astype(int).clip(0, len(record.leads) - 1)]
    beat, ends_s = both_leads @ [np.cos(angle), np.sin(angle)], [-0.15, 0.5]
    baseline = np.interp(BEAT_S, ends_s, np.interp(ends_s, BEAT_S, beat))
    alone = (beat - baseline) * np.interp(BEAT_S, [-0.17, -0.12, 0.42, 0.52], [0, 1, 1, 0])
    return np.asarray(alone / (np.abs(alone).max() + 1e-9))


def _make_ectopic(rng: Random, lead: Lead, shape: Floats) -> None:
    """A few beats give way to a shape that the record does not have."""
    is_replaced = (rng.random(len(lead.beats_s)) < rng.uniform(0.04, 0.25)) & ~lead.is_ectopic
    moments, size = lead.beats_s[is_replaced], np.abs(lead.wave).max() * log_uniform(rng, 0.5, 1.9)
    lead.wave *= 1 - sig.at_each(moments, sig.plateau(0.6, 0.08), -0.22).clip(0, 1)
    lead.beats_s = lead.beats_s - is_replaced * rng.uniform(0, 0.25) * np.median(
        np.diff(lead.beats_s, append=SECONDS[-1])
    )
    lead.wave += sig.at_each(lead.beats_s[is_replaced], shape * size * rng.choice([-1, 1]), BEAT_S[0])
    lead.wave, lead.is_ectopic = sig.filtered(lead.wave, sig.CLEAN_BAND), lead.is_ectopic | is_replaced


def _lengthen_pauses(rng: Random, lead: Lead) -> None:
    """A slow pulse, an irregular one, or a few dropped beats."""
    count, usual_s = len(lead.beats_s), rng.uniform(0.1, 0.7)
    pauses_s = (
        np.full(count, usual_s),
        rng.uniform(0, usual_s, count),
        (rng.random(count) < 0.15) * rng.uniform(0.5, 3, count),
    )[rng.integers(3)][:-1]
    intervals = np.diff(lead.beats_s)
    pauses = np.rint(pauses_s * RATE * (intervals > 0.55)).astype(int)
    cuts = np.rint((lead.beats_s[1:] - np.minimum(0.3, 0.3 * intervals)) * RATE).astype(int)
    hiss = np.median(np.abs(np.diff(lead.wave, 2))) * sig.band_noise(rng, 1, 60)
    levels = ndimage.uniform_filter1d(lead.wave, 9)[np.repeat(cuts, pauses)]
    lead.wave = np.insert(lead.wave, np.repeat(cuts, pauses), levels + np.resize(hiss, len(levels)))[:LENGTH]
    lead.beats_s = lead.beats_s + np.r_[0, pauses.cumsum()][:count] / RATE


def drawn(rng: Random, bpm: tuple[float, float] = (35, 190)) -> Lead:
    """Beats of two random shapes, at any rate and rhythm, as the other leads of other patients might be."""
    period, scatter = 60 / log_uniform(rng, *bpm), rng.choice([0.02, 0.06, 0.3])
    count = int(SECONDS[-1] / period * 1.6) + 4
    is_ectopic = rng.random(count) < rng.choice([0, 0.07, 0.15, 0.35])
    intervals = period * (1 + scatter * rng.uniform(-1, 1, count)) * (1 - 0.3 * is_ectopic)
    intervals *= 1 + 0.3 * np.roll(is_ectopic, 1) + (rng.random(count) < rng.choice([0, 0, 0.1]))
    beats_s = intervals.cumsum() - 1
    sizes = 1 + rng.uniform(0, 0.15) * np.sin(beats_s * rng.uniform(1, 3)) + rng.normal(0, 0.02, count)
    wave = sig.at_each(beats_s, _beat(rng, period, rng.random() < 0.3), BEAT_S[0], sizes * ~is_ectopic)
    wave += sig.at_each(
        beats_s, _beat(rng, period, True) * rng.uniform(0.5, 1.6), BEAT_S[0], sizes * is_ectopic
    )
    if rng.random() < 0.8:  # the rest are as a simulator makes them
        wave = sig.filtered(wave, sig.CLEAN_BAND)
        wave += wave.std() * gain(rng.uniform(-45, -22)) * sig.band_noise(rng, 0.7, log_uniform(rng, 5, 90))
    return Lead((wave - wave.mean()) / wave.std(), beats_s, is_ectopic)


def _beat(rng: Random, period: float, is_wide: bool) -> Floats:
    def bump(at: float, before: float, after: float) -> Floats:
        return np.exp(-0.5 * ((BEAT_S - at) / np.where(at > BEAT_S, before, after)) ** 2)

    width = rng.uniform(0.016, 0.05) if is_wide else rng.uniform(0.006, 0.013)
    stretch = min(1.1, period) ** 0.5
    sizes = rng.random(4) ** [3, 0.4, 1.5, 4] * [-0.4, 1, -1, 0.6]
    beat = sum(
        size * bump((k - 1) * width * rng.uniform(1.8, 2.8), *width * rng.uniform(0.7, 1.3, 2))
        for k, size in enumerate(sizes)
    )
    beat /= np.abs(beat).max()
    t_wave = bump(
        stretch * rng.uniform(0.2, 0.34) + 2 * width, *stretch * rng.uniform([0.04, 0.03], [0.08, 0.055])
    )
    p_wave = bump(-stretch * rng.uniform(0.12, 0.26), *rng.uniform(0.015, 0.03, 2)) * (rng.random() < 0.85)
    t_size = -np.sign(beat.sum()) * rng.uniform(0.2, 0.8) if is_wide else rng.normal(0.2, 0.25)
    return np.asarray(beat + t_size * t_wave + rng.normal(0.08, 0.08) * p_wave)


def finding(rng: Random, lead: Lead) -> Floats:
    """Something to add to the lead, which is to be kept; most often nothing."""
    make = (None, _st_shift, _atrial_waves, _pacing)[rng.choice(4, p=[0.64, 0.14, 0.12, 0.1])]
    return make(rng, lead.beats_s) if make else np.zeros(LENGTH)


def _st_shift(rng: Random, beats_s: Floats) -> Floats:
    shape = sig.plateau(rng.uniform(0.14, 0.34), rng.uniform(0.01, 0.07))
    is_shifted = beats_s > rng.choice([-1, -1, rng.uniform(0, SECONDS[-1])])
    shift = sig.at_each(beats_s, shape * rng.choice([-1, 1]), rng.uniform(0.01, 0.07), is_shifted)
    return (shift - shift.mean()) * log_uniform(rng, 0.3, 2)


def _atrial_waves(rng: Random, beats_s: Floats) -> Floats:
    """Of fibrillation, or of flutter."""
    unrest = rng.choice([0.01, 0.1, 0.1])
    phase = 2 * np.pi * np.cumsum(rng.uniform(4, 9) * (1 + unrest * sig.wandering(rng, 2))) / RATE
    wave = sum(rng.random() ** (order - 1) * np.sin(order * phase) / order for order in (1, 2, 3))
    return np.asarray(wave * np.exp(3 * unrest * sig.wandering(rng, 1.5)) * log_uniform(rng, 0.1, 0.6))


def _pacing(rng: Random, beats_s: Floats) -> Floats:
    shape = np.r_[1, rng.random() ** 2, -0.3 * rng.random() * 0.5 ** np.arange(4)] * rng.choice([-1, 1])
    sizes = log_uniform(rng, 1, 10) * rng.uniform(0.6, 1, len(beats_s))
    leads_s = ([0.05], [0.05], [0.22], [0.05, 0.22])[rng.integers(4)]
    return np.sum([sig.at_each(beats_s, shape, -s * rng.uniform(0.7, 1.3), sizes) for s in leads_s], axis=0)


def without_beats(rng: Random) -> Floats:
    """Like ventricular flutter or fibrillation, or a test tone."""
    unrest = rng.choice([0, 0.1, 0.25])
    phase = 2 * np.pi * np.cumsum(log_uniform(rng, 2.2, 10) * (1 + unrest * sig.wandering(rng, 3))) / RATE
    wave = np.sin(phase) + rng.uniform(0, 0.4) * np.sin(2 * phase + rng.uniform(0, 6))
    return np.asarray(wave * np.exp(2 * unrest * sig.wandering(rng, 2)))
