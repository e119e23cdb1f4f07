"""The average beat of an ECG whose R peaks are known, with its intervals."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.analysis.average.shapes import likeness_of
from realtime_anc.analysis.average.stacking import (
    FEWEST_BEATS,
    Indices,
    NoAverage,
    Read,
    spread_evenly,
    too_few,
)
from realtime_anc.analysis.average.strips import Strips, strips_of
from realtime_anc.analysis.average.wave_edges import WaveEdges, wave_edges_of
from realtime_anc.analysis.average.waveform import mean_waveform
from realtime_anc.analysis.beats.beat_list import BeatList, Flags
from realtime_anc.native.memory import Floats

_SINGLE_BEATS = 20
_LONGEST_INTERVAL_S = 3.0
_SHOWN = (0.36, 0.64)  # of the interval, before the R peak and after it
_SHOWN_BEFORE_S, _SHOWN_AFTER_S = (0.15, 0.4), (0.25, 0.7)  # the least and the most
_EDGE_MARGIN_S = 0.04
_BASELINE_S = (-0.025, -0.005)  # from the onset of the QRS
_USUAL_QRS_ONSET_S = -0.05
_AS_COMMON = 0.75  # as in bigeminy; then the usual shape is the one that does not come early
_EARLY = 0.9


@dataclass(frozen=True, eq=False)
class AverageEcg:
    """The average of the beats of one shape. Times count from the R peak, and zero is the PR segment."""

    count: int
    interval_s: float  # between all beats, whatever their shape
    times_s: Floats
    samples: Floats  # times x leads, in the input's unit; NaN for a lead that is missing throughout
    edges: WaveEdges
    single_beats: Floats  # beats x times x leads
    beats_s: Floats  # in the recording
    other_count: int = 0  # the beats of another shape, among those that were looked at
    other: "AverageEcg | None" = None

    @property
    def pr_ms(self) -> float | None:
        return _milliseconds(self.edges.p_onset_s, self.edges.qrs_onset_s)

    @property
    def qrs_ms(self) -> float | None:
        return _milliseconds(self.edges.qrs_onset_s, self.edges.qrs_end_s)

    @property
    def qt_ms(self) -> float | None:
        return _milliseconds(self.edges.qrs_onset_s, self.edges.t_end_s)

    @property
    def qtc_ms(self) -> float | None:
        """Correct QT for the heart rate by Fridericia's formula."""
        return None if self.qt_ms is None else float(self.qt_ms / np.cbrt(self.interval_s))

    def with_edges(self, edges: Mapping[str, float]) -> "AverageEcg":
        """Move the edges that are named."""
        known = {name: time_s for name, time_s in edges.items() if name in WaveEdges._fields}
        return replace(self, edges=self.edges._replace(**known))


def average_ecg(
    read: Read, rate: float, beats: BeatList, start_s: float, stop_s: float, millivolt: float | None = None
) -> AverageEcg | NoAverage:
    """Average the beats of the usual shape between two times. `millivolt` is 1 mV in the leads' unit."""
    first, stop = beats.times_s.searchsorted([start_s, stop_s])
    chosen = spread_evenly(np.arange(first, stop))
    if len(chosen) < FEWEST_BEATS:
        return too_few(len(chosen))
    strips = strips_of(read, rate, beats, chosen)
    is_whole = _are_whole(strips)
    if is_whole.sum() < FEWEST_BEATS:
        return too_few(int(is_whole.sum()))

    strips = strips.select(is_whole)
    chosen = chosen[is_whole]
    intervals_s = _intervals_before_s(beats, chosen)
    if np.isnan(intervals_s).all():
        return NoAverage("the beats are too far apart")
    usual, other, other_count = _by_shape(strips, intervals_s)
    if len(usual.beats) < FEWEST_BEATS:
        return too_few(len(usual.beats))

    def average_of(shape: _Shape) -> AverageEcg:
        aligned = strips.select(shape.beats).shifted(shape.shifts)
        return _average_of(aligned, beats.times_s[chosen[shape.beats]], _usual_s(intervals_s), millivolt)

    has_others = len(other.beats) >= FEWEST_BEATS
    return replace(
        average_of(usual), other_count=other_count, other=average_of(other) if has_others else None
    )


def _are_whole(strips: Strips) -> Flags:
    """Tell the beats that no gap cuts. A lead that is mostly missing costs the others no beats."""
    counts = strips.is_whole.sum(axis=0)
    return np.asarray(strips.is_whole[:, 2 * counts >= counts.max()].all(axis=1))


