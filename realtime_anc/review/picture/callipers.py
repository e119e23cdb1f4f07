"""What callipers read."""

import bisect
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.files.marks import Measurement
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.review.picture.scene import Scene, ecg_leads
from realtime_anc.review.picture.times import clock

_ON_A_BEAT_S, _ON_A_SOUND_S = 0.08, 0.04
_LONGEST_SYSTOLE_S = 0.6
_LONGEST_IN_MS = 10.0  # seconds; a longer span is given as a time, and has no height

Times = Sequence[float] | NDArray[np.float64]


def reading_of(scene: Scene, measurement: Measurement) -> str:
    """Give the callipers' distance and, on a lead of an ECG, that lead's name and its swing between them."""
    start_s, stop_s = measurement.start_s, measurement.stop_s
    if stop_s - start_s >= _LONGEST_IN_MS:
        return clock(stop_s - start_s, 1)
    beats = scene.beats_near(start_s, stop_s)
    if sound := _sound_after_r_peak(beats, start_s, stop_s):
        return f"R to {sound}: {milliseconds(stop_s - start_s)}"
    text = milliseconds(stop_s - start_s)
    if any(_runs_to_the_next(times, start_s, stop_s) for times in (beats.times_s, beats.second_sounds_s)):
        text += f" ({60 / (stop_s - start_s):.0f} a minute)"
    return ", ".join(filter(None, (text, _swing(scene, measurement))))


def milliseconds(seconds: float) -> str:
    """Write a short span, with a decimal if it is very short."""
    return f"{1000 * seconds:.1f} ms" if seconds < 0.02 else f"{1000 * seconds:.0f} ms"


def _index_near(times: Times, time_s: float, reach_s: float) -> int | None:
    index = bisect.bisect(times, time_s - reach_s)
    return index if index < len(times) and times[index] <= time_s + reach_s else None


def _runs_to_the_next(times: Times, start_s: float, stop_s: float) -> bool:
    first, second = (_index_near(times, edge, _ON_A_BEAT_S) for edge in (start_s, stop_s))
    return first is not None and second == first + 1


def _sound_after_r_peak(beats: BeatList, start_s: float, stop_s: float) -> str | None:
    if (
        stop_s - start_s < _LONGEST_SYSTOLE_S
        and _index_near(beats.times_s, start_s, _ON_A_SOUND_S) is not None
    ):
        for name, times in zip(("S1", "S2"), beats.sounds_s, strict=False):
            if _index_near(times, stop_s, _ON_A_SOUND_S) is not None:
                return name
    return None


def _swing(scene: Scene, measurement: Measurement) -> str:
    leads = ecg_leads(scene)
    if measurement.lead is None or measurement.lead >= len(leads):
        return ""
    track, place = leads[measurement.lead]
    start, stop = (round(edge * track.rate) for edge in (measurement.start_s, measurement.stop_s))
    samples = track.read("cleaned", start, stop + 1)[place]
    channel = track.leads[place]
    millivolts = millivolts_per_unit(channel.unit)
    if not (millivolts and np.isfinite(samples).all()):
        return ""
    return f"{np.ptp(samples) * millivolts:.2f} mV in {channel.name}"
