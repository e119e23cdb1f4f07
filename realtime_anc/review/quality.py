"""Whether a take is worth keeping. It is about the recording, never the patient."""

from itertools import pairwise

import numpy as np

from realtime_anc.analysis.noise_meter import a_weighting
from realtime_anc.analysis.observer import NOISE_LEFT, Observer
from realtime_anc.files.track import Track

GOOD = "good"
TOO_SHORT = "too short"
# What to do about each poor take, from the least bad to the worst.
CURES = {
    TOO_SHORT: "Hold still until the count ends",
    "noisy": "Ask for quiet, and hold still",
    "clipped": "Turn the input's gain down",
    "too quiet": "Turn the input's gain up",
    "no breathing found": "Ask for deep breaths",
    "no heartbeat found": "Press gently on bare skin",
    "empty": "Check the cable",
}
JUDGED_S = 60

_FAINT = 10 ** (-60 / 20)  # of full scale, with no beat in it
_FRAME_S = 0.025
_TOP_HZ = 800
_PHASES = 16
_LEAST_REPEATING = 0.09  # of the power; a voice 10 dB(A) over the heart leaves less
_LEAST_COVERED = 0.6  # of the time, by beats
_MOST_NOISY = 0.1  # of an ECG's time


def worth_of(quality: str) -> int:
    """Rank a take's quality; more is better. One that was never judged comes next to a good one."""
    order = [GOOD, "", *CURES]
    return -order.index(quality) if quality in order else -len(order)


class Opening:
    """Keeps what is judged of a track's first primary: the first minute, from frame `start`."""

    def __init__(self, track: Track, start: int) -> None:
        self.track = track
        self.start_s = start / track.rate
        self.frames = 0  # of the whole track, as far as it was cleaned
        self.reach = 0.0  # half the raw signal's span
        self._cleaned: list[np.ndarray] = []

    def feed(self, raw: np.ndarray, cleaned: np.ndarray) -> None:
        """Add the next raw and cleaned frames. Those past the first minute are only counted."""
        wanted = round(JUDGED_S * self.track.rate) - self.frames
        self.frames += len(raw)
        if wanted > 0:
            self.reach = max(self.reach, float(np.ptp(np.nan_to_num(raw[:wanted, 0]))) / 2)
            with np.errstate(over="ignore"):
                self._cleaned.append(np.nan_to_num(cleaned[:wanted, 0].astype(np.float32)))

    @property
    def cleaned(self) -> np.ndarray:
        return np.concatenate(self._cleaned)


def quality_of(opening: Opening, observer: Observer, bpm: float | None, beats_s: np.ndarray) -> str:
    """Judge a track that has been cleaned. The sidecar and the report keep these words."""
    track = opening.track
    mode = observer.settings.mode
    codes = {notice.code for notice in observer.warnings}
    has_level = observer.level.peak or not observer.settings.kind.is_played
    is_found = has_level and (mode == "lung" or bpm)
    if observer.health.has_clipped_primary:
        return "clipped"
    if "too-quiet" in codes or (not is_found and opening.reach < _FAINT * (track.full_scale or 0)):
        return "too quiet"
    if not is_found:
        return "no breathing found" if mode == "lung" else "no heartbeat found"
    if mode == "heart":
        share = repeating_share(opening.cleaned, track.rate, beats_s - opening.start_s)
        is_noisy = share < _LEAST_REPEATING
    elif mode == "ecg":
        noisy_s = sum(stop - start for start, stop in observer.noisy_s)
        is_noisy = "too-noisy" in codes and noisy_s > _MOST_NOISY * opening.frames / track.rate
    else:
        is_noisy = NOISE_LEFT in codes
    return "noisy" if is_noisy else GOOD


def repeating_share(sound: np.ndarray, rate: float, beats_s: np.ndarray) -> float:
    """Measure the share of the A-weighted power that returns with every beat, as a murmur does."""
    length = round(_FRAME_S * rate)
    hertz = np.fft.rfftfreq(len(sound), 1 / rate)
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
    without_knocks = np.minimum(power, 20 * usual.max())
    return float((usual.mean() - usual.min()) / without_knocks.mean())
