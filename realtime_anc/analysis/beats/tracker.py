"""Tracks the beats and heart rate of a stream at any rate, in blocks of any size, with any gaps."""

import bisect
import math
from collections import deque

import numpy as np
from numpy.typing import ArrayLike, NDArray

from realtime_anc.analysis.beats import heart_sounds, r_peaks
from realtime_anc.analysis.beats.finder import Finder, Found
from realtime_anc.analysis.beats.heart_rate import UNSTEADY, HeartRate, Rate, Unreadable, unreadable_stretches
from realtime_anc.interpolation import interpolate
from realtime_anc.native.memory import Floats

_LOWEST_RATE = 100  # a slower ECG is interpolated, so that an apex can lie between its samples
_LARGEST_SAMPLE = 1e30
_TRANSIENT_S = 0.06  # the step at a break is no beat
_SHORTEST_GAP_S = 0.025  # fewer missing samples cannot hide a beat
_GAP, _JOIN = "gap", "join"


def gap_edges(is_missing: NDArray[np.bool_], rate: float, was_in_gap: bool) -> tuple[list[int], bool]:
    """Find the frames at which gaps begin and end. Also returns whether the block ends in one.

    What is missing at the block's end counts as a gap however short it is, since it may go on.
    """
    if not (was_in_gap or is_missing.any()) or not len(is_missing):
        return [], was_in_gap
    runs = np.flatnonzero(np.diff(np.r_[False, is_missing, False])).reshape(-1, 2)
    goes_on = (runs[:, 1] == len(is_missing)) | ((runs[:, 0] == 0) & was_in_gap)
    is_gap = np.zeros(len(is_missing), bool)
    for start, stop in runs[goes_on | (runs[:, 1] - runs[:, 0] >= _SHORTEST_GAP_S * rate)]:
        is_gap[start:stop] = True
    return np.flatnonzero(np.diff(np.r_[was_in_gap, is_gap])).tolist(), bool(is_gap[-1])


class BeatTracker:
    """Finds R peaks in ecg mode, both heart sounds in heart mode, and nothing in lung mode.

    It reads all `leads` of an ECG, and the first of a sound. Live, it confirms each beat within a second or
    so. Otherwise it waits for up to a minute of signal, which is far quicker and lets it look ahead. Either
    way, any split of the stream into blocks gives the same beats. `millivolt` is 1 mV in the ECG's unit.
    """

    def __init__(
        self, rate: float, mode: str, leads: int = 1, is_live: bool = True, millivolt: float | None = None
    ) -> None:
        self._upsampling = math.ceil(_LOWEST_RATE / rate)
        self._rate = rate * self._upsampling
        self._leads = leads if mode == "ecg" else 1
        self._finder: Finder | None = None
        if mode == "ecg":
            pace = r_peaks.LIVE if is_live else r_peaks.WHOLE
            self._finder = r_peaks.RPeaks(self._rate, leads, pace, millivolt)
        elif mode == "heart":
            pace = heart_sounds.LIVE if is_live else heart_sounds.WHOLE
            self._finder = heart_sounds.HeartSounds(self._rate, pace)
        self._last_valid = np.zeros(self._leads)
        self._unpaired = np.empty((0, self._leads))  # the last frame, which the next is interpolated from
        self._waiting = [np.empty((0, self._leads))]  # less than a hop
        self._frames = self._examined = 0  # frames that were fed, and those that the finder has seen
        self._heart_rate = HeartRate()
        self._breaks: deque[tuple[float, str]] = deque()  # those that no beat has passed yet

    def feed(self, cleaned: ArrayLike) -> Found:
        """Add the next block, of one lead or of frames x leads. Returns what is newly confirmed."""
        found = Found()
        block = np.asarray(cleaned, float)
        if self._finder is None or not len(block):
            return found
        block = self._upsampled(self._with_gaps_filled(block.reshape(len(block), -1)[:, : self._leads]))
        self._frames += len(block)
        self._waiting.append(block)
        hop = self._finder.recent.hop
        if self._frames - self._examined < hop:
            self._waiting[-1] = block.copy()  # the caller may fill its array again
            return found
        samples = np.concatenate(self._waiting)
        whole = len(samples) // hop * hop
        self._waiting = [samples[whole:].copy()]
        for start in range(0, whole, hop):
            found.extend(self._advance(self._finder, samples[start : start + hop]))
        return found

    def interrupt_at(self, time_s: float, is_join: bool = False) -> None:
        """Let no interval across this moment count. It must not lie before what is fed next.

        At the edge of a gap the same heart goes on. After a join, the rate begins afresh.
        """
        if self._finder:
            bisect.insort(self._breaks, (time_s, _JOIN if is_join else _GAP))

    def finish(self) -> Found:
        """End the stream; returns what was waiting for more of it."""
        finder = self._finder
        self._finder = None
        return self._advance(finder, np.concatenate(self._waiting), is_last=True) if finder else Found()

    @property
    def recent_rate(self) -> Rate:
        return self._heart_rate.at(self._examined / self._rate)

    @property
    def median_rate(self) -> Rate:
        return self._heart_rate.median(self._examined / self._rate)

    def _upsampled(self, block: Floats) -> Floats:
        if self._upsampling == 1:
            return block
        known = np.concatenate([self._unpaired, block])
        self._unpaired = known[-1:]
        moments = np.arange((len(known) - 1) * self._upsampling) / self._upsampling
        return interpolate(known, moments)

    def _with_gaps_filled(self, block: Floats) -> Floats:
        """Let each lead's last valid sample stand in for any that is not."""
        is_valid = np.abs(block) < _LARGEST_SAMPLE
        if not is_valid.all():
            latest = np.maximum.accumulate(np.where(is_valid, np.arange(1, len(block) + 1)[:, None], 0))
            block = np.take_along_axis(np.vstack([self._last_valid, block]), latest, axis=0)
        self._last_valid = block[-1].copy()
        return block

    def _advance(self, finder: Finder, hop: Floats, is_last: bool = False) -> Found:
        self._examined += len(hop)
        found = finder.advance(hop, is_last)
        end_s = self._examined / self._rate
        found.beats = [beat for beat in found.beats if 0 <= beat <= end_s and not self._is_at_a_break(beat)]
        stretches = unreadable_stretches(found.noisy, found.beatless)
        for beat in found.beats:
            self._report_interruptions(beat, stretches)
            self._heart_rate.add(beat, found.doubts.get(beat))
        # A beat anywhere in the window may yet be confirmed, and must not miss a break before it.
        self._report_interruptions(finder.settled_s, stretches, breaks_to_s=finder.recent.start_s)
        return found

    def _is_at_a_break(self, time_s: float) -> bool:
        following = bisect.bisect(self._breaks, (time_s - _TRANSIENT_S, ""))
        return following < len(self._breaks) and self._breaks[following][0] < time_s + _TRANSIENT_S

    def _report_interruptions(
        self, time_s: float, stretches: deque[Unreadable], breaks_to_s: float = math.inf
    ) -> None:
        """Tell the `HeartRate` of the unreadable stretches and the breaks that begin before that time."""
        while stretches and stretches[0][0] < time_s:
            self._heart_rate.interrupt(*stretches.popleft())
        while self._breaks and self._breaks[0][0] < min(time_s, breaks_to_s):
            at_s, kind = self._breaks.popleft()
            if kind == _JOIN:
                self._heart_rate.interrupt(at_s, at_s, UNSTEADY)
            else:
                self._heart_rate.skip()
