"""Works out a heart rate from beats, or the reason why there is none. No rate is better than a wrong one."""

from collections import defaultdict, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

Stretches = Sequence[tuple[float, float]]
Unreadable = tuple[float, float, str]  # from, to, and why it gives no rate

SLOWEST_BPM, FASTEST_BPM = 19.5, 353  # 20-350, with room for the error of measuring
AVERAGED_S = 8.0
REGULAR = 0.15  # how far an interval may be from the usual one, as a share of that
LONGEST_INTERVAL_S = 6.0  # more is a stretch in which no beats were found

NO_BEATS = "no beats found"
UNSTEADY = "no steady beat found"
NOISY = "too noisy to count"
TOO_SLOW = "too slow to count"
TOO_FAST = "too fast to count"

_LEAST_AVERAGED_S = 2.0
_LEAST_AFTER_NOISE_S = 3.5
_STALE_S = 2.0  # the rate is dropped this long after a beat was due
# The share of the averaged time that must be free of doubt.
_TRUSTED = 0.65
_TRUSTED_IF_IRREGULAR = 0.8
_CONVINCING_RUN_S = 10.0  # noise passes for a heart now and then, but not for this long
_FEWEST_IF_IRREGULAR = 4  # intervals
_FEWEST_INTERVALS = 5  # for a median, unless they fill most of the signal
_STEADY_S = 6.0  # like intervals that last this long are a steady stretch
# How far a recent rate may be from the median, as a share of that, and belong to the same rhythm.
_SWING_IF_STEADY, _SWING_IF_IRREGULAR = 0.15, 0.45


class Rate(NamedTuple):
    """A heart rate in beats a minute, or the reason why there is none."""

    bpm: float | None
    reason: str | None = None  # why there is none, in a few words


class _Interval(NamedTuple):
    start_s: float
    length_s: float
    doubt: str | None


def unreadable_stretches(noisy_s: Stretches, beatless_s: Stretches) -> deque[Unreadable]:
    """Merge the noisy and the beatless stretches in order of time, each with its reason for no rate."""
    return deque(sorted([(*each, NOISY) for each in noisy_s] + [(*each, NO_BEATS) for each in beatless_s]))


def checked_rate(bpm: float) -> Rate:
    """Make a rate of `bpm`, unless that is too slow or too fast to count."""
    if bpm < SLOWEST_BPM:
        return Rate(None, TOO_SLOW)
    return Rate(None, TOO_FAST) if bpm > FASTEST_BPM else Rate(bpm)


