"""Measures how loud the body sound is. Only beats and breaths count, so lifting the chestpiece does not."""

import bisect
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from realtime_anc.errors import Notice
from realtime_anc.native.memory import Floats

_FRAME_S = 0.05
_RECENT = 160  # the frames that are judged
_KEPT = 320  # the frames in which a file's beats still lie, although they are found late
_BEFORE_A_BEAT_S = 0.1
_LEAST_BEATS = 3
_STEADY_DB = 2.5  # a smaller change is not followed
_SWELL_DB = 4.0  # the least by which a breath swells
_LIKE_BREATHS_DB = 6.0  # the most by which the peaks of two halves differ
_SYLLABLE = 5  # frames
_SMOOTH = 0.6  # the least correlation of a breath's loudness across a syllable
_FAINT = 10 ** (-50 / 20)  # of full scale
_OVER_THE_CONVERTER = 60  # a good peak, as a multiple of the converter's noise
TOO_QUIET = Notice(
    "too-quiet", "the sound is too quiet for the converter's own noise; turn the input gain up"
)

# What is kept of each frame.
_PEAK, _POWER, _CONVERTER_NOISE = range(3)


class BodyLevel:
    """Follows the peak of a usual beat or breath, and warns if it is too near the converter's noise."""

    def __init__(self, rate: float, full_scale: float | None) -> None:
        self._rate = rate
        self._full_scale = full_scale
        self._length = max(3, round(_FRAME_S * rate))
        self._waiting = np.empty((2, 0))
        self._frames = np.empty((0, 3))
        self._times_at_db = Counter[int]()
        self.peak: float | None = None  # of a usual beat or breath, when one was last heard
        self.notices: list[Notice] = []

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        """Add the next samples of one channel, before and after cleaning."""
        waiting = np.concatenate([self._waiting, [raw, cleaned]], axis=1)
        whole = waiting.shape[1] - waiting.shape[1] % self._length
        self._waiting = waiting[:, whole:]
        raw, cleaned = waiting[:, :whole].reshape(2, -1, self._length)[:, -_KEPT:]
        if whole:
            cleaned = cleaned - cleaned.mean()
        steps = np.diff(raw)
        finest = np.where(steps, np.abs(steps), np.inf).min(initial=np.inf)
        # Body sounds are smooth, so the second difference is hiss. Rounding adds its own.
        rounding = finest / 12**0.5 if finest < np.inf else 0
        noise = np.fmax(np.diff(steps).std(axis=1) / 6**0.5, rounding)
        fresh = np.c_[np.abs(cleaned).max(axis=1), cleaned.var(axis=1), noise]
        self._frames = np.concatenate([self._frames, fresh])[-_KEPT:]

    def measure_beats(self, beats_s: Sequence[float], now_s: float) -> None:
        """Update the peak from the last few beats. `now_s` is the time of the last sample that was fed."""
        frame_s = self._length / self._rate
        start_s = now_s - self._waiting.shape[1] / self._rate - len(self._frames) * frame_s + _BEFORE_A_BEAT_S
        edges = [int((beat - start_s) / frame_s) for beat in beats_s[bisect.bisect(beats_s, start_s) :]]
        heights = [self._frames[a : b + 1, _PEAK].max(initial=0) for a, b in pairwise(edges[-7:])]
        if len(heights) >= _LEAST_BEATS:  # a few syllables may pass for fewer
            self._add_peak(float(np.median(heights)))

    def measure_breaths(self, is_steady: bool) -> None:
        """Update the peak from the last seconds, if they sound like breaths.

        `is_steady` says that a breathing rate has been found.
        """
        recent = self._frames[-_RECENT:]
        if len(recent) < _RECENT or not recent[:, _POWER].all():
            return
        halves = np.quantile(recent[:, _PEAK].reshape(2, -1), 0.95, axis=1)
        are_alike = abs(20 * np.log10(halves[0] / halves[1])) < _LIKE_BREATHS_DB
        if are_alike and (is_steady or _swells_slowly(10 * np.log10(recent[:, _POWER]))):
            self._add_peak(float(halves.max()))

    @property
    def median_peak(self) -> float | None:
        """The median of all the peaks that were measured, to the nearest decibel."""
        counts = dict(self._times_at_db)  # another thread may be feeding
        decibels = sorted(counts)
        times = np.cumsum([counts[level] for level in decibels])
        return 10 ** (decibels[times.searchsorted(times[-1] / 2)] / 20) if decibels else None

    def _add_peak(self, peak: float) -> None:
        if not 0 < peak < np.inf:
            return
        self._times_at_db[round(20 * np.log10(peak))] += 1
        if self.peak is None or abs(20 * np.log10(peak / self.peak)) > _STEADY_DB:
            self.peak = peak
        noise = np.quantile(self._frames[-_RECENT:, _CONVERTER_NOISE], 0.25)
        is_too_quiet = peak < min(_FAINT * (self._full_scale or 0), _OVER_THE_CONVERTER * noise)
        self.notices = [TOO_QUIET] if is_too_quiet else []


def _swells_slowly(decibels: Floats) -> bool:
    """Whether the loudness swells in both of its halves, and more slowly than syllables do."""
    smooth = np.median(sliding_window_view(decibels, 3), axis=1)
    low, high = np.quantile(smooth.reshape(2, -1), (0.1, 0.9), axis=1)
    swell_db = (high - low).min()
    return swell_db > _SWELL_DB and np.corrcoef(smooth[_SYLLABLE:], smooth[:-_SYLLABLE])[0, 1] > _SMOOTH
