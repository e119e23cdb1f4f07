"""All that is drawn for a stretch of time, on the screen or on paper. Times are in seconds."""

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis import contrast
from realtime_anc.analysis.beats.beat_list import BeatList, are_mostly_within
from realtime_anc.analysis.outline import Block, outline_of
from realtime_anc.files.marks import Mark
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.kinds import Kind
from realtime_anc.review.review import Review
from realtime_anc.review.reviewed_track import ReviewedTrack
from realtime_anc.session.timeline import Leg

_WINDOW_S = {"heart": 0.04, "lung": 0.08}  # beats are brief, and wheezes narrow
_TOP_HZ, _LEAST_TOP_HZ = 2000, 500
_ANALYSED_RATE = 8000  # the cleaned sound has nothing above half of this
_MOST_COLUMNS = 700
_MOST_BEATS = 400


@dataclass(frozen=True)
class Trace:
    title: str
    times: NDArray[np.float64]
    values: Block
    millivolts: float | None = None  # in one of its units, for an ECG
    raw: Block | None = None  # to be drawn behind it
    is_raw: bool = False
    columns: Sequence[str] = ()  # the leads that follow each other in it, on a 12-lead sheet
    on_paper: bool = False  # it is an ECG


@dataclass(frozen=True)
class Spectrum:
    shades: NDArray[np.uint8]  # bins x columns, which fill the picture's time
    top_hz: float


@dataclass(frozen=True)
class Trend:
    start_s: float
    stop_s: float
    times: NDArray[np.float64]
    bpm: NDArray[np.float64]  # NaN where there is no rate


@dataclass
class Picture:
    start_s: float
    stop_s: float
    kind: Kind
    legs: Sequence[Leg]
    traces: Sequence[Trace]
    spectrum: Spectrum | None = None
    beats: Sequence[float] = ()
    first_sounds: Sequence[float] | None = None  # where the beats are R peaks over a sound
    second_sounds: Sequence[float] = ()
    edited_beats: Sequence[float] = ()
    noisy: Sequence[tuple[float, float]] = ()
    beatless: Sequence[tuple[float, float]] = ()
    has_unnamed_sounds: bool = False  # most of its first and second sounds cannot be told apart
    annotations: Sequence[Mark] = ()
    marks: Sequence[Mark] = field(default_factory=list)
    callipers: tuple[float, float] | None = None

    @property
    def shared_reach(self) -> float:
        """Sound traces have one scale, or what is left of the noise would be drawn taller."""
        return max(
            centre_and_reach(trace.values, lopsided=False)[1] for trace in self.traces if not trace.on_paper
        )

    def add_beats(self, beats: BeatList) -> None:
        def inside(times: Sequence[float]) -> Sequence[float]:
            return times[bisect.bisect(times, self.start_s) : bisect.bisect(times, self.stop_s)]

        first, stop = beats.times_s.searchsorted([self.start_s, self.stop_s])
        if stop - first <= _MOST_BEATS:
            self.beats = beats.times_s[first:stop].tolist()
            self.second_sounds, self.edited_beats = inside(beats.second_sounds_s), inside(beats.added_s)
            self.first_sounds = None if beats.first_sounds_s is None else inside(beats.first_sounds_s)
        self.noisy, self.beatless = (
            [(start, stop) for start, stop in stretches if stop > self.start_s and start < self.stop_s]
            for stretches in (beats.noisy_s, beats.beatless_s)
        )
        self.has_unnamed_sounds = are_mostly_within(self.beats, beats.unnamed_s)


def trend_of(review: Review, start_s: float, stop_s: float, points: int) -> Trend:
    """A recording that gets no rate has none anywhere, since noise can pass for a heart for a moment."""
    beats = review.beats if review.median_heart_rate else BeatList()
    return Trend(start_s, stop_s, *beats.trend(start_s, stop_s, points))


def legend_of(kind: Kind, has_unnamed_sounds: bool = False) -> str:
    if kind.on_paper:
        return "▲ beat"
    return "S1 or S2?" if has_unnamed_sounds else "▲S1 △S2"


