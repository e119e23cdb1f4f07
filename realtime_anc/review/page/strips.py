"""A stretch as still pictures, row by row. They are what is printed, and what is seen with scripts off."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from realtime_anc.review.picture.canvas import Box
from realtime_anc.review.picture.colours import PRINT
from realtime_anc.review.picture.grid import legend, standard_gain
from realtime_anc.review.picture.layout import FOOT, GUTTER, HEAD, Layout
from realtime_anc.review.picture.model import PITCH, Extent, Picture, Trace
from realtime_anc.review.picture.of_review import marked_picture
from realtime_anc.review.picture.paper import Ink, Paper, room_for
from realtime_anc.review.picture.scene import Look
from realtime_anc.review.picture.svg import SvgCanvas
from realtime_anc.review.picture.times import stretch_text
from realtime_anc.review.review import Review

_PIXELS_PER_MM = 96 / 25.4  # as CSS has it
_ROW_S, _LUNG_ROW_S = 6.0, 12.0
_ROW_WIDTH = 150 * _PIXELS_PER_MM  # 6 s at 25 mm/s, which fits across upright A4 and Letter
_PIXELS_PER_S = _ROW_WIDTH / _ROW_S
_PIXELS_PER_MV = standard_gain(_PIXELS_PER_S)
_ECG_POINTS, _SOUND_POINTS = 1200, 400  # across a row; a QRS needs more than a screen has pixels
_MARGIN = 18  # at the right, for the last time's label
_MOST_HEIGHT = 840  # of a strip's lanes; a taller one would not fit on a page
_SOUND_HEIGHTS = {"cleaned": 80, "raw": 44}
_PITCH_HEIGHT = 56
_LEAST_LEAD_MV, _MOST_LEAD_MV = 2.1, 12.0  # in a lane; the least holds the calibration pulse
_HEADROOM = 1.2
_FITTED_LEAD_HEIGHT = 90
_INK = Ink(PRINT, _PIXELS_PER_MV, width=0.8, is_print=True)


def has_raw_behind(review: Review) -> bool:
    """Say whether raw leads stand behind the cleaned ones unasked, as they do after the suppressor."""
    return review.time_scale_track.kind.on_paper and review.time_scale_track.settings.is_suppressing


def lane_mv(extent: Extent, millivolts: float) -> float:
    """Give the millivolts that a lead's lane must hold."""
    needed = _HEADROOM * room_for(extent) * millivolts
    return min(max(needed, _LEAST_LEAD_MV), _MOST_LEAD_MV)


def on_one_scale(picture: Picture) -> Picture:
    """Fit the leads that have no unit to the tallest of them, so that a small one still looks small."""
    unitless = [trace.extent for trace in picture.leads if not trace.millivolts]
    swing = max((extent.swing for extent in unitless), default=0.0)

    def widened(trace: Trace) -> Trace:
        baseline, low, high = trace.extent
        spare = (swing - (high - low)) / 2
        return replace(trace, extent=Extent(baseline, low - spare, high + spare))

    traces = [widened(each) if each.is_ecg and not each.millivolts else each for each in picture.traces]
    return replace(picture, traces=traces)


def scale_text(review: Review, whole: Picture) -> str:
    """Say how the strips are to be read."""
    if not whole.leads:
        return "Every row is on the same scale."
    if whole.is_calibrated:
        text = f"25 mm/s, 10 mm/mV when printed at full size. {legend(_PIXELS_PER_S, _PIXELS_PER_MV)}."
    else:
        text = f"25 mm/s when printed at full size. {legend(_PIXELS_PER_S, None)}."
        text += " The unit is not known, so heights cannot be measured."
    return f"{text} The raw lead is grey." if has_raw_behind(review) else text


def strips_of(review: Review, whole: Picture) -> Iterator[str]:
    """Draw the stretch that `whole` pictures as SVG rows. Its extents set the scale of them all."""
    row_s = _LUNG_ROW_S if review.time_scale_track.settings.mode == "lung" else _ROW_S
    look = Look("raw" if has_raw_behind(review) else "cleaned")
    points_per_s = (_ECG_POINTS if whole.leads else _SOUND_POINTS) / row_s
    for row in range(math.ceil(whole.seconds / row_s - 0.002)):
        start_s = whole.start_s + row * row_s
        stop_s = min(start_s + row_s, whole.stop_s)
        points = math.ceil(points_per_s * (stop_s - start_s))
        picture = marked_picture(review, start_s, stop_s, points)
        traces = list(picture.traces)
        if look.heard == "raw":
            traces[: len(picture.leads)] = marked_picture(review, start_s, stop_s, points, look).leads
        traces = list(map(_scaled_as, traces, whole.traces))
        for part in _by_page(replace(picture, traces=traces)):
            yield _drawn(part, _ROW_WIDTH * (stop_s - start_s) / row_s)


def _scaled_as(trace: Trace, whole: Trace) -> Trace:
    """Give a row's trace the whole stretch's scale, or a dead row would be drawn as tall as any."""
    if trace.millivolts:
        known = trace.values[np.isfinite(trace.values)]
        extent = (
            Extent(trace.extent.baseline, float(known.min()), float(known.max())) if len(known) else Extent()
        )
    else:
        extent = Extent(*(edge - whole.extent.baseline + trace.extent.baseline for edge in whole.extent))
    return replace(trace, extent=extent)


def _height_of(trace: Trace) -> float:
    if trace.millivolts:
        return lane_mv(trace.extent, trace.millivolts) * _PIXELS_PER_MV
    return _FITTED_LEAD_HEIGHT if trace.is_ecg else _SOUND_HEIGHTS[trace.layer]


def _in_equal_groups(traces: Sequence[Trace]) -> list[Sequence[Trace]]:
    """Make as few groups as fit a page each. Twelve leads then part into the limbs' and the chest's."""
    for count in range(1, len(traces) + 1):
        size = math.ceil(len(traces) / count)
        groups = [traces[first : first + size] for first in range(0, len(traces), size)]
        if all(sum(map(_height_of, group)) <= _MOST_HEIGHT for group in groups):
            break
    return groups


def _by_page(picture: Picture) -> Iterator[Picture]:
    """Split a row with too many lanes for one page. Each measurement goes with its lead."""
    groups = _in_equal_groups(picture.traces)
    leads = {trace.lead for trace in picture.leads}
    for traces in groups:
        own = {trace.lead for trace in traces}
        measurements = [
            each
            for each in picture.measurements
            if (each.lead in own if each.lead in leads else traces is groups[0])
        ]
        spectrum = picture.spectrum if traces is groups[-1] else None
        yield replace(picture, traces=traces, spectrum=spectrum, measurements=measurements)


def _drawn(picture: Picture, width: float) -> str:
    heights: Sequence[float] = [
        *map(_height_of, picture.traces),
        *([_PITCH_HEIGHT] if picture.spectrum else []),
    ]
    whole = Box(0, 0, GUTTER + width, HEAD + sum(heights) + FOOT)
    canvas = SvgCanvas(GUTTER + _ROW_WIDTH + _MARGIN, whole.height)
    Paper(Layout(picture, whole, heights), _INK).draw(canvas)
    names = [*(trace.name for trace in picture.traces), *([PITCH] if picture.spectrum else [])]
    return canvas.markup(f"{', '.join(names)}: {stretch_text(picture.start_s, picture.stop_s)}")
