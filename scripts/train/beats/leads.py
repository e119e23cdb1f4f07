"""Windows of an ECG with their R peaks, and with where noise hides those."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.analysis.beats.r_peaks import WINDOW_S, features_of
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.beats import drawn_leads, rhythms
from scripts.train.beats.marks import Example, marks_at
from scripts.train.dataset import Dataset
from scripts.train.ecg import leads, noises
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import Records, load_records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

_TOO_NOISY = (0.13, 0.26)  # the noise at 1-40 Hz against the QRS's span: from surely not to surely
_HIDING = 1 / (1 + (1 / (HERTZ + 1e-9)) ** 4) / (1 + (HERTZ / 40) ** 4)
_RATES = (360, 360, 360, 360, 250, 250, 200, 200, 130, 100, 60, 40)
_SHARES = {
    "recorded": 0.44,
    "drawn": 0.35,
    "standstill": 0.06,
    "noise": 0.06,
    "waves": 0.035,
    "test": 0.04,
    "none": 0.015,
}
_PLAIN = 3  # the weight of a generated heart with little noise, whose truth is certain
_NO_BEATS = np.empty(0)


class Scene(NamedTuple):
    lead: Floats
    beats_s: Floats
    noisy: Floats  # how surely each sample is too noisy
    lowest_rate: float = 0  # at which it can still be read
    weight: float = 1  # of its marks


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    records, frames = load_records(dataset), round(WINDOW_S * FRAME_RATE)
    while True:
        scene = _scene(rng, records)
        rate = max(scene.lowest_rate, rng.choice(_RATES))
        lead = sig.filtered(scene.lead, _amplifier(rng, rate, scene.lowest_rate / 5))
        for start_s in rng.uniform(1, SECONDS[-1] - WINDOW_S, 3):
            window = np.interp(start_s + np.arange(round(WINDOW_S * rate)) / rate, SECONDS, lead)
            noisy = np.interp(start_s + np.arange(frames) / FRAME_RATE, SECONDS, scene.noisy)
            wanted = np.column_stack([marks_at(scene.beats_s - start_s, frames), noisy])
            weights = np.broadcast_to([scene.weight, 0.15], wanted.shape)
            yield Example(features_of(window * rng.choice([1, -1], p=[0.65, 0.35]), rate), wanted, weights)


def _amplifier(rng: Random, rate: float, least_hz: float) -> np.ndarray:
    """Its response, with the listening band's."""
    response, s = np.ones(len(HERTZ), complex), 1j * HERTZ
    if rng.random() < 0.6:
        response /= np.hypot(1, (HERTZ / min(0.45 * rate, log_uniform(rng, max(25, least_hz), 200))) ** 4)
    for _ in range(rng.choice(3, p=[0.25, 0.55, 0.2])):
        low = rng.choice([0.5, log_uniform(rng, 0.05, 1)])
        response *= s**2 / (s**2 + 2**0.5 * low * s + low**2) if rng.random() < 0.6 else s / (s + low)
    return response


def _scene(rng: Random, records: Records) -> Scene:
    kind, noise, quiet = (
        rng.choice(list(_SHARES), p=list(_SHARES.values())),
        _noise(rng, records),
        np.zeros(LENGTH),
    )
    faint = noise * log_uniform(rng, 0.001, 0.04) + sig.band_noise(rng, 1, 150) * log_uniform(rng, 1e-3, 0.03)
    if rng.random() < 0.12:  # hum, which a recorder's rate may have folded to any pitch
        faint += log_uniform(rng, 0.005, 0.08) * np.sin(2 * np.pi * rng.uniform(12, 62) * SECONDS)
    match kind:
        case "noise":
            return Scene(noise, _NO_BEATS, np.ones(LENGTH))
        case "test":
            return Scene(
                drawn_leads.generator_signal(rng) + faint * rng.choice([0, 1]), _NO_BEATS, quiet, 100
            )
        case "none":
            return Scene(drawn_leads.no_signal(rng) + faint * rng.choice([0, 0.2]), _NO_BEATS, quiet)
        case "waves":  # which may be fibrillation, and so are not called noise
            before, onset_s = leads.recorded(rng, records, is_calm=True), rng.choice([0, rng.uniform(3, 14)])
            is_before = (onset_s > SECONDS) == (rng.random() < 0.8 or not onset_s)
            waves = drawn_leads.fibrillation(rng) * log_uniform(rng, 0.5, 3) + 3 * faint
            beats_s = before.beats_s[np.interp(before.beats_s, SECONDS, is_before) > 0.5]
            return Scene(np.where(is_before, before.wave, waves), beats_s, quiet)
        case "standstill":
            rhythm = rhythms.standstill(rng, SECONDS[-1])
            wave = drawn_leads.lead_of(rng, rhythm)
            return Scene(
                wave + faint * (1 if len(rhythm.ventricles_s) else 3), rhythm.ventricles_s, quiet, 200, _PLAIN
            )
        case "drawn":
            rhythm = rhythms.rhythm(rng, rhythms.any_period(rng), SECONDS[-1])
            lead = leads.Lead(drawn_leads.lead_of(rng, rhythm), rhythm.ventricles_s, rhythm.is_wide)
            lead.wave += faint * rng.random()
            lowest_rate = 360 if rhythm.period < 0.4 else 130
            if rng.random() < 0.55:
                return Scene(lead.wave, lead.beats_s, quiet, lowest_rate, _PLAIN)
            lead.wave += leads.finding(rng, lead) * 0.15
            return _in_noise(rng, lead, noise * rng.uniform(0.2, 1))._replace(lowest_rate=lowest_rate)
    lead = leads.recorded(rng, records, is_calm=False)
    if rng.random() < 0.12:  # slow and broad, as an escape rhythm is
        slower = rng.uniform(1.2, 1.7)
        lead.wave, lead.beats_s = np.interp(SECONDS / slower, SECONDS, lead.wave), lead.beats_s * slower
        is_inside = lead.beats_s < SECONDS[-1]
        lead.beats_s, lead.is_ectopic = lead.beats_s[is_inside], lead.is_ectopic[is_inside]
    if rng.random() < 0.2:
        _shrink_usual_beats(rng, lead)
    lead.wave += leads.finding(rng, lead) * rng.uniform(0.3, 1) * lead.wave.std()
    return _in_noise(rng, lead, noise)


