"""The heart cycles that go into an average of sound, and how their phases are laid over each other."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.average.stacking import Indices, are_within, spread_evenly
from realtime_anc.analysis.beats.beat_list import BeatList, Flags
from realtime_anc.native.memory import Floats

FRAME_S = 0.005
LEAD_IN_S = 0.12  # the most that is shown before S1

_LEAD_IN = 0.25  # and the most, of diastole
_INTERVAL_RANGE_S = (0.24, 2.5)
_INTERVAL_RANGE = (0.6, 1.6)  # against the usual one; beyond it a beat was missed, false or very early
_SYSTOLE_RANGE_S = (0.1, 0.6)
_SYSTOLE_TOLERANCE = 0.2
_SHORTEST_DIASTOLE = 0.55  # of the usual one
_UNSTRETCHED = 0.45  # of systole or diastole at each end, which keeps its distance from the sound beside it
_FIRST_SOUND_RANGE_S = (-0.1, 0.2)  # from its R peak


class Cycles(NamedTuple):
    """Each array has a value for each cycle. All times but `beats_s` count from the cycle's beat."""

    beats_s: Floats
    first_sounds_s: Floats
    second_sounds_s: Floats  # NaN where none was heard
    intervals_s: Floats  # to the next beat

    def select(self, chosen: Indices | Flags | slice) -> "Cycles":
        return Cycles(*(values[chosen] for values in self))

    @property
    def systoles_s(self) -> Floats:
        return self.second_sounds_s - self.first_sounds_s

    @property
    def usual_systole_s(self) -> float:
        return float(np.median(self.systoles_s))

    @property
    def usual_interval_s(self) -> float:
        return float(np.median(self.intervals_s))


def whole_cycles(beats: BeatList, start_s: float, stop_s: float) -> tuple[Cycles, int]:
    """Find the cycles of a likely length that no break cuts. Also returns how many others there are."""
    first, stop = beats.times_s.searchsorted([start_s, stop_s])
    times_s = beats.times_s[first:stop]
    starts_s, intervals_s = times_s[:-1], np.diff(times_s)
    breaks_s = np.asarray(beats.breaks_s, float)
    is_whole = breaks_s.searchsorted(starts_s - LEAD_IN_S) == breaks_s.searchsorted(times_s[1:])
    is_whole &= are_within(intervals_s, _INTERVAL_RANGE_S)
    if is_whole.any():
        is_whole &= are_within(intervals_s / np.median(intervals_s[is_whole]), _INTERVAL_RANGE)
    chosen = spread_evenly(np.flatnonzero(is_whole))
    starts_s, intervals_s = starts_s[chosen], intervals_s[chosen]

    if beats.first_sounds_s is None:
        first_sounds_s = np.zeros(len(chosen))
    else:
        first_sounds_s = _following(beats.first_sounds_s, starts_s, _FIRST_SOUND_RANGE_S)
    second_sounds_s = _following(beats.second_sounds_s, starts_s, _SYSTOLE_RANGE_S)
    second_sounds_s[second_sounds_s > intervals_s - _SYSTOLE_RANGE_S[0]] = np.nan
    return Cycles(starts_s, first_sounds_s, second_sounds_s, intervals_s), int((~is_whole).sum())


def are_timed_alike(cycles: Cycles) -> Flags:
    """Tell the cycles with about the usual systole, and a diastole that is not cut short."""
    systole_s = cycles.usual_systole_s
    diastoles_s = cycles.intervals_s - cycles.systoles_s
    is_usual = np.abs(cycles.systoles_s / systole_s - 1) <= _SYSTOLE_TOLERANCE
    return np.asarray(is_usual & (diastoles_s >= _SHORTEST_DIASTOLE * (cycles.usual_interval_s - systole_s)))


def usual_times_s(cycles: Cycles) -> Floats:
    """Lay frames over one usual cycle, from a little before S1."""
    interval_s = cycles.usual_interval_s
    lead_in_s = min(LEAD_IN_S, _LEAD_IN * (interval_s - cycles.usual_systole_s))
    return (np.arange(round(interval_s / FRAME_S), dtype=float) - round(lead_in_s / FRAME_S)) * FRAME_S


def moments_in_cycles(cycles: Cycles, times_s: Floats) -> Floats:
    """Find the moment of each cycle that has the phase of each of the usual cycle's times from S1.

    Only the middles of systole and diastole are stretched. So early diastole is aligned on S2, and late
    diastole on the next S1, however irregular the rhythm. Returns cycles x times, from each cycle's beat.
    """
    usual = np.array([0, cycles.usual_systole_s, cycles.usual_interval_s])
    moments_s = np.empty((len(cycles.beats_s), len(times_s)))
    for index, own in enumerate(np.c_[np.zeros(len(moments_s)), cycles.systoles_s, cycles.intervals_s]):
        systole_s, diastole_s = _UNSTRETCHED * np.minimum(np.diff(usual), np.diff(own))
        knots_s = [systole_s, usual[1] - systole_s, usual[1] + diastole_s, usual[2] - diastole_s]
        moments_s[index] = times_s + np.interp(times_s, knots_s, (own - usual)[[0, 1, 1, 2]])
    return moments_s + cycles.first_sounds_s[:, None]


def _following(sounds_s: Sequence[float], beats_s: Floats, bounds_s: tuple[float, float]) -> Floats:
    """Find how long after each beat the first sound within those bounds comes, or NaN."""
    sounds = np.append(sounds_s, np.inf)
    delays_s = sounds[sounds.searchsorted(beats_s + bounds_s[0])] - beats_s
    return np.where(delays_s <= bounds_s[1], delays_s, np.nan)
