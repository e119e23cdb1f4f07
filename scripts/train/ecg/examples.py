"""Whole training scenes, and what the network is shown of them by the product's own code."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import fft

from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME
from realtime_anc.dsp.suppress.ecg.noise import smoothers
from realtime_anc.dsp.suppress.ecg.slow import REACH, low_passes
from realtime_anc.dsp.suppress.ecg.view import CLUES, VIEW, look
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from scripts.train.chance import Random, gain, log_uniform
from scripts.train.ecg import leads, noises
from scripts.train.ecg import signals as sig
from scripts.train.ecg.signals import HERTZ, LENGTH, RATE

FRAMES = 512  # that are learnt from, at the scene's end

_MARGIN = 2 * RATE  # at the end, where the filters' edges show
_CLEAN, _NOISE_ALONE, _NO_BEATS = 0.2, 0.12, 0.015
# A little unrest above 0.5 Hz could be the heart's, so it is kept. Recorded leads bring their own.
_RESTLESS, _SWAYING, _FIDGETY = 0.8, 0.25, 0.16
_FILTERED = 0.05  # of the noises come through a monitor's high-pass
_STOPS = 0.06  # of those that are left alone
_JOLTED = 0.4  # of the clean leads. One brief swing there could be a run of wide beats, so it is kept
_SNR_DB, _MILD_SNR_DB, _MILD = (-5, 9), (9, 18), 0.06
_SLOW_RATES = (40, 50, 64, 100, 125, 130, 200, 250)
_SMOOTHERS, _LOW_PASSES = smoothers(), low_passes()


class Example(NamedTuple):
    clues: np.ndarray  # frames x clues
    levels: np.ndarray  # for each frame
    scales: np.ndarray
    lows: np.ndarray  # frames x knots x corners
    smoothed: np.ndarray  # smoothers x samples; the first row is the lead
    clean: np.ndarray
    findings: np.ndarray  # parts of `clean`: the beats, the ectopic ones, and what was added


def example(rng: Random, records: list[Path], stress_records: Path) -> Example:
    is_drawn = rng.random() < 0.2
    lead = (
        leads.drawn(rng)
        if is_drawn
        else leads.recorded(rng, records[rng.integers(len(records))], is_calm=rng.random() > _RESTLESS)
    )
    added = leads.finding(rng, lead)
    clean = lead.wave + added + gain(rng.uniform(-55, -36)) * rng.standard_normal(LENGTH)
    clean += _unrest(rng, stress_records)
    noise = noises.noise(rng, stress_records)
    findings = [
        clean * sig.at_each(lead.beats_s, np.ones(25), -0.035),
        clean * sig.at_each(lead.beats_s[lead.is_ectopic], np.ones(108), -0.1),
        added,
    ]
    kind = rng.random()
    if kind < _NOISE_ALONE + _NO_BEATS:  # left as it is: a cleaned one could pass for beats, or for none
        clean = (
            noise if kind < _NOISE_ALONE else leads.without_beats(rng) + noise * gain(rng.uniform(-35, -10))
        )
        findings = [np.zeros(LENGTH)] * 3
    elif kind < _NOISE_ALONE + _NO_BEATS + _CLEAN and rng.random() < _JOLTED:
        clean = clean + noises.lone_swing(rng, stress_records) * gain(rng.uniform(-6, 12))
    snr_db = rng.uniform(*(_MILD_SNR_DB if rng.random() < _MILD else _SNR_DB))
    if rng.random() < _FILTERED:
        noise, snr_db = noises.high_passed(noise), min(snr_db, rng.uniform(-3, 6))
    noisy = clean + noise * gain(-snr_db) * clean.std() * (kind > _NOISE_ALONE + _NO_BEATS + _CLEAN)
    if kind < _NOISE_ALONE + _NO_BEATS + _CLEAN and rng.random() < _STOPS:  # no beat may follow from habit
        noisy = clean = np.where(rng.uniform(4, 14) > sig.SECONDS, clean, np.median(clean))
        findings = [np.zeros(LENGTH)] * 3
    rows = _as_some_device_has_it(rng, np.array([noisy, clean, *findings]))
    rows = rows * rng.choice([1, -1], p=[0.7, 0.3])
    rows = rows[:, rng.choice([0, LENGTH - _MARGIN - FRAMES * FRAME], p=[0.85, 0.15]) :]
    clues, levels, scales, lows, smoothed = seen(rows[0])
    frames = slice(-FRAMES - _MARGIN // FRAME, -_MARGIN // FRAME)
    samples = slice(-FRAMES * FRAME - _MARGIN, -_MARGIN)
    parts = (
        clues[frames],
        levels[frames],
        scales[frames],
        lows[frames],
        smoothed[:, samples],
        rows[1, samples],
        rows[2:, samples],
    )
    return Example(*(part.astype(np.float32) for part in parts))


def _unrest(rng: Random, stress_records: Path) -> Floats:
    kind = rng.random()
    if kind < _SWAYING:
        sway = sig.band_noise(rng, 0.03, log_uniform(rng, 0.2, 0.9)) * np.exp(0.5 * sig.wandering(rng, 0.4))
        return noises.high_passed(sway) * gain(rng.uniform(-26, -8))
    if kind < _SWAYING + _FIDGETY:
        return noises.high_passed(noises.noise(rng, stress_records)) * gain(rng.uniform(-26, -10))
    return np.zeros(LENGTH)


def seen(lead: Floats) -> tuple[np.ndarray, Floats, Floats, Floats, Floats]:
    """The first five parts of an `Example`. As in the chain, the lead is zero before its start."""
    frames, view = len(lead) // FRAME, new_record(VIEW)
    clues, levels, scales = np.empty((frames, CLUES), np.float32), np.empty(frames), np.empty(frames)
    _collect(address_of(view), np.pad(lead, (BEHIND, AHEAD)), clues, levels, scales)
    size, reach = fft.next_fast_len(len(lead) + _SMOOTHERS.shape[1], real=True), _SMOOTHERS.shape[1] // 2
    smoothed = fft.irfft(fft.rfft(lead, size) * fft.rfft(_SMOOTHERS, size), size)
    means = np.pad(
        np.pad(lead[: frames * FRAME].reshape(-1, FRAME).mean(axis=1), (REACH, 0)), (0, REACH), "edge"
    )
    windows = np.lib.stride_tricks.sliding_window_view(means, 2 * REACH + 1)
    lows = np.tensordot(windows, _LOW_PASSES, (1, 2))
    return clues, levels, scales, lows, smoothed[:, reach : reach + frames * FRAME]


@entry
def _collect(address: int, lead: Floats, clues: np.ndarray, levels: Floats, scales: Floats) -> None:
    view = record_at(address, VIEW)
    for frame in range(len(clues)):
        look(view, lead[frame * FRAME :], clues[frame])
        levels[frame], scales[frame] = view.level, view.scale


def _as_some_device_has_it(rng: Random, rows: Floats) -> Floats:
    kind = rng.random()
    if kind < 0.12:  # behind a monitor's low-pass
        response = 1 / np.hypot(1, (HERTZ / log_uniform(rng, 25, 100)) ** rng.integers(2, 5))
    elif kind < 0.22:
        response = 1 / np.hypot(1, (HERTZ / (0.45 * rng.choice(_SLOW_RATES))) ** 12)
    else:
        return rows
    return np.array([sig.filtered(row, response) for row in rows])
