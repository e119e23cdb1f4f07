"""What the page's script is told of a stretch, so that it can draw any part of it. See `recording.js`."""

import base64
import math
from typing import Any

import numpy as np

from realtime_anc.analysis.outline import Layer, outline_of
from realtime_anc.kinds import MODES
from realtime_anc.review.page.media import PEAK, Sounds
from realtime_anc.review.page.strips import lane_mv
from realtime_anc.review.picture.model import Picture, Trace
from realtime_anc.review.picture.scene import DrawnTrack, ecg_leads
from realtime_anc.review.review import Review
from realtime_anc.web.beats import beats_for_page

_MISSING = -32_768
_MOST_STEPS = 32_767
_OUTLINE_HZ = 500  # A lead at over three times this rate is sent as lows and highs, which keeps every spike.


def script_data(review: Review, whole: Picture, sounds: Sounds | None) -> dict[str, Any]:
    """Describe the stretch that `whole` pictures."""
    return {
        "firstS": whole.start_s,
        "lastS": whole.stop_s,
        "usualS": MODES[review.settings.mode].view_s,
        "leads": [_lead(review, whole, trace) for trace in whole.leads],
        "sound": _sound(review, whole, sounds) if sounds else None,
        "beats": beats_for_page(review.beats, review.settings.kind, whole.start_s, whole.stop_s),
        "joins": [{"timeS": leg.start_s, "name": "Break"} for leg in whole.legs[1:]],
        "marks": [{"timeS": mark.time_s, "name": mark.name} for mark in whole.marks],
        "measurements": [
            {"startS": each.start_s, "stopS": each.stop_s, "lead": each.lead, "name": each.name}
            for each in whole.measurements
        ],
    }


def _lead(review: Review, whole: Picture, trace: Trace) -> dict[str, Any]:
    assert trace.lead is not None
    track, place = ecg_leads(review)[trace.lead]
    sign = -1 if trace.lead in review.stored_marks.inverted_leads else 1
    extent = trace.extent
    return {
        "name": trace.name,
        "captions": list(trace.captions),
        "lead": trace.lead,
        "millivolts": trace.millivolts,
        "below": extent.baseline - extent.low,
        "above": extent.high - extent.baseline,
        "heightMv": lane_mv(extent, trace.millivolts) if trace.millivolts else None,
        "gaps": _gaps(track, place, whole),
        "cleaned": _packed(sign * _samples(track, place, "cleaned", whole), track.rate),
        "raw": _packed(sign * _samples(track, place, "raw", whole), track.rate),
    }


def _sound(review: Review, whole: Picture, sounds: Sounds) -> dict[str, Any]:
    traces = [trace for trace in whole.traces if not trace.is_ecg]
    return sounds.for_script | {
        "mode": review.settings.mode,
        "topHz": whole.spectrum.top_hz if whole.spectrum else None,
        "name": traces[0].name,
        "captions": list(traces[0].captions),
        "rawDiffers": any(trace.layer == "raw" for trace in traces),
        "reach": min(sounds.gain * traces[0].extent.reach, PEAK),
        "gaps": _gaps(review.main, 0, whole),
    }


def _samples(track: DrawnTrack, place: int, layer: Layer, whole: Picture) -> np.ndarray:
    return track.read(layer, round(whole.start_s * track.rate), round(whole.stop_s * track.rate) + 1)[place]


def _gaps(track: DrawnTrack, place: int, whole: Picture) -> list[dict[str, Any]]:
    is_missing = np.isnan(_samples(track, place, "cleaned", whole)[:-1])
    edges_s = whole.start_s + np.flatnonzero(np.diff(is_missing, prepend=False, append=False)) / track.rate
    return [
        {"startS": start, "stopS": stop, "name": "Gap"} for start, stop in edges_s.reshape(-1, 2).tolist()
    ]


def _packed(samples: np.ndarray, rate: float) -> dict[str, Any]:
    """Write a lead as 16-bit steps from its middle. The picture takes any offset out, so none is sent."""
    pixels = math.ceil(len(samples) / rate * _OUTLINE_HZ)
    frames, (values,) = outline_of(samples[:, None], 0, pixels)
    if len(frames) != len(samples):
        rate *= 2 / (len(samples) // pixels)
    is_known = np.isfinite(values)
    known = values[is_known].astype(float)
    centred = known - (known.min() + known.max()) / 2 if len(known) else known
    step = float(np.abs(centred).max(initial=0)) / _MOST_STEPS or 1.0
    steps = np.full(len(values), _MISSING, "<i2")
    steps[is_known] = np.rint(centred / step)
    return {"rate": rate, "step": step, "steps": base64.b64encode(steps.tobytes()).decode()}
