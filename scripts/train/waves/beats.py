"""Average beats of resting ECGs with their cardiologists' marks, varied far beyond the patients at hand."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import wfdb
from scipy import ndimage, signal

from realtime_anc.analysis.average.wave_marker import FRAME_RATE, FRAME_TIMES_S
from realtime_anc.native.memory import Floats
from scripts.train.augment import Random, log_uniform
from scripts.train.dataset import Dataset

ABSENT, UNKNOWN = np.inf, np.nan  # in place of an edge's time

_P, _QRS, _T = 1, 2, 3  # the labels' numbers
_ONSET, _PEAK, _END = 2, 3, 4  # their columns
_FEWEST_MARKS = 3
_RATE = 500
_TIMES_S = np.arange(-_RATE, round(1.3 * _RATE)) / _RATE  # from the onset of the QRS
_USUAL_PR_S, _USUAL_QT_S = 0.16, 0.4


class Lead(NamedTuple):
    beats: Floats  # beats x `_TIMES_S`
    neighbour: Floats  # the same beats in another lead
    p_onset_s: float
    qrs_end_s: float
    t_end_s: float


def examples(rng: Random, dataset: Dataset) -> Iterator[tuple[Floats, Floats]]:
    """Yield a beat at `FRAME_TIMES_S`, and the times of its four edges."""
    leads = [lead for path in dataset.files("field/learn/twelve/*.hea") for lead in _leads_of(path)]
    while True:
        ventricles = leads[rng.integers(len(leads))]
        atria = leads[rng.integers(len(leads))] if rng.random() < 0.5 else ventricles
        yield _example(rng, atria, ventricles)


def _leads_of(path: Path) -> Iterator[Lead]:
    samples = wfdb.rdrecord(str(path.with_suffix(""))).p_signal
    labels = np.loadtxt(path.with_suffix(".tsv"), int)
    for index in range(samples.shape[1]):
        p, qrs, t = (labels[(labels[:, 0] == index) & (labels[:, 1] == wave)] for wave in (_P, _QRS, _T))
        if len(qrs) < _FEWEST_MARKS:
            continue
        peaks = _aligned(samples[:, index], qrs[:, _PEAK])
        onsets = peaks + round(np.median(qrs[:, _ONSET] - peaks))
        beats = samples.take(onsets[:, None] + np.rint(_TIMES_S * _RATE).astype(int), axis=0, mode="clip")
        has_no_p = path.stem.startswith("af") or not len(p)
        yield Lead(
            beats[..., index],
            beats[..., index - 1],
            ABSENT if has_no_p else _usual_s(p[:, _ONSET], onsets, -0.45, 0),
            _usual_s(qrs[:, _END], onsets, 0, 0.3),
            _usual_s(t[:, _END], onsets, 0.15, 0.65),
        )


def _aligned(lead: Floats, peaks: np.ndarray) -> np.ndarray:
    """Move each marked peak to where its QRS best matches the median one. Marks may lie on R or on S."""
    around, shifts = np.arange(-40, 41), np.arange(-25, 26)
    usual = signal.detrend(np.median(lead.take(peaks[:, None] + around, mode="clip"), axis=0))
    shifted = lead.take(peaks[:, None, None] + shifts[:, None] + around, mode="clip")
    return np.asarray(peaks + shifts[(shifted @ usual).argmax(axis=1)])


def _usual_s(marks: np.ndarray, onsets: np.ndarray, earliest_s: float, latest_s: float) -> float:
    times_s = (marks[:, None] - onsets).ravel() / _RATE
    times_s = times_s[(earliest_s < times_s) & (times_s < latest_s)]
    return float(np.median(times_s)) if len(times_s) >= _FEWEST_MARKS else UNKNOWN


def _example(rng: Random, atria: Lead, ventricles: Lead) -> tuple[Floats, Floats]:
    """Join what comes before one lead's QRS to the rest of another's beat, and vary the whole."""
    before, p_onset_s = _atrial_part(rng, atria)
    after = _some_average(rng, ventricles)
    t_gain = log_uniform(rng, 0.4, 2.2) * (-1 if rng.random() < 0.1 else 1)
    after *= np.interp(_TIMES_S - ventricles.qrs_end_s, [0, 0.08], [1, t_gain])
    beat = np.where(_TIMES_S < 0, before, after)
    if rng.random() < 0.15:  # a raised or lowered ST segment
        corners_s = ventricles.qrs_end_s + np.array([-0.03, -0.01, 0.08, 0.18])
        beat += np.interp(_TIMES_S, corners_s, [0, 1, 1, 0]) * rng.normal(0, 0.1)
    if p_onset_s == ABSENT:
        beat += _flutter(rng) if rng.random() < 0.4 else _fibrillation(rng)
    if rng.random() < 0.12:
        beat += _pacing(rng, p_onset_s, ventricles.qrs_end_s)
    edges_s = np.array([p_onset_s, 0, ventricles.qrs_end_s, ventricles.t_end_s])
    beat, edges_s = _retimed(rng, _as_recorded(rng, beat), edges_s)
    return beat * rng.choice([-1, 1], p=[0.3, 0.7]), edges_s


def _some_average(rng: Random, lead: Lead) -> Floats:
    """Average a draw of the beats, seen from a slightly different angle. It is zero where the QRS begins."""
    shares = rng.dirichlet(np.full(len(lead.beats), 2))
    own, other = shares @ lead.beats, shares @ lead.neighbour
    beat = own + other * rng.normal(0, 0.2) * own.std() / (other.std() + 1e-9)
    return np.asarray(beat - beat[_RATE])


def _atrial_part(rng: Random, lead: Lead) -> tuple[Floats, float]:
    beat = _some_average(rng, lead) * log_uniform(rng, 0.6, 1.8)
    if not np.isfinite(lead.p_onset_s) or rng.random() > 0.15:
        return beat, lead.p_onset_s
    is_kept = (lead.p_onset_s - 0.02 > _TIMES_S) | (_TIMES_S > -0.004)
    return np.interp(_TIMES_S, _TIMES_S[is_kept], beat[is_kept]), ABSENT


def _flutter(rng: Random) -> Floats:
    """Make flutter waves that keep step with the beats, and so outlast the averaging."""
    phase = 2 * np.pi * (_TIMES_S / rng.uniform(0.17, 0.28) + rng.random())
    waves = np.sin(phase) + sum(rng.uniform(0, 1) / k * np.sin(k * phase + rng.normal()) for k in (2, 3))
    return np.asarray(waves * log_uniform(rng, 0.015, 0.15))


def _fibrillation(rng: Random) -> Floats:
    """Make what averaging leaves of fibrillatory waves."""
    rates_hz = rng.normal(rng.uniform(4, 8), 0.8, (4, 1))
    waves = np.sin(2 * np.pi * (rates_hz * _TIMES_S + rng.random((4, 1)))).sum(axis=0)
    return np.asarray(waves * log_uniform(rng, 0.001, 0.015))


def _pacing(rng: Random, p_onset_s: float, qrs_end_s: float) -> Floats:
    """Make spikes just before the P wave, the QRS or both."""
    moments_s = [p_onset_s - rng.uniform(0, 0.02)] if np.isfinite(p_onset_s) and rng.random() < 0.6 else []
    if qrs_end_s > 0.11 or not moments_s:
        moments_s.append(-rng.uniform(0, 0.012))
    spikes = np.zeros(len(_TIMES_S))
    spikes[_TIMES_S.searchsorted(moments_s)] = log_uniform(rng, 0.2, 8) * rng.choice([-1, 1])
    recharge = signal.lfilter([0, rng.uniform(0, 0.1)], [1, -rng.uniform(0.3, 0.9)], spikes)
    return np.asarray(ndimage.gaussian_filter1d(spikes - recharge, rng.uniform(0.2, 1.2)))


def _as_recorded(rng: Random, beat: Floats) -> Floats:
    """Add a tilt, and sometimes the noise that an average keeps or a monitor's narrow band."""
    beat = beat + rng.normal(0, 0.04) * _TIMES_S
    for width in (0.6, 3, 15):
        if rng.random() < 0.25:
            noise = ndimage.gaussian_filter1d(rng.standard_normal(len(beat)), width)
            beat += noise / noise.std() * log_uniform(rng, 0.001, 0.025)
    if rng.random() < 0.15:
        beat = signal.lfilter([1, -1], [1, -1 + 2 * np.pi * rng.uniform(0.1, 0.7) / _RATE], beat - beat[0])
    return np.asarray(ndimage.gaussian_filter1d(beat, rng.uniform(0.7, 2.2) if rng.random() < 0.2 else 0.7))


