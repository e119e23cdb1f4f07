"""What must come through an ECG's suppressor, drawn onto the check records, and how that is measured.

These share no code with the findings that the suppressor is trained on.
"""

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import signal

from realtime_anc.native.memory import Floats
from scripts.bench.support.clinic_scenes import STRESS_SCORED_FROM, gain
from scripts.bench.support.ecg_recordings import MIT_BIH_RATE as RATE
from scripts.bench.support.ecg_recordings import labelled_lead

SECONDS, SETTLED_S = 60, 5
Cleaner = Callable[[Floats], Floats]


class Excerpt(NamedTuple):
    lead: Floats  # in mV, as it was recorded
    beats: np.ndarray  # samples, from when the chain has settled

    def around(self, wave: Floats, start_s: float, stop_s: float) -> Floats:
        """Beats x samples."""
        return np.asarray(wave[self.beats[:, None] + np.arange(round(start_s * RATE), round(stop_s * RATE))])

    def qrs_heights(self, wave: Floats) -> Floats:
        return np.asarray(np.ptp(self.around(wave, -0.06, 0.06), axis=1))

    def st_levels(self, wave: Floats) -> Floats:
        """At 100-140 ms after the R peak, against the PR segment."""
        return np.asarray(
            self.around(wave, 0.1, 0.14).mean(axis=1) - self.around(wave, -0.09, -0.06).mean(axis=1)
        )


def excerpts(corpus: Path, seed: int = 0) -> Iterator[Excerpt]:
    rng = np.random.default_rng(seed)
    for header in sorted(corpus.glob("ecg/*.hea")):
        (lead, beats_s), start_s = labelled_lead(header), int(rng.integers(1700))
        beats_s = beats_s[(beats_s > start_s + SETTLED_S) & (beats_s < start_s + SECONDS - 1)] - start_s
        yield Excerpt(lead[start_s * RATE :][: SECONDS * RATE], np.rint(beats_s * RATE).astype(int))


def stress(shared: Path, name: str, rng: np.random.Generator, seconds: int = SECONDS) -> Floats:
    """Noise of unit power that no network has learnt from."""
    start = int(rng.integers(STRESS_SCORED_FROM, 650_000 - seconds * RATE))
    record = wfdb.rdrecord(str(shared / "data" / "ecg" / name), start, start + seconds * RATE)
    noise = record.p_signal[:, rng.integers(2)]
    return np.asarray((noise - noise.mean()) / noise.std())


def _at_each_beat(excerpt: Excerpt, shape: Floats, start_s: float) -> Floats:
    impulses = np.zeros(len(excerpt.lead))
    impulses[excerpt.beats + round(start_s * RATE)] = 1
    return np.asarray(signal.lfilter(shape, 1, impulses))


def st_shift(excerpt: Excerpt) -> Floats:
    return _at_each_beat(excerpt, 0.2 * signal.windows.tukey(round(0.24 * RATE), 0.35), 0.04)


def fibrillatory_waves(excerpt: Excerpt) -> Floats:
    """The sawtooth of Stridh and Sörnmo (2001), 0.1 mV high."""
    t = np.arange(len(excerpt.lead)) / RATE
    phase = 2 * np.pi * 6 * t + 2 * np.sin(2 * np.pi * 0.1 * t)
    sawtooth = sum(np.sin(order * phase) / order for order in range(1, 4))
    return np.asarray(2 / np.pi * (0.075 + 0.025 * np.sin(2 * np.pi * 0.08 * t)) * sawtooth * (t > SETTLED_S))


def pacemaker_spikes(excerpt: Excerpt) -> Floats:
    return _at_each_beat(excerpt, np.array([1.5, -0.3]), -0.06)


ADDED = {"ST shift": st_shift, "fibrillatory waves": fibrillatory_waves, "pacemaker spikes": pacemaker_spikes}


def share_kept(excerpt: Excerpt, make: Callable[[Excerpt], Floats], noise: Floats, clean: Cleaner) -> float:
    """How much of the difference that a finding makes to the input, it makes to the output."""
    added = make(excerpt)
    change = clean(excerpt.lead + added + noise) - clean(excerpt.lead + noise)
    if make is st_shift:
        return float(excerpt.st_levels(change).mean() / excerpt.st_levels(added).mean())
    return float(change @ added / (added @ added))


def in_a_pause(excerpt: Excerpt, noise: Floats, clean: Cleaner) -> float:
    """Every seventh beat is taken out. Returns the most that appears in a QRS's place, against a QRS."""
    lead, dropped = excerpt.lead.copy(), excerpt._replace(beats=excerpt.beats[3::7])
    for beat in dropped.beats:
        first, last = beat - round(0.1 * RATE), beat + round(0.42 * RATE)
        lead[first:last] = np.linspace(lead[first], lead[last], last - first)
    grown = dropped.qrs_heights(clean(lead + noise)) - dropped.qrs_heights(lead + noise)
    return float(grown.max() / np.median(excerpt.qrs_heights(excerpt.lead)))


def noise_at(excerpt: Excerpt, unit_noise: Floats, snr_db: float) -> Floats:
    return np.asarray(unit_noise * excerpt.lead.std() * gain(-snr_db))