class HeartRate:
    """Follows the beats of one signal, and knows their recent rate and their median one."""

    def __init__(self) -> None:
        self._last_s: float | None = None  # the latest beat
        self._is_after_gap = False
        self._intervals: list[_Interval] = []  # the recent ones
        self._counted: list[_Interval] = []  # those of them that give the recent rate
        self._rate = Rate(None, NO_BEATS)
        self._least_s = _LEAST_AVERAGED_S
        self._interrupted_to_s = -np.inf
        self._tally = _Tally()
        self._tallied_to_s = -np.inf  # the start of the last interval in the tally
        self._known_s = 0.0  # all the time for which there was a rate
        self._known_to_s = 0.0  # the end of that time
        self._run_s = 0.0  # the time for which there has been a rate without a break
        self._longest_run_s = 0.0
        self._seconds_without = defaultdict[str, float](float)  # the time with no rate, by the reason

    def add(self, beat_s: float, doubt: str | None) -> None:
        """Add the next beat. `doubt` is about the interval that it ends."""
        if beat_s <= self._interrupted_to_s:
            return
        before_s = self._last_s
        is_after_gap = self._is_after_gap
        self._last_s = beat_s
        self._is_after_gap = False
        if before_s is None or beat_s - before_s > LONGEST_INTERVAL_S:
            self._start_afresh(UNSTEADY)
        elif not is_after_gap:
            self._add_interval(_Interval(before_s, beat_s - before_s, doubt), beat_s)
        elif self._intervals and beat_s - self._intervals[-1].start_s > AVERAGED_S:
            self._start_afresh(UNSTEADY)

    def skip(self) -> None:
        """Note that samples are missing since the last beat. Only the interval across them is lost."""
        self._is_after_gap = True

    def interrupt(self, start_s: float, stop_s: float, reason: str) -> None:
        """Forget the recent beats, and count none between those times."""
        self._start_afresh(reason)
        self._last_s = None
        self._interrupted_to_s = max(self._interrupted_to_s, stop_s)
        self._seconds_without[reason] += stop_s - start_s
        if reason == NOISY:  # from now on, a few swings may pass for beats
            self._least_s = _LEAST_AFTER_NOISE_S

    def at(self, now_s: float) -> Rate:
        """Give the rate over the last few seconds."""
        if self._last_s is None:
            return self._rate if now_s < self._interrupted_to_s + _STALE_S else Rate(None, NO_BEATS)
        due_s = self._last_s + max((each.length_s for each in self._intervals), default=0)
        if now_s > due_s + _STALE_S:
            was_too_slow = self._rate.bpm and self._rate.bpm < SLOWEST_BPM
            return Rate(None, TOO_SLOW if was_too_slow else NO_BEATS)
        return checked_rate(self._rate.bpm) if self._rate.bpm else self._rate

    def median(self, length_s: float) -> Rate:
        """Give the usual rate of a signal of that length, if the beats account for enough of it."""
        tally = self._tally.with_more(self._untallied(self._counted), self._rate.bpm)
        without = dict(self._seconds_without)  # another thread may be adding
        against_s = sum(seconds for reason, seconds in without.items() if reason not in (NOISY, UNSTEADY))
        is_enough = self._known_s > min(0.2 * length_s, 15 + 0.01 * length_s) and (
            tally.intervals >= _FEWEST_INTERVALS or self._known_s > 0.5 * length_s
        )
        is_convincing = is_enough or self._longest_run_s >= _CONVINCING_RUN_S
        if tally.intervals and is_convincing and self._known_s > against_s:
            return checked_rate(round(tally.median_bpm(), 1))
        reason = max(without, key=without.__getitem__, default=NO_BEATS)
        if without.get(reason):
            return Rate(None, reason)
        return Rate(None, UNSTEADY if self._known_s else NO_BEATS)

    def _start_afresh(self, reason: str) -> None:
        self._tally_up(self._counted)
        self._intervals = []
        self._counted = []
        self._rate = Rate(None, reason)
        self._run_s = 0

    def _add_interval(self, latest: _Interval, beat_s: float) -> None:
        intervals = self._intervals
        intervals.append(latest)
        # The interval that reaches back beyond the averaged time stays. It is more often a long one, so
        # leaving it out would make an irregular rhythm read high.
        while len(intervals) > _FEWEST_IF_IRREGULAR and beat_s - intervals[1].start_s > AVERAGED_S:
            del intervals[0]
        counted, rate = _counted_and_rate(intervals, self._least_s)
        if rate.bpm is None:
            self._tally_up(self._counted)
            self._seconds_without[rate.reason or UNSTEADY] += latest.length_s
            self._run_s = 0
        else:
            fresh_s = beat_s - max(intervals[0].start_s, self._known_to_s)
            self._known_s += fresh_s
            self._known_to_s = beat_s
            self._run_s += fresh_s
            self._longest_run_s = max(self._longest_run_s, self._run_s)
        self._counted = counted
        self._rate = rate
        self._tally_up(counted[:-1])  # the next beat may yet show that the latest is a false one

    def _tally_up(self, counted: list[_Interval]) -> None:
        for interval in self._untallied(counted):
            self._tally.add(interval.length_s, self._rate.bpm or 0)
            self._tallied_to_s = interval.start_s

    def _untallied(self, counted: list[_Interval]) -> list[_Interval]:
        return [each for each in counted if each.start_s > self._tallied_to_s]


