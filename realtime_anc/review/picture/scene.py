"""Makes the picture of a stretch, from a live source or from a recording under review."""

import bisect
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.beat_list import BeatList, are_mostly_within
from realtime_anc.analysis.outline import Block, Layer
from realtime_anc.analysis.spectrogram import Spectrogram
from realtime_anc.files.track import Channel, millivolts_per_unit
from realtime_anc.kinds import Kind
from realtime_anc.review.picture.model import PITCH, Beats, Extent, Picture, Spectrum, Trace, extent_of
from realtime_anc.session.timeline import Leg
from realtime_anc.settings import Settings, strength_name

MOST_BEATS = 400  # in one picture; more could not be told apart
_SOUND_LANES: dict[Layer, str] = {"cleaned": "Cleaned", "removed": "Removed", "raw": "Raw", "room": "Room"}
_SILENT = 10 ** (-50 / 20)  # of full scale
_HISS_SHARE = 0.2  # of its lane, for a silent input's steady hiss
_LEAST_REACH = 2.0**-23  # one step of 24 bits; anything less is a filter's rounding


class DrawnTrack(Protocol):
    """What a picture needs of a track, live or under review."""

    @property
    def rate(self) -> float: ...

    @property
    def kind(self) -> Kind: ...

    @property
    def leads(self) -> Sequence[Channel]: ...

    def read(self, layer: Layer, start: int, stop: int) -> Block:
        """Give leads x frames. What is not there is NaN."""

    def outline(
        self, layer: Layer, start_s: float, stop_s: float, pixels: int
    ) -> tuple[NDArray[np.float64], Block]:
        """Give times, and leads x values, of lines that look like the samples."""


class Scene(Protocol):
    """What can be pictured: a `LiveView` or a `Review`."""

    @property
    def tracks(self) -> Sequence[DrawnTrack]: ...

    @property
    def settings(self) -> Settings: ...

    @property
    def ready_s(self) -> float:
        """The time up to which the cleaned signal is there."""

    def layers_between(self, start_s: float, stop_s: float) -> list[Layer]:
        """List those of the main track that are there, and that differ from each other."""

    def removes_noise_between(self, start_s: float, stop_s: float) -> bool:
        """Tell whether anything but the band filter acted on the main track."""

    def strength_between(self, start_s: float, stop_s: float) -> float:
        """Give the most that the suppressor had."""

    def legs(self, start_s: float, stop_s: float) -> list[Leg]: ...

    def beats_near(self, start_s: float, stop_s: float) -> BeatList:
        """Give at least those of that stretch."""


@dataclass(frozen=True)
class Look:
    """What the viewer has chosen."""

    heard: Layer = "cleaned"  # the spectrogram shows it; an ECG's raw leads stand behind the cleaned ones
    hidden: Collection[str] = ()  # lanes, by their names
    inverted: Collection[int] = ()  # leads


def picture_of(
    scene: Scene,
    start_s: float,
    stop_s: float,
    pixels: int,
    look: Look = Look(),
    spectrogram: Spectrogram | None = None,
) -> Picture:
    """Make a picture with so many points across. A `spectrogram` that is used again saves work."""
    traces = traces_of(scene, start_s, stop_s, pixels, look)
    spectrum = spectrum_of(scene, start_s, stop_s, look, spectrogram or Spectrogram())
    legs = scene.legs(start_s, stop_s)
    return Picture(start_s, stop_s, legs, traces, spectrum, beats_of(scene, start_s, stop_s))


def ecg_leads(scene: Scene) -> list[tuple[DrawnTrack, int]]:
    """List every lead of every ECG, as its track and its place there."""
    return [(track, n) for track in scene.tracks if track.kind.on_paper for n in range(len(track.leads))]


def lane_names(scene: Scene, start_s: float, stop_s: float) -> list[str]:
    """List all the lanes that a picture could have."""
    names = [track.leads[n].name for track, n in ecg_leads(scene)]
    if scene.settings.kind.is_played:
        lanes = _sound_lanes(scene, start_s, stop_s)
        names += [*(lanes[layer] for layer in scene.layers_between(start_s, stop_s)), PITCH]
    return names


def traces_of(scene: Scene, start_s: float, stop_s: float, pixels: int, look: Look) -> list[Trace]:
    """Make a trace for each lane that is not hidden. If that would leave none, all are shown."""
    traces = _leads(scene, start_s, stop_s, pixels, look)
    if scene.settings.kind.is_played:
        traces += _sounds(scene, start_s, stop_s, pixels, look)
    if not traces and look.hidden:
        return traces_of(scene, start_s, stop_s, pixels, replace(look, hidden=()))
    if strength := scene.strength_between(start_s, stop_s):  # so that a picture of the trace says so too
        first = next((n for n, trace in enumerate(traces) if not trace.is_ecg), 0)
        if traces[first].layer == "cleaned":
            traces[first] = replace(
                traces[first], captions=[*traces[first].captions, strength_name(strength)]
            )
    return traces