@dataclass(frozen=True)
class _Shape:
    beats: Indices
    shifts: Indices


def _by_shape(strips: Strips, intervals_s: Floats) -> tuple[_Shape, _Shape, int]:
    """Find the beats of the usual shape and of the next commonest. Also counts all that are not usual."""

    def commonest_among(beats: Indices) -> tuple[_Shape, Indices]:
        if len(beats) < 2:
            return _Shape(beats, np.zeros_like(beats)), beats[:0]
        shifts, is_alike, is_other = likeness_of(strips.samples[beats], strips.r_peak, strips.rate)
        return _Shape(beats[is_alike], shifts[is_alike]), beats[is_other]

    def comes_after_s(shape: _Shape) -> float:
        return float(np.median(np.nan_to_num(intervals_s[shape.beats], nan=_usual_s(intervals_s))))

    usual, unlike = commonest_among(np.arange(len(intervals_s)))
    other, rest = commonest_among(unlike)
    more, fewer = len(usual.beats), len(other.beats)
    is_as_common = fewer > 0 and more > 0 and fewer >= _AS_COMMON * more
    if is_as_common and (
        comes_after_s(usual) < _EARLY * comes_after_s(other)
        or (fewer > more and comes_after_s(other) > _EARLY * comes_after_s(usual))
    ):
        return other, usual, more + len(rest)
    return usual, other, len(unlike)


def _intervals_before_s(beats: BeatList, chosen: Indices) -> Floats:
    """Give the interval that ends in each beat, or NaN across a break or a long pause."""
    starts_s, stops_s = beats.times_s[(chosen - 1).clip(0)], beats.times_s[chosen]
    breaks_s = np.asarray(beats.breaks_s, float)
    is_whole = (chosen > 0) & (breaks_s.searchsorted(starts_s) == breaks_s.searchsorted(stops_s))
    return np.where(is_whole & (stops_s - starts_s < _LONGEST_INTERVAL_S), stops_s - starts_s, np.nan)


def _usual_s(intervals_s: Floats) -> float:
    """Take the mean of the middle half. In bigeminy a median would be either the short or the long one."""
    ordered = np.sort(intervals_s[np.isfinite(intervals_s)])
    outer = len(ordered) // 4
    return float(ordered[outer : len(ordered) - outer].mean())


def _average_of(strips: Strips, beats_s: Floats, interval_s: float, millivolt: float | None) -> AverageEcg:
    times_s = strips.times_s
    mean = mean_waveform(strips)
    is_even = np.arange(len(beats_s)) % 2 == 0
    halves = mean_waveform(strips.select(is_even)), mean_waveform(strips.select(~is_even))
    edges = wave_edges_of(times_s, mean, halves, millivolt)

    onset_s = _USUAL_QRS_ONSET_S if edges.qrs_onset_s is None else edges.qrs_onset_s
    baseline = slice(*times_s.searchsorted(np.add(onset_s, _BASELINE_S)))
    mean -= np.median(mean[:, baseline], axis=1, keepdims=True)
    mean[~strips.is_whole.any(axis=0)] = np.nan
    shown = _shown(times_s, interval_s, edges)
    singles = strips.select(spread_evenly(np.arange(len(beats_s)), _SINGLE_BEATS))
    offsets = np.median((singles.samples - mean)[..., shown], axis=2, keepdims=True)
    single_beats = np.where(singles.is_known, singles.samples - offsets, np.nan)[..., shown]
    return AverageEcg(
        len(beats_s),
        interval_s,
        times_s[shown],
        mean[:, shown].T,
        edges,
        single_beats.swapaxes(1, 2),
        beats_s,
    )


def _shown(times_s: Floats, interval_s: float, edges: WaveEdges) -> slice:
    """Choose about one cycle, and more if an edge lies beyond it."""
    found_s = [edge_s for edge_s in edges if edge_s is not None]
    start_s = min([-np.clip(_SHOWN[0] * interval_s, *_SHOWN_BEFORE_S), *np.subtract(found_s, _EDGE_MARGIN_S)])
    stop_s = max([np.clip(_SHOWN[1] * interval_s, *_SHOWN_AFTER_S), *np.add(found_s, _EDGE_MARGIN_S)])
    return slice(*times_s.searchsorted([start_s, stop_s]))


def _milliseconds(start_s: float | None, end_s: float | None) -> float | None:
    """Give the time between two edges, if both are there and in order."""
    if start_s is None or end_s is None or end_s <= start_s:
        return None
    return 1000 * (end_s - start_s)