def _shrink_usual_beats(rng: Random, lead: leads.Lead) -> None:
    """As in a lead across the heart's axis, where only ectopic beats are large. Some get more of those."""
    if rng.random() < 0.4 and len(lead.beats_s) > 1:
        lead.is_ectopic = lead.is_ectopic | (np.arange(len(lead.beats_s)) % rng.integers(2, 5) == 1)
        moments = lead.beats_s[lead.is_ectopic]
        wide = rhythms.Rhythm(
            moments, _NO_BEATS, np.ones(len(moments), bool), np.median(np.diff(lead.beats_s))
        )
        lead.wave = (
            lead.wave * (1 - _near(moments)) + drawn_leads.lead_of(rng, wide) * np.abs(lead.wave).max()
        )
    smaller = log_uniform(rng, 0.07, 0.6)
    lead.wave = lead.wave * (smaller + (1 - smaller) * _near(lead.beats_s[lead.is_ectopic]))


def _near(beats_s: Floats) -> Floats:
    """1 during those beats, and 0 away from them."""
    return sig.at_each(beats_s, sig.plateau(0.6, 0.08), -0.18).clip(0, 1)


def _noise(rng: Random, records: Records) -> Floats:
    kind = rng.random()
    if kind < 0.15:  # in the QRS's own band, where the recorded noises have little
        return sig.band_noise(rng, log_uniform(rng, 0.1, 4), log_uniform(rng, 14, 80), rng.uniform(2, 6))
    return noises.stress_noise(rng, records) if kind < 0.6 else noises.board_noise(rng, records)


def _in_noise(rng: Random, lead: leads.Lead, noise: Floats) -> Scene:
    wave, beats_s = lead.wave, lead.beats_s
    around = np.rint(beats_s * RATE).astype(int)[:, None] + np.arange(-30, 31)
    spans = np.ptp(wave.take(around, mode="clip"), axis=1)[(beats_s > 0) & (beats_s < SECONDS[-1])]
    span = np.median(spans) if len(spans) else np.ptp(wave)
    noise *= span * rng.choice([0.003, log_uniform(rng, 0.01, 0.15), log_uniform(rng, 0.1, 0.8)])
    if rng.random() < 0.3:  # it comes and goes, perhaps all at once
        bursts = np.clip(log_uniform(rng, 3, 300) * sig.wandering(rng, 0.4), log_uniform(rng, 0.002, 0.05), 1)
        noise *= log_uniform(rng, 1, 15) * bursts
    if rng.random() < 0.12:  # electrodes that pop
        for at_s in rng.uniform(0, SECONDS[-1], rng.integers(1, 8)):
            since = np.maximum(0, SECONDS - at_s)
            pop = np.exp(-since / log_uniform(rng, 0.01, 1)) * (
                1 - np.exp(-since / log_uniform(rng, 0.001, 0.03))
            )
            noise += pop * span * rng.normal(0, 3)
    hiding = np.sqrt(np.abs(ndimage.uniform_filter1d(sig.filtered(noise, _HIDING) ** 2, 3 * RATE // 2)))
    if rng.random() < 0.15:
        hertz, most = ((50, 0.4), (60, 0.4), (rng.uniform(12, 45), 0.1))[rng.integers(3)]
        noise += span * log_uniform(rng, 0.01, most) * np.sin(2 * np.pi * hertz * SECONDS)
    wave = wave + noise
    if rng.random() < 0.05:  # a gap, which the chain bridges with its last sample
        first, stop = np.sort(rng.integers(LENGTH, size=2))
        wave[first:stop], hiding[first:stop] = wave[first], 0
        beats_s = beats_s[(beats_s < first / RATE) | (beats_s > stop / RATE)]
    return Scene(wave, beats_s, np.interp(hiding / span, _TOO_NOISY, (0, 1)))