def spectrum_of(
    scene: Scene, start_s: float, stop_s: float, look: Look, spectrogram: Spectrogram
) -> Spectrum | None:
    """Make the spectrogram of what is heard, unless there is no sound or it is hidden."""
    if not scene.settings.kind.is_played or PITCH in look.hidden:
        return None
    track = scene.tracks[0]
    spectrogram.attend((track, look.heard), partial(track.read, look.heard), track.rate, scene.settings)
    return Spectrum(*spectrogram.shades_between(start_s, stop_s, scene.ready_s))


def beats_of(scene: Scene, start_s: float, stop_s: float) -> Beats:
    """Gather the beats of a stretch, unless there are too many to draw."""

    def inside(times: Sequence[float] | NDArray[np.float64]) -> list[float]:
        first, stop = (bisect.bisect(times, edge) for edge in (start_s, stop_s))
        return [float(time) for time in times[first:stop]] if stop - first <= MOST_BEATS else []

    beats = scene.beats_near(start_s, stop_s)
    times = inside(beats.times_s)
    are_r_peaks = scene.settings.kind.on_paper or beats.first_sounds_s is not None
    noisy, beatless = (
        [(start, stop) for start, stop in stretches if stop > start_s and start < stop_s]
        for stretches in (beats.noisy_s, beats.beatless_s)
    )
    return Beats(
        r_peaks=times if are_r_peaks else (),
        first_sounds=inside(beats.first_sounds_s or ()) if are_r_peaks else times,
        second_sounds=inside(beats.second_sounds_s),
        placed_by_hand=inside(beats.added_s),
        are_sounds_unnamed=are_mostly_within(times, beats.unnamed_s),
        noisy=noisy,
        beatless=beatless,
    )


def _leads(scene: Scene, start_s: float, stop_s: float, pixels: int, look: Look) -> list[Trace]:
    traces: list[Trace] = []
    layer: Layer = "removed" if look.heard == "removed" else "cleaned"
    for track in (track for track in scene.tracks if track.kind.on_paper):
        times, rows = track.outline(layer, start_s, stop_s, pixels)
        has_raw = look.heard == "raw" or (layer == "cleaned" and stop_s > scene.ready_s + 1)
        raw = track.outline("raw", start_s, stop_s, pixels)[1] if has_raw else None
        for n, channel in enumerate(track.leads):
            sign = -1 if len(traces) in look.inverted else 1
            values = sign * rows[n]
            behind = [] if raw is None else [_level_with(sign * raw[n], values)]
            extent = extent_of(behind[0] if behind and np.isnan(values).all() else values)
            captions = ["inverted"] if sign < 0 else []
            captions += ["removed"] if layer == "removed" else []
            millivolts = millivolts_per_unit(channel.unit)
            traces.append(
                Trace(channel.name, times, values, extent, layer, captions, len(traces), millivolts, behind)
            )
    return [trace for trace in traces if trace.name not in look.hidden]


def _level_with(raw: Block, cleaned: Block) -> Block:
    """Take the electrodes' offset out of a raw lead."""
    return raw - np.float32(extent_of(raw - cleaned).baseline)


def _sound_lanes(scene: Scene, start_s: float, stop_s: float) -> dict[Layer, str]:
    """Name each layer's lane. A sound that has only passed the band filter is not called cleaned."""
    if scene.removes_noise_between(start_s, stop_s):
        return _SOUND_LANES
    return _SOUND_LANES | {"cleaned": "Sound"}


def _sounds(scene: Scene, start_s: float, stop_s: float, pixels: int, look: Look) -> list[Trace]:
    track = scene.tracks[0]
    traces = []
    layers = scene.layers_between(start_s, stop_s)
    if look.heard != "cleaned":  # what is heard is shown, in the second lane
        others = (layer for layer in layers if layer == "room")
        layers = ["cleaned", look.heard, *others]
    lanes = _sound_lanes(scene, start_s, stop_s)
    for layer in layers:
        name = lanes[layer]
        if name in look.hidden and (layer != look.heard or layer == "cleaned"):
            continue
        times, rows = track.outline(layer, start_s, stop_s, pixels)
        for channel, values in zip(track.leads, rows, strict=False):
            captions = [channel.name] if len(rows) > 1 else []
            traces.append(Trace(name, times, values, _extent_of_sound(values), layer, captions))
    # The chest's lanes share a scale, or what is left of the noise would be drawn taller.
    shared = max((trace.extent.reach for trace in traces if trace.layer != "room"), default=0.0)
    return [
        trace if trace.layer == "room" else replace(trace, extent=_around(trace.extent.baseline, shared))
        for trace in traces
    ]


def _extent_of_sound(values: Block) -> Extent:
    """Find a sound's extent. A silent input gets extra room, or its hiss would fill the lane."""
    known = values[np.isfinite(values)]
    if not len(known):
        return Extent()
    extent = extent_of(known)._replace(baseline=float(known.mean()))
    if extent.reach >= _SILENT:
        return extent
    hiss = float(np.median(np.abs(known - extent.baseline)))
    return _around(extent.baseline, max(extent.reach, min(hiss / _HISS_SHARE, _SILENT), _LEAST_REACH))


def _around(baseline: float, reach: float) -> Extent:
    return Extent(baseline, baseline - reach, baseline + reach)