def centre_and_reach(values: Block, lopsided: bool) -> tuple[float, float]:
    """Where a trace lies and how far it swings, with a lone knock left out. An ECG is `lopsided`."""
    ordered = np.sort(values[np.isfinite(values)])
    if not len(ordered):
        return 0.0, 0.0
    rare = len(ordered) // 700
    low, high = ordered[[rare, -1 - rare]].tolist()
    centre = (low + high) / 2 if lopsided else float(ordered.mean())
    return centre, max(high - centre, centre - low)


def top_hz(band_hz: tuple[float, float] | None, rate: float) -> float:
    return min(max(band_hz[1] if band_hz else _TOP_HZ, _LEAST_TOP_HZ), _TOP_HZ, rate / 2)


def _traces_of(
    track: ReviewedTrack, start_s: float, stop_s: float, pixels: int, with_raw: bool
) -> list[Trace]:
    rate, count, kind = track.rate, len(track.leads), track.settings.kind
    start, stop = max(0, math.floor(start_s * rate)), min(track.track.frames, math.ceil(stop_s * rate) + 1)
    start = min(start, stop - 1)  # one track may end a little before another
    is_waiting = stop > track.store.stop
    if is_waiting and track.can_read_ahead(stop - start):
        frames, values = outline_of(track.frames(start, stop), start, pixels)
    else:
        frames, values = track.store.outline(start, stop, pixels)
    times, raw, cleaned = frames / rate, values[:count], values[count:]
    if kind.on_paper:
        behind = list(raw) if with_raw or is_waiting else [None] * count
        return [
            Trace(lead.name, times, cleaned[n], millivolts_per_unit(lead.unit), behind[n], on_paper=True)
            for n, lead in enumerate(track.leads)
        ]
    names = [f"\n{lead.name}" * (count > 1) for lead in track.leads]
    traces = [Trace(f"Cleaned{name}", times, row) for name, row in zip(names, cleaned, strict=True)]
    return traces + [
        Trace(f"Raw{name}", times, row, is_raw=True) for name, row in zip(names, raw, strict=True)
    ]


def picture_of(review: Review, start_s: float, stop_s: float, pixels: int, with_raw: bool = True) -> Picture:
    kind = review.settings.kind
    from_the_top = sorted(review.tracks, key=lambda track: not track.settings.kind.on_paper)
    traces = [trace for each in from_the_top for trace in _traces_of(each, start_s, stop_s, pixels, with_raw)]
    edges = [start_s, *review.recording.joins_between(start_s, stop_s), stop_s]
    picture = Picture(start_s, stop_s, kind, list(map(Leg, edges[:-1], edges[1:])), traces)
    picture.marks = [mark for mark in review.marks if start_s <= mark.time_s <= stop_s]
    if not kind.on_paper:
        picture.spectrum = _spectrum(review.main, start_s, stop_s, min(pixels, _MOST_COLUMNS))
    picture.add_beats(review.beats)
    first, stop = (bisect.bisect(review.annotations, Mark(edge, "")) for edge in (start_s, stop_s))
    picture.annotations = review.annotations[first:stop] if stop - first <= _MOST_BEATS else ()
    return picture


def _spectrum(track: ReviewedTrack, start_s: float, stop_s: float, columns: int) -> Spectrum:
    rate, column, step = track.rate, len(track.leads), max(1, int(track.rate // _ANALYSED_RATE))
    window = np.hanning(round(_WINDOW_S[track.settings.mode] * rate / step)).astype(np.float32)
    length, points = len(window) * step, 2 << (len(window) - 1).bit_length()
    firsts = np.rint(np.linspace(start_s, stop_s, 2 * columns + 1)[1::2] * rate).astype(int) - length // 2
    if firsts[-1] - firsts[0] > columns * length:  # the windows lie apart
        pieces = np.array(
            [track.store.read(first, first + length)[::step, column] for first in firsts.tolist()]
        )
    else:
        sound = track.store.read(firsts[0], firsts[-1] + length)[:, column]
        pieces = sound[(firsts - firsts[0])[:, None] + np.arange(0, length, step)]
    bins = int(top_hz(track.settings.band_hz, rate) * points * step / rate)
    with np.errstate(all="ignore"):
        spectra = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * window, points)[:, :bins]
        decibels = (20 * np.log10(np.abs(spectra.T) + 1e-12)).astype(np.float32)
    return Spectrum(contrast.shades(decibels, *contrast.limits(decibels)), bins * rate / step / points)