def _counted_and_rate(intervals: list[_Interval], least_s: float) -> tuple[list[_Interval], Rate]:
    """Choose the intervals that count, and give their beats over their time. Pauses count."""
    whole_s = sum([each.length_s for each in intervals])
    if whole_s < least_s or len(intervals) < 2:
        return [], Rate(None, UNSTEADY)
    trusted = [each for each in intervals if not each.doubt]
    if len(trusted) < _TRUSTED * len(intervals):  # else one long interval could outweigh many doubted ones
        return [], _doubted(intervals)
    lengths_s = sorted([each.length_s for each in trusted])
    usual_s = lengths_s[len(lengths_s) // 2]
    shortest_s, longest_s = (1 - REGULAR) * usual_s, (1 + REGULAR) * usual_s
    usual_ones_s = [each for each in lengths_s if shortest_s < each < longest_s]
    if len(usual_ones_s) > 1 and sum(usual_ones_s) > _TRUSTED * whole_s:
        # In a regular rhythm, two intervals that add up to a usual one hold a false beat.
        counted = trusted if lengths_s[0] > shortest_s else _without_splits(trusted, shortest_s, longest_s)
    elif len(trusted) == len(intervals) < _FEWEST_IF_IRREGULAR:
        return [], Rate(None, UNSTEADY)
    elif sum(lengths_s) >= _TRUSTED_IF_IRREGULAR * whole_s:
        counted = intervals[:]  # doubt falls on the long ones, so leaving those out would read high
    else:
        return [], _doubted(intervals)
    count = len(counted)
    seconds = sum([each.length_s for each in counted])
    if count % 2:  # the two outer ones count half, which makes an even number and suits bigeminy
        count -= 1
        seconds -= (counted[0].length_s + counted[-1].length_s) / 2
    return counted, Rate(60 * count / seconds)


def _doubted(intervals: list[_Interval]) -> Rate:
    return Rate(None, next(each.doubt for each in reversed(intervals) if each.doubt))


def _without_splits(intervals: list[_Interval], shortest_s: float, longest_s: float) -> list[_Interval]:
    """Leave out each pair of short intervals that add up to a usual one: a false beat parts them."""
    split = set()
    for index in range(1, len(intervals)):
        pair_s = intervals[index - 1].length_s, intervals[index].length_s
        if sum(pair_s) < longest_s and max(pair_s) < shortest_s < sum(pair_s):
            split |= {index - 1, index}
    return [each for index, each in enumerate(intervals) if index not in split]


class _Tally:
    """A histogram of the beats and the seconds that were spent at each rate. Its size never grows."""

    def __init__(self) -> None:
        self.intervals = 0
        self._beats = [0] * (FASTEST_BPM + 2)  # by the rate; the last is for all faster ones
        self._seconds = [0.0] * len(self._beats)
        self._steady_s = 0.0  # the time that was spent in steady stretches
        self._steady: list[tuple[float, float]] = []  # like intervals that are not binned yet

    def add(self, length_s: float, recent_bpm: float) -> None:
        """Count an interval at the recent rate.

        A steady stretch counts at its own rate, since the recent one lags behind a change of rhythm.
        """
        self.intervals += 1
        if self._steady and abs(length_s / self._steady[0][0] - 1) > REGULAR:
            self._bin_pending()
        self._steady.append((length_s, recent_bpm))
        whole_s = sum([length for length, _ in self._steady])
        if whole_s > _STEADY_S:
            self._add_to_bin(len(self._steady), whole_s, 60 * len(self._steady) / whole_s)
            self._steady_s += whole_s
            self._steady = []

    def with_more(self, intervals: list[_Interval], recent_bpm: float | None) -> "_Tally":
        """Make a copy that also holds those intervals."""
        copy = _Tally()
        copy.intervals = self.intervals
        copy._steady_s = self._steady_s
        copy._beats = self._beats[:]
        copy._seconds = self._seconds[:]
        copy._steady = self._steady[:]
        for interval in intervals:
            copy.add(interval.length_s, recent_bpm or 0)
        copy._bin_pending()
        return copy

    def median_bpm(self) -> float:
        """Give the mean rate of the time that was spent near the median, within one rhythm's swing."""
        beats, seconds = np.array(self._beats), np.array(self._seconds)
        middle = seconds.cumsum().searchsorted(seconds.sum() / 2)
        swing = _SWING_IF_STEADY if self._steady_s > 0.4 * seconds.sum() else _SWING_IF_IRREGULAR
        is_near = np.abs(np.arange(len(seconds)) - middle) <= swing * middle
        return float(60 * beats[is_near].sum() / seconds[is_near].sum())

    def _bin_pending(self) -> None:
        for length_s, bpm in self._steady:
            self._add_to_bin(1, length_s, bpm)
        self._steady = []

    def _add_to_bin(self, beats: int, seconds: float, bpm: float) -> None:
        place = min(round(bpm), len(self._beats) - 1)
        self._beats[place] += beats
        self._seconds[place] += seconds
