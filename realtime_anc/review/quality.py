"""Whether a take is worth keeping. It is about the recording, never the patient."""

from itertools import pairwise

import numpy as np

from realtime_anc.analysis.noise_meter import a_weighting
from realtime_anc.review.review import Review

GOOD = "good"
JUDGED_S = 60

_FAINT = 10 ** (-60 / 20)  # of full scale, with no beat in it
_FRAME_S, _TOP_HZ, _PHASES = 0.025, 800, 16
_LEAST_REPEATING = 0.09  # of the power; a voice 10 dB(A) over the heart leaves less
_LEAST_COVERED = 0.6  # of the time, by beats


def quality_of(review: Review) -> str:
    """Judge the main track of a review that has been cleaned. The sidecar keeps these words."""
    assert review.observer
    observer, mode = review.observer, review.settings.mode
    codes = {notice.code for notice in observer.warnings}
    start = review.main.store.start
    frames = np.nan_to_num(
        review.main.store.read(start, min(review.main.store.stop, start + round(JUDGED_S * review.main.rate)))
    )
    raw, cleaned = frames[:, 0], frames[:, len(review.main.leads)]
    has_level = observer.level.peak or not review.settings.kind.is_played
    is_found = has_level and (mode == "lung" or review.median_heart_rate)
    if observer.health.has_clipped_primary:
        return "clipped"
    if "too-quiet" in codes or (
        not is_found and np.ptp(raw) / 2 < _FAINT * (review.main.track.full_scale or 0)
    ):
        return "too quiet"
    if not is_found:
        return "no breathing found" if mode == "lung" else "no heartbeat found"
    if mode == "heart":
        beats = review.beats.times_s - start / review.main.rate
        is_noisy = repeating_share(cleaned, review.main.rate, beats) < _LEAST_REPEATING
    else:
        is_noisy = bool(codes & {"too-noisy", "noise-left"})
    return "noisy" if is_noisy else GOOD


def repeating_share(sound: np.ndarray, rate: float, beats_s: np.ndarray) -> float:
    """The share of the A-weighted power that returns with every beat, as a murmur does."""
    length, hertz = round(_FRAME_S * rate), np.fft.rfftfreq(len(sound), 1 / rate)
    heard = np.fft.irfft(np.fft.rfft(sound) * np.sqrt(a_weighting(hertz)) * (hertz < _TOP_HZ), len(sound))
    power = heard[: len(heard) // length * length].reshape(-1, length).var(axis=1)
    edges = beats_s[beats_s < len(sound) / rate] * rate / length
    if len(edges) < 5 or not power.any():
        return 0.0
    cycles = [(a, b) for a, b in pairwise(edges) if b - a < 2.5 * np.median(np.diff(edges))]
    if sum(b - a for a, b in cycles) < _LEAST_COVERED * len(power) - 2 * np.median(np.diff(edges)):
        return 0.0
    energy = np.r_[0, power.cumsum()]
    bounds = np.array([np.linspace(a, b, _PHASES + 1) - (b - a) / (2 * _PHASES) for a, b in cycles])
    by_phase = np.diff(np.interp(bounds, np.arange(len(energy)), energy)) / np.diff(bounds)
    usual = np.quantile(by_phase, 0.25, axis=0)
    return float(
        (usual.mean() - usual.min()) / np.minimum(power, 20 * usual.max()).mean()
    )  # a knock is brief