def _retimed(rng: Random, beat: Floats, edges_s: Floats) -> tuple[Floats, Floats]:
    """Stretch each part of the beat by a factor of its own, and put the R peak anywhere in the QRS."""
    p_onset_s, _, qrs_end_s, t_end_s = np.where(
        np.isfinite(edges_s), edges_s, [-_USUAL_PR_S, 0, 0, _USUAL_QT_S]
    )
    p_end_s = min(p_onset_s + 0.11, 0.2 * p_onset_s)
    knots_s = np.array([_TIMES_S[0], p_onset_s, p_end_s, 0, qrs_end_s, t_end_s, _TIMES_S[-1]])
    stretches = np.exp(rng.normal(0, [0.25, 0.1, 0.4, 0.13, 0.12, 0.25]))
    if rng.random() < 0.15:  # a fast heart, or a child's
        stretches *= np.array([0.5, 0.7, 0.6, 0.6, 0.7, 0.4]) ** rng.random()
    moved_s = np.r_[0, np.cumsum(np.diff(knots_s) * stretches)]
    moved_s -= moved_s[3] + rng.uniform(0.2, 0.75) * (moved_s[4] - moved_s[3])
    moved_edges_s = np.where(np.isfinite(edges_s), np.interp(edges_s, knots_s, moved_s), edges_s)
    is_outside = np.isfinite(edges_s) & (
        (moved_edges_s < FRAME_TIMES_S[0]) | (moved_edges_s > FRAME_TIMES_S[-1] - 1 / FRAME_RATE)
    )
    frames = np.interp(np.interp(FRAME_TIMES_S, moved_s, knots_s), _TIMES_S, beat)
    return frames, np.where(is_outside, ABSENT, moved_edges_s)
