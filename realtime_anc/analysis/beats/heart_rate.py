"""A heart rate from beats, or the reason why there is none. No rate is better than a wrong one."""

from collections import defaultdict
from itertools import pairwise
from statistics import fmean, median
from typing import NamedTuple

import numpy as np

from realtime_anc.native.memory import Floats

SLOWEST_BPM, FASTEST_BPM = 19.5, 353  # 20-350, with room for the error of measuring
AVERAGED_S = 8.0
REGULAR = 0.15  # how far an interval may be from the usual one, as a share of that
LONGEST_INTERVAL_S = 6.0  # more is a stretch in which no beats were found

NO_BEATS, UNSTEADY, NOISY = "no beats found", "no steady beat found", "too noisy to count"
TOO_SLOW, TOO_FAST = "too slow to count", "too fast to count"

_BINS_PER_BPM = 10
_LEAST_AVERAGED_S, _LEAST_AFTER_NOISE_S = 2.0, 3.5
_STEADY_S = 6.0
_STALE_S = 2.0  # after a beat was due
_TRUSTED, _TRUSTED_IF_IRREGULAR = 0.65, 0.8  # the share of the averaged time that must be free of doubt
_CONVINCING_RUN_S = 10.0  # noise passes for a heart now and then, but not for this long


class Rate(NamedTuple):
    bpm: float | None
    reason: str | None = None  # why there is none, in a few words


class _Interval(NamedTuple):
    start_s: float
    length_s: float
    doubt: str | None


class HeartRate:
    def __init__(self) -> None:
        self._last: float | None = None
        self._intervals: list[_Interval] = []
        self._rate, self._least_s = Rate(None, NO_BEATS), _LEAST_AVERAGED_S
        self._known_s = self._known_to = self._run_s = self._longest_run_s = 0.0
        self._seconds_at_bpm = np.zeros(FASTEST_BPM * _BINS_PER_BPM + 2)  # the last is for all faster ones
        self._steady: list[
            tuple[float, float | None]
        ] = []  # like intervals not yet in it, and the rate at each
        self._seconds_without = defaultdict[str, float](float)  # by the reason

    def add(self, beat: float, doubt: str | None) -> None:
        """`doubt` is about the interval that this beat ends."""
        if self._last is None or beat - self._last > LONGEST_INTERVAL_S:
            self.interrupt(UNSTEADY)
            self._last = beat
            return
        latest, self._last = _Interval(self._last, beat - self._last, doubt), beat
        kept = [each for each in self._intervals if beat - each.start_s < AVERAGED_S] or self._intervals[-1:]
        self._intervals = [*kept, latest]
        self._rate = bpm, reason = _mean_rate(self._intervals, self._least_s)
        self._count_towards_median(latest, bpm)
        if bpm is None:
            self._seconds_without[reason or UNSTEADY] += latest.length_s
            self._run_s = 0
            return
        fresh_s, self._known_to = beat - max(self._intervals[0].start_s, self._known_to), beat
        self._known_s += fresh_s
        self._run_s += fresh_s
        self._longest_run_s = max(self._longest_run_s, self._run_s)

    def _count_towards_median(self, latest: _Interval, bpm: float | None) -> None:
        """A steady stretch counts at its own rate, since the mean lags behind a change of rhythm."""
        if self._steady and (latest.doubt or abs(latest.length_s / self._steady[0][0] - 1) > REGULAR):
            _tally(self._seconds_at_bpm, self._steady)
            self._steady = []
        self._steady.append((latest.length_s, bpm))
        if (whole_s := sum(length for length, _ in self._steady)) > _STEADY_S and bpm:
            _tally(self._seconds_at_bpm, [(whole_s, 60 * len(self._steady) / whole_s)])
            self._steady = []

    def interrupt(self, reason: str, seconds: float = 0) -> None:
        """Beats may have been missed or mistaken since the last one."""
        self._last, self._intervals, self._rate, self._run_s = None, [], Rate(None, reason), 0
        self._seconds_without[reason] += seconds
        if reason == NOISY:  # from now on, a few swings may pass for beats
            self._least_s = _LEAST_AFTER_NOISE_S

    def at(self, now_s: float) -> Rate:
        """Over the last few seconds."""
        due_s = max((each.length_s for each in self._intervals), default=0)
        if self._last is not None and now_s > self._last + due_s + _STALE_S:
            return Rate(None, TOO_SLOW if self._rate.bpm and self._rate.bpm < SLOWEST_BPM else NO_BEATS)
        return in_range(self._rate.bpm) if self._rate.bpm else self._rate

    def median(self, length_s: float) -> Rate:
        """Of the rates so far, by the time for which each held."""
        without = self._seconds_without
        doubted_s = sum(seconds for reason, seconds in without.items() if reason not in (NOISY, UNSTEADY))
        is_enough = self._longest_run_s >= _CONVINCING_RUN_S or self._known_s > min(
            0.2 * length_s, 15 + 0.01 * length_s
        )
        if not is_enough or doubted_s > self._known_s:
            reason = max(without, key=without.__getitem__, default=NO_BEATS)
            return Rate(None, reason if without[reason] else NO_BEATS)
        _tally(at_bpm := self._seconds_at_bpm.copy(), self._steady)
        seconds = at_bpm.cumsum()
        middle = int(seconds.searchsorted(seconds[-1] / 2))
        # Where beats drop, the rate swings with each pause, and the plain median lands on one side.
        near = np.flatnonzero(np.abs(np.arange(len(seconds)) - middle) <= REGULAR * middle)
        return in_range(round(np.average(near, weights=at_bpm[near])) / _BINS_PER_BPM)


def _tally(seconds_at_bpm: Floats, stretches: list[tuple[float, float | None]]) -> None:
    for seconds, bpm in stretches:
        if bpm:
            seconds_at_bpm[min(round(bpm * _BINS_PER_BPM), len(seconds_at_bpm) - 1)] += seconds


def in_range(bpm: float) -> Rate:
    return (
        Rate(None, TOO_SLOW)
        if bpm < SLOWEST_BPM
        else Rate(None, TOO_FAST)
        if bpm > FASTEST_BPM
        else Rate(bpm)
    )


def _mean_rate(intervals: list[_Interval], least_s: float) -> Rate:
    """Pauses count. It is taken over an even number of intervals, which suits bigeminy."""
    intervals = intervals[len(intervals) % 2 :]
    whole_s = sum(each.length_s for each in intervals)
    if whole_s < least_s:
        return Rate(None, UNSTEADY)
    lengths = [each.length_s for each in intervals if not each.doubt]
    usual = median(lengths or [whole_s])
    is_regular = sum(each for each in lengths if abs(each / usual - 1) < REGULAR) > _TRUSTED * whole_s
    if not is_regular and sum(lengths) < _TRUSTED_IF_IRREGULAR * whole_s:
        return Rate(None, next(each.doubt for each in reversed(intervals) if each.doubt))
    if is_regular:
        # In a regular rhythm, two intervals that add up to a usual one hold a false beat.
        splits = [at for at, pair in enumerate(pairwise(lengths)) if abs(sum(pair) / usual - 1) < REGULAR]
        lengths = [each for at, each in enumerate(lengths) if at not in splits and at - 1 not in splits]
    return Rate(60 / fmean(lengths))
