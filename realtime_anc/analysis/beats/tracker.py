"""Beats and heart rate from the cleaned signal. No rate is better than a wrong one."""

import math
from statistics import fmean, median

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.analysis.beats.heart_sounds import HeartSounds
from realtime_anc.analysis.beats.r_peaks import RPeaks
from realtime_anc.native.memory import Floats

_SLOWEST_BPM, _FASTEST_BPM = 29, 225  # 30-220, with room for the error of measuring
_BINS_PER_BPM = 10
_AVERAGED_S = 8.0
_STALE_S = 2.0  # after a beat was due
_LOWEST_RATE = 100  # a slower ECG is interpolated, since the QRS band would not fit
_LARGEST_SAMPLE = 1e30


class BeatTracker:
    """Finds R peaks in ecg mode, first heart sounds in heart mode, and nothing in lung mode.

    Any split of the stream into blocks gives the same beats.
    """

    def __init__(self, rate: float, mode: str) -> None:
        self._upsampling = math.ceil(_LOWEST_RATE / rate)
        self._rate = rate = rate * self._upsampling
        self._unpaired = np.empty(0)
        self._finder = RPeaks(rate) if mode == "ecg" else HeartSounds(rate) if mode == "heart" else None
        self._waiting = np.empty(0)
        self._last_valid = 0.0
        self._frames = 0
        self._last_beat = 0.0
        self._counted_to = 0.0
        self._bpm: float | None = None
        self._seconds_at_bpm = np.zeros(_FASTEST_BPM * _BINS_PER_BPM + 1)

    def feed(self, cleaned: ArrayLike) -> list[float]:
        """Take the next block; returns the newly confirmed beats, in seconds from the stream's start."""
        if self._finder is None:
            return []
        block = self._upsampled(self._held(np.asarray(cleaned, float)))
        self._frames += len(block)
        samples, hop = np.concatenate([self._waiting, block]), self._finder.trace.hop
        whole = len(samples) // hop * hop
        self._waiting = samples[whole:].copy()
        return self._advance(self._finder, samples[:whole].reshape(-1, hop), ends=False)

    def finish(self) -> list[float]:
        """End the stream; returns the beats that were waiting for more of it."""
        finder, self._finder = self._finder, None
        if finder is None or not self._frames:
            return []
        hop = finder.trace.hop
        needed = len(self._waiting) + (finder.trace.delay_s + finder.lookahead_s) * self._rate
        hops = np.full((int(needed // hop) + 1, hop), self._last_valid)
        hops.flat[: len(self._waiting)] = self._waiting
        return self._advance(finder, hops, ends=True)

    @property
    def heart_rate(self) -> float | None:
        """Beats per minute over the last few seconds."""
        if self._bpm is None or self._frames / self._rate > self._last_beat + 60 / self._bpm + _STALE_S:
            return None
        return self._bpm

    @property
    def median_heart_rate(self) -> float | None:
        """The median of `heart_rate` over the time that it was known."""
        seconds, length_s = self._seconds_at_bpm.cumsum(), self._frames / self._rate
        if seconds[-1] <= min(
            0.2 * length_s, 15 + 0.01 * length_s
        ):  # noise may pass for a heart now and then
            return None
        return int(seconds.searchsorted(seconds[-1] / 2)) / _BINS_PER_BPM

    def _upsampled(self, block: Floats) -> Floats:
        if self._upsampling == 1 or not len(block):
            return block
        known, self._unpaired = np.concatenate([self._unpaired, block]), block[-1:]
        moments = np.arange((len(known) - 1) * self._upsampling) / self._upsampling
        return np.asarray(np.interp(moments, np.arange(len(known)), known))

    def _held(self, block: Floats) -> Floats:
        """The block, with the last valid sample standing in for any that is not."""
        valid = np.abs(block) < _LARGEST_SAMPLE
        if not valid.all():
            latest = np.maximum.accumulate(valid * np.arange(1, len(block) + 1))
            block = np.append(self._last_valid, block)[latest]
        if len(block):
            self._last_valid = block[-1]
        return block

    def _advance(self, finder: RPeaks | HeartSounds, hops: Floats, ends: bool) -> list[float]:
        beats = []
        for number, hop in enumerate(hops, 1):
            if new := finder.advance(hop, is_last=ends and number == len(hops)):
                beats += new
                self._measure([beat for beat in finder.recent if 0 <= new[-1] - beat < _AVERAGED_S] or new)
        return [beat for beat in beats if 0 <= beat <= self._frames / self._rate]

    def _measure(self, beats: list[float]) -> None:
        self._bpm, self._last_beat = _beats_per_minute(beats), beats[-1]
        if self._bpm is not None:
            seconds = beats[-1] - max(beats[0], self._counted_to)
            self._seconds_at_bpm[round(self._bpm * _BINS_PER_BPM)] += seconds
            self._counted_to = beats[-1]


def _beats_per_minute(beats: list[float]) -> float | None:
    if len(beats) < 3 or beats[-1] - beats[0] < 2:
        return None
    # Spans of two intervals are even in bigeminy; those far from the rest hold a missed or false beat.
    spans = [late - early for early, late in zip(beats, beats[2:], strict=False)]
    middle = median(spans)
    scatter = median(abs(span - middle) for span in spans)
    usual = [span for span in spans if abs(span - middle) < min(0.08 * middle + 4 * scatter, 0.35 * middle)]
    if len(usual) < 0.6 * len(spans):
        return None
    bpm = 120 / fmean(usual)
    return bpm if _SLOWEST_BPM <= bpm <= _FASTEST_BPM else None
