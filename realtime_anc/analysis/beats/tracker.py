"""Beats and heart rate from a stream at any rate, in blocks of any size, with any gaps."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from realtime_anc.analysis.beats.finder import Finder, Found
from realtime_anc.analysis.beats.heart_rate import NO_BEATS, NOISY, UNSTEADY, HeartRate, Rate
from realtime_anc.analysis.beats.heart_sounds import HeartSounds
from realtime_anc.analysis.beats.r_peaks import RPeaks
from realtime_anc.native.memory import Floats

_LOWEST_RATE = 100  # a slower ECG is interpolated, so that an apex can lie between its samples
_LARGEST_SAMPLE = 1e30
_TRANSIENT_S = 0.06  # the step at a break is no beat
_SHORTEST_GAP_S = 0.03  # fewer missing samples cannot hide a beat


def gap_edges(is_missing: NDArray[np.bool_], rate: float, was_in_gap: bool) -> tuple[list[int], bool]:
    """The frames at which gaps begin and end, and whether the block ends in one."""
    whole = len(is_missing) - len(is_missing) % (step := max(1, round(_SHORTEST_GAP_S * rate)))
    is_gap = np.r_[was_in_gap, is_missing[:whole].reshape(-1, step).all(axis=1)]
    return (step * np.flatnonzero(np.diff(is_gap))).tolist(), bool(is_gap[-1])


class BeatTracker:
    """Finds R peaks in ecg mode, both heart sounds in heart mode, and nothing in lung mode.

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
        self._heart_rate = HeartRate()
        self._noisy_to = -math.inf
        self._breaks: list[float] = []

    def feed(self, cleaned: ArrayLike) -> Found:
        """Take the next block; returns what is newly confirmed."""
        found = Found()
        if self._finder is None:
            return found
        block = self._upsampled(self._held(np.asarray(cleaned, float)))
        self._frames += len(block)
        samples, hop = np.concatenate([self._waiting, block]), self._finder.recent.hop
        whole = len(samples) // hop * hop
        self._waiting = samples[whole:].copy()
        for each in samples[:whole].reshape(-1, hop):
            found.extend(self._advance(self._finder, each))
        return found

    def interrupt_at(self, time_s: float) -> None:
        """No interval across this moment counts. It must not lie before what is fed next."""
        if self._finder:
            self._breaks.append(time_s)

    def finish(self) -> Found:
        """End the stream; returns what was waiting for more of it."""
        finder, self._finder = self._finder, None
        return self._advance(finder, self._waiting, is_last=True) if finder else Found()

    @property
    def recent_rate(self) -> Rate:
        return self._heart_rate.at(self._frames / self._rate)

    @property
    def median_rate(self) -> Rate:
        return self._heart_rate.median(self._frames / self._rate)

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

    def _advance(self, finder: Finder, hop: Floats, is_last: bool = False) -> Found:
        found = finder.advance(hop, is_last)
        found.beats = [
            beat
            for beat in found.beats
            if 0 <= beat <= self._frames / self._rate
            and all(abs(beat - at) > _TRANSIENT_S for at in self._breaks)
        ]
        for start, stop in found.noisy:
            self._heart_rate.interrupt(NOISY, stop - start)
            self._noisy_to = stop
        if found.beatless:
            self._heart_rate.interrupt(NO_BEATS)
        for beat in found.beats:
            self._pass_breaks(beat)
            if beat > self._noisy_to:
                self._heart_rate.add(beat, found.doubts.get(beat))
        self._pass_breaks(finder.settled_s - _TRANSIENT_S)
        return found

    def _pass_breaks(self, time_s: float) -> None:
        if any(at < time_s for at in self._breaks):
            self._heart_rate.interrupt(UNSTEADY)
            self._breaks = [at for at in self._breaks if at >= time_s]
