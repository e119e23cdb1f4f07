"""Windows of an ECG with their R peaks, and with where noise hides those."""

from collections.abc import Iterator

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.analysis.beats.r_peaks import WINDOW_S, features_of
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.beats.marks import Example, marks_at
from scripts.train.dataset import Dataset
from scripts.train.ecg import leads, noises
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import Records, load_records
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE, SECONDS

_TOO_NOISY = (0.13, 0.26)  # the noise at 1-40 Hz against the QRS's span: from surely not to surely
_HIDING = 1 / (1 + (1 / (HERTZ + 1e-9)) ** 4) / (1 + (HERTZ / 40) ** 4)
_RATES = (360, 360, 360, 250, 200, 130, 100, 60, 40)


def examples(rng: Random, dataset: Dataset) -> Iterator[Example]:
    records = load_records(dataset)
    while True:
        lead, beats_s, noisy, is_known = _scene(rng, records)
        rate, frames = rng.choice(_RATES), round(WINDOW_S * FRAME_RATE)
        if rng.random() < 0.6:
            lead = sig.filtered(
                lead, 1 / np.hypot(1, (HERTZ / min(0.45 * rate, log_uniform(rng, 25, 200))) ** 4)
            )
        for start_s in rng.uniform(0, SECONDS[-1] - WINDOW_S, 4):
            window = np.interp(start_s + np.arange(round(WINDOW_S * rate)) / rate, SECONDS, lead)
            times = start_s + np.arange(frames) / FRAME_RATE
            wanted = np.column_stack([marks_at(beats_s - start_s, frames), np.interp(times, SECONDS, noisy)])
            weights = np.broadcast_to([1, 0.15 * is_known], wanted.shape)
            yield Example(features_of(window * rng.choice([1, -1], p=[0.65, 0.35]), rate), wanted, weights)


def _scene(rng: Random, records: Records) -> tuple[Floats, Floats, Floats, bool]:
    """The lead, its beats, how surely each sample is too noisy, and whether that is known."""
    kind, noise = rng.random(), noises.stress_noise(rng, records)
    if rng.random() < 0.25:  # in the QRS's own band, where the recorded noises have little
        noise = sig.band_noise(rng, log_uniform(rng, 0.1, 4), log_uniform(rng, 5, 60), rng.uniform(2, 6))
    if kind < 0.09:
        return noise, np.empty(0), np.ones(LENGTH), True
    if kind < 0.13:
        return _no_heart(rng), np.empty(0), np.ones(LENGTH), False
    if kind < 0.15:
        return (
            leads.without_beats(rng) + noise * gain(rng.uniform(-35, -10)),
            np.empty(0),
            np.ones(LENGTH),
            False,
        )
    lead = leads.drawn(rng, (18, 270)) if kind < 0.35 else leads.recorded(rng, records, is_calm=False)
    wave = lead.wave + leads.finding(rng, lead) * rng.uniform(0.3, 1)
    around = np.rint(lead.beats_s * RATE).astype(int)[:, None] + np.arange(-30, 31)
    spans = np.ptp(wave.take(around, mode="clip"), axis=1)[(lead.beats_s > 0) & (lead.beats_s < SECONDS[-1])]
    span = np.median(spans) if len(spans) else np.ptp(wave)
    noise *= span * rng.choice([0.003, log_uniform(rng, 0.01, 0.15), log_uniform(rng, 0.1, 0.8)])
    if rng.random() < 0.3:  # it comes and goes, perhaps all at once
        bursts = np.clip(log_uniform(rng, 3, 300) * sig.wandering(rng, 0.4), log_uniform(rng, 0.002, 0.05), 1)
        noise *= log_uniform(rng, 1, 6) * bursts
    hiding = np.sqrt(np.abs(ndimage.uniform_filter1d(sig.filtered(noise, _HIDING) ** 2, 3 * RATE // 2)))
    if rng.random() < 0.1:
        noise += span * log_uniform(rng, 0.01, 0.4) * np.sin(2 * np.pi * rng.choice([50, 60]) * SECONDS)
    wave, beats_s = wave + noise, lead.beats_s
    if rng.random() < 0.05:  # a gap, which the chain bridges with its last sample
        first, stop = np.sort(rng.integers(LENGTH, size=2))
        wave[first:stop], hiding[first:stop] = wave[first], 0
        beats_s = beats_s[(beats_s < first / RATE) | (beats_s > stop / RATE)]
    return wave, beats_s, np.interp(hiding / span, _TOO_NOISY, (0, 1)), True


def _no_heart(rng: Random) -> Floats:
    """Hum or a slow wave, a last bit that flickers, a lead that comes and goes, or next to nothing."""
    hiss = rng.standard_normal(LENGTH)
    kinds = (
        np.sin(2 * np.pi * rng.choice([50, 60, log_uniform(rng, 0.3, 3)]) * SECONDS),
        np.round(hiss * rng.uniform(0.14, 0.25)),
        np.cumsum(hiss > rng.uniform(2.4, 3.2)) % 2,
        np.zeros(LENGTH),
    )
    return kinds[rng.integers(len(kinds))] + rng.choice([0, log_uniform(rng, 1e-4, 0.03)]) * hiss[::-1]
