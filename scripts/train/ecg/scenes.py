"""Whole training scenes: a lead, its noise, and the device that records them."""

from typing import NamedTuple

import numpy as np

from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, gain, log_uniform
from scripts.train.ecg import leads, noises
from scripts.train.ecg import signals as sig
from scripts.train.ecg.records import Records
from scripts.train.ecg.signals import HERTZ, LENGTH, SECONDS

_KINDS = {"stress": 0.47, "board": 0.38, "clean": 0.085, "noise alone": 0.05, "no beats": 0.015}
_SNR_DB = {"stress": (-5, 10), "board": (-3, 20)}
_MILDEST_UNFILTERED_DB = 12  # a Holter lead's own noise is about 16 dB under it, and is kept
_DRAWN = 0.22
_SWUNG = 0.4  # of the clean leads. One brief swing there could be a run of wide beats, so it is kept
_ARRESTED = 0.06  # of the clean leads; the network must not go on with beats from habit
_LATE_START = 1328  # samples; without them, the frames that are learnt from begin with the stream
_SLOW_RATES = (40, 50, 64, 100, 125, 130, 200, 250)


class Scene(NamedTuple):
    noisy: Floats
    clean: Floats
    findings: Floats  # parts of `clean`: the QRS complexes, the ectopic beats, and what was added


def scene(rng: Random, records: Records) -> Scene:
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    is_board = kind == "board" or (kind != "stress" and rng.random() < 0.25)
    # Behind a board the target is as clean as can be had; a target with noise teaches to keep noise.
    is_calm = is_board or rng.random() < (0.25 if kind == "stress" else 0.7)
    is_denoised = is_board and (kind != "board" or rng.random() < 0.8)
    is_drawn = rng.random() < _DRAWN
    lead = leads.drawn(rng) if is_drawn else leads.recorded(rng, records, is_calm, is_denoised)
    added = leads.finding(rng, lead)
    clean = lead.wave + added + gain(rng.uniform(-55, -36)) * rng.standard_normal(LENGTH)
    noise = noises.board_noise(rng, records) if is_board else noises.stress_noise(rng, records)
    if not is_board and rng.random() < 0.22:
        clean += noises.slight_wander(rng)
    if kind == "clean" and rng.random() < _SWUNG:
        clean += noises.lone_swing(rng, records) * gain(rng.uniform(-6, 12))
    qrs = sig.at_each(lead.beats_s, np.ones(25), -0.035)
    ectopic = sig.at_each(lead.beats_s[lead.is_ectopic], np.ones(108), -0.1)

    # Without beats nothing is removed: a cleaned lead could pass for beats, or for none.
    if kind == "noise alone":
        clean = noise
    elif kind == "no beats":
        clean = leads.without_beats(rng) + noise * gain(rng.uniform(-35, -10))
    elif kind == "clean" and rng.random() < _ARRESTED:
        kind, clean = "no beats", np.where(rng.uniform(4, 14) > SECONDS, clean, np.median(clean))
    is_filtered = is_board and rng.random() < 0.62
    response = _front_end(rng, is_filtered) * rng.choice([1, -1], p=[0.6, 0.4])
    clean, added, noise = (sig.filtered(part, response) for part in (clean, added, noise))
    findings = np.array([clean * qrs, clean * ectopic, added]) * (kind not in ("noise alone", "no beats"))
    noisy, size = clean, clean.std() / (noise.std() if is_board else 1)
    if kind in _SNR_DB:
        least_db, most_db = _SNR_DB[kind]
        snr_db = rng.uniform(least_db, most_db if is_filtered else min(most_db, _MILDEST_UNFILTERED_DB))
        noisy = clean + noise * size * gain(-snr_db)
    if is_board and rng.random() < 0.08:  # the converter's range ends within the QRS
        limit = np.abs(clean).max() * rng.uniform(0.7, 1.1)
        noisy, clean = noisy.clip(-limit, limit), clean.clip(-limit, limit)
    start = _LATE_START * (rng.random() < 0.15)
    return Scene(noisy[start:], clean[start:], findings[:, start:])


def _front_end(rng: Random, is_analogue: bool) -> np.ndarray:
    """A device's frequency response. A board's analogue filters also shift the phase."""
    kind, s = rng.random(), 1j * HERTZ
    if is_analogue:
        low, high = log_uniform(rng, 0.3, 2), log_uniform(rng, 14, 60)
        high_pass = (s / (s + low)) ** rng.integers(1, 3)
        resonator = (s / high) ** 2 + s / high / rng.uniform(0.6, 1.2) + 1
        return np.asarray(high_pass / resonator ** rng.integers(1, 3))
    if kind > 0.88:
        return np.asarray(1 / np.hypot(1, (HERTZ / log_uniform(rng, 25, 100)) ** rng.integers(2, 5)))
    if kind > 0.78:
        return np.asarray(1 / np.hypot(1, (HERTZ / (0.45 * rng.choice(_SLOW_RATES))) ** 12))
    return np.ones(len(HERTZ))
