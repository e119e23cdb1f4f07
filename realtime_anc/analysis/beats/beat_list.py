"""Holds all the beats of a signal with the user's edits, and works out their intervals and rates."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.cross_check import PASSED_OVER
from realtime_anc.analysis.beats.heart_rate import (
    AVERAGED_S,
    FASTEST_BPM,
    LONGEST_INTERVAL_S,
    REGULAR,
    SLOWEST_BPM,
    HeartRate,
    Stretches,
    checked_rate,
    unreadable_stretches,
)
from realtime_anc.native.memory import Floats

Flags = NDArray[np.bool_]

SAME_BEAT_S = 0.08  # another cleaning, or another release, moves a mark by less

_NEIGHBOURS = 8  # the intervals to each side from which the usual one is found
_UNUSUAL = 0.2  # how far an unusual interval is from the usual one, as a share of that
_MARGIN_S = 0.4  # added around a noisy stretch, whose edges are known no better
_LONGEST_SYSTOLE_S = 0.7
_EARLIEST_SOUND_S = 0.1  # a first sound may come this long before its R peak, if two devices took them


@dataclass(frozen=True, eq=False)
class BeatList:
    """The beats of a whole signal, and the stretches in which they cannot be trusted.

    Times are in seconds. Each of the arrays that it works out has a value for each beat.
    """

    times_s: Floats = field(default_factory=lambda: np.empty(0))
    second_sounds_s: Sequence[float] = ()
    breaks_s: Sequence[float] = ()  # joins, and the edges of gaps
    noisy_s: Stretches = ()
    beatless_s: Stretches = ()
    doubted_s: Sequence[float] = ()  # beats that end an interval which failed a cross-check
    added_s: Sequence[float] = ()
    first_sounds_s: Sequence[float] | None = None  # where the beats are R peaks, and there is sound too
    unnamed_s: Stretches = ()  # in which first and second sounds may be exchanged

    def edited(self, added_s: Sequence[float], deleted_s: Sequence[float]) -> "BeatList":
        """Apply the user's edits.

        An added beat replaces a found one at its place. No doubt is left about an edited interval.
        """
        edits = np.sort([*added_s, *deleted_s])
        is_kept = edits.searchsorted(self.times_s - SAME_BEAT_S) == edits.searchsorted(
            self.times_s + SAME_BEAT_S
        )
        times = np.union1d(self.times_s[is_kept], added_s)
        following = np.r_[times, np.inf][times.searchsorted(edits, "right")]
        doubted = np.setdiff1d(self.doubted_s, following).tolist()
        return replace(self, times_s=times, doubted_s=doubted, added_s=added_s)

    def is_first_sound(self, time_s: float) -> bool:
        """Whether the sound nearest to that time is a first one."""
        first_s, second_s = (
            np.abs(np.subtract(each, time_s)).min(initial=np.inf)
            for each in (self.times_s, self.second_sounds_s)
        )
        return bool(first_s < second_s)

    def swapped(self) -> "BeatList":
        """Exchange the first and the second sounds. The user has said which is which, so none is unnamed."""
        times = np.array(self.second_sounds_s, float)
        firsts_before = self.times_s.searchsorted(times)
        is_doubted = np.r_[False, self.is_doubted][firsts_before]
        is_doubted[1:] |= np.diff(firsts_before) != 1  # one of the two sounds was missed
        doubted = times[is_doubted].tolist()
        return replace(
            self,
            times_s=times,
            second_sounds_s=self.times_s.tolist(),
            doubted_s=doubted,
            added_s=(),
            unnamed_s=(),
        )

    @cached_property
    def intervals_s(self) -> Floats:
        """The time since the beat before. It is NaN across a break, noise, or a stretch with no beats."""
        starts, stops = np.r_[-np.inf, self.times_s][:-1], self.times_s
        is_whole = np.searchsorted(self.breaks_s, starts) == np.searchsorted(self.breaks_s, stops)
        is_whole &= ~_touches(self.noisy_s, starts - _MARGIN_S, stops + _MARGIN_S)
        is_whole &= ~_touches(self.beatless_s, starts, stops) & (stops - starts <= LONGEST_INTERVAL_S)
        return np.where(is_whole, stops - starts, np.nan)

    @cached_property
    def is_edited(self) -> Flags:
        return np.isin(self.times_s, self.added_s)

    @cached_property
    def is_doubted(self) -> Flags:
        return np.isin(self.times_s, self.doubted_s)

    @property
    def sounds_s(self) -> tuple[Sequence[float], ...]:
        """The first and the second heart sounds, where the beats are R peaks. Otherwise it is empty."""
        return () if self.first_sounds_s is None else (self.first_sounds_s, self.second_sounds_s)

    def rows(self, start_s: float = 0, stop_s: float = np.inf) -> list[dict[str, Any]]:
        """Make a table's row for each beat between those times."""
        times = self.times_s
        columns = {
            "time_s": times.round(4),
            "interval_ms": (1000 * self.intervals_s).round(1),
            "second_sound_s": self._following(self.second_sounds_s),
            "noisy": _touches(self.noisy_s, times, times).astype(int),
            "edited": self.is_edited.astype(int),
            "doubtful": self.is_doubted.astype(int),
        }
        if self.first_sounds_s is not None:
            columns["first_sound_s"] = self._following(self.first_sounds_s, _EARLIEST_SOUND_S)
        first, stop = times.searchsorted([start_s, stop_s])
        rows = zip(*(column[first:stop].tolist() for column in columns.values()), strict=True)
        return [dict(zip(columns, row, strict=True)) for row in rows]

    def _following(self, sounds_s: Sequence[float], early_s: float = 0) -> Floats:
        """Find the sound that follows each beat, or NaN if none does. It may come `early_s` before it."""
        times = self.times_s - early_s
        sounds = np.r_[sounds_s, np.inf][np.searchsorted(sounds_s, times, "right")]
        return np.where(
            sounds < np.minimum(np.r_[times, np.inf][1:], times + _LONGEST_SYSTOLE_S), sounds, np.nan
        )

    def unusual(self) -> list[tuple[float, float]]:
        """Find the intervals that are worth a look: an early beat, a pause, or a beat that was missed."""
        is_whole = np.isfinite(self.intervals_s)
        stops, lengths = self.times_s[is_whole], self.intervals_s[is_whole]
        usual = _usual_intervals(lengths) if len(lengths) > 1 else lengths
        is_unusual = np.abs(lengths / usual - 1) > _UNUSUAL
        return list(zip((stops - lengths)[is_unusual].tolist(), stops[is_unusual].tolist(), strict=True))

    def trend(self, start_s: float, stop_s: float, points: int) -> tuple[Floats, Floats]:
        """Work out the rate over time. Returns times, and the mean beats a minute around each, or NaN."""
        edges = np.linspace(start_s, stop_s, points + 1)
        times = (edges[1:] + edges[:-1]) / 2
        reach = max(edges[1] - edges[0], AVERAGED_S) / 2
        bpm = self._mean_bpm((times - reach).clip(start_s), (times + reach).clip(max=stop_s))
        return times, np.where((bpm >= SLOWEST_BPM) & (bpm <= FASTEST_BPM), bpm, np.nan)

    def rate_between(self, start_s: float, stop_s: float) -> float | None:
        """Work out the mean beats a minute between those times, or `None` if there is no rate."""
        bpm = float(self._mean_bpm(np.array([start_s]), np.array([stop_s]))[0])
        return None if np.isnan(bpm) else checked_rate(bpm).bpm

    def median_rate(self, length_s: float) -> float | None:
        """Work out the median rate of a signal of that length, in the same way as `BeatTracker` does."""
        heart_rate = HeartRate()
        stretches = unreadable_stretches(self.noisy_s, self.beatless_s)
        for time, interval, is_doubted in zip(
            self.times_s.tolist(), self.intervals_s, self.is_doubted, strict=True
        ):
            while stretches and stretches[0][0] < time:
                heart_rate.interrupt(*stretches.popleft())
            if np.isnan(interval):
                heart_rate.skip()
            heart_rate.add(time, PASSED_OVER if is_doubted else None)
        for stretch in stretches:
            heart_rate.interrupt(*stretch)
        return heart_rate.median(length_s).bpm

    @cached_property
    def _is_split(self) -> Flags:
        """Flag the two intervals around each false beat: together they make one usual interval.

        A beat that the user placed is never false. `heart_rate._without_splits` serves the live rate in the
        same way, but knows only the last few seconds, and acts only in a regular rhythm.
        """
        lengths = np.diff(self.times_s)
        is_false = np.abs((lengths[:-1] + lengths[1:]) / _usual_intervals(lengths)[1:] - 1) < REGULAR
        is_false &= ~self.is_edited[1:-1]
        return np.asarray(np.r_[False, is_false, False] | np.r_[False, False, is_false])

    def _mean_bpm(self, starts_s: Floats, stops_s: Floats) -> Floats:
        """Work out the mean rate of each span. It is NaN unless the counted intervals fill most of it.

        An interval counts by the share of it that lies inside the span.
        """
        if len(self.times_s) < 3:
            return np.full(len(starts_s), np.nan)
        is_counted = np.isfinite(self.intervals_s) & ~self.is_doubted & ~self._is_split
        count, seconds = (
            np.interp(stops_s, self.times_s, total) - np.interp(starts_s, self.times_s, total)
            for total in (is_counted.cumsum(), np.where(is_counted, self.intervals_s, 0).cumsum())
        )
        is_filled = (count > 1.5) & (seconds > 0.6 * (stops_s - starts_s))
        return 60 * count / np.where(is_filled, seconds, np.nan)


def are_mostly_within(times_s: Sequence[float], stretches: Stretches) -> bool:
    """Whether more than half of those times lie in the stretches."""
    times = np.array(times_s, float)
    return bool(
        2 * np.count_nonzero(_touches(stretches, times - SAME_BEAT_S, times + SAME_BEAT_S)) > len(times)
    )


def _touches(stretches: Stretches, starts_s: Floats, stops_s: Floats) -> Flags:
    """Flag each span that overlaps any of the stretches, which must be in order."""
    firsts, lasts = np.array(stretches).reshape(-1, 2).T
    return np.asarray(firsts.searchsorted(stops_s) != lasts.searchsorted(starts_s))


def _usual_intervals(lengths: Floats) -> Floats:
    """Find the usual interval around each one. It is a median of pairs, which are even in bigeminy too."""
    pairs = np.pad((lengths[1:] + lengths[:-1]) / 2, (_NEIGHBOURS + 1, _NEIGHBOURS), "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(pairs, 2 * _NEIGHBOURS + 1)
    return np.asarray(np.partition(windows, _NEIGHBOURS, axis=1)[:, _NEIGHBOURS])
