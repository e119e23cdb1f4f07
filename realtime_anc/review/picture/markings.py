"""Draws what lies over a picture's lanes: beats, shading, joins, marks and measurements."""

import math
from itertools import pairwise

from realtime_anc.files.marks import Measurement
from realtime_anc.review.picture.callipers import milliseconds
from realtime_anc.review.picture.canvas import LINE, Box, Canvas, Pen
from realtime_anc.review.picture.colours import Theme, mixed
from realtime_anc.review.picture.layout import GUTTER, Layout
from realtime_anc.review.picture.model import Beats
from realtime_anc.review.picture.times import clock, join_label

_WIDEST_NAME = 140  # pixels
_LEAST_NAMED_BAND = 50
_LEAST_BEAT_GAP = 8
_TINT = 0.14


def legend_of(beats: Beats) -> str:
    """Say what the triangles stand for."""
    if beats.first_sounds:
        return "S1 or S2?" if beats.are_sounds_unnamed else "▲S1 △S2"
    return "▲ beat" if beats.r_peaks else ""


def shade_stretches(layout: Layout, theme: Theme, canvas: Canvas, lane: Box) -> None:
    """Shade what is too noisy. A stretch with no beats is named but not shaded: it may be the heart's."""
    beats = layout.picture.beats
    for stretch in beats.noisy:
        canvas.fill(layout.band(*stretch, lane), theme.caution_back)
    for stretches, name in ((beats.noisy, "Too noisy to trust"), (beats.beatless, "No beats found")):
        for band in (layout.band(*stretch, lane) for stretch in stretches):
            if band.width > _LEAST_NAMED_BAND and lane.top == layout.area.top:
                canvas.text(Box(band.left + 2, band.top, band.width, LINE), name, theme.caution)


def draw_r_peaks(layout: Layout, theme: Theme, canvas: Canvas, lane: Box) -> None:
    """Carry the R peaks down through a sound's lane."""
    peaks = layout.picture.beats.r_peaks
    if 0 < len(peaks) * _LEAST_BEAT_GAP < lane.width:
        pen = Pen(mixed(theme.alarm, theme.card, 0.45), 0.7)
        canvas.lines([(x, lane.top, x, lane.bottom) for x in map(layout.x_of, peaks)], pen)


def name_sounds(layout: Layout, theme: Theme, canvas: Canvas, lane: Box) -> None:
    """Write S1 and S2 over a sound's trace, where there is room for them all."""
    beats = layout.picture.beats
    width = canvas.width_of("S1") + 2
    if beats.are_sounds_unnamed or 3 * width * len(beats.first_sounds) > lane.width:
        return
    for name, times in (("S1", beats.first_sounds), ("S2", beats.second_sounds)):
        for x in map(layout.x_of, times):
            canvas.text(Box(x - width / 2, lane.top - 2, width, LINE), name, theme.alarm, "centre")


def mark_beats(layout: Layout, theme: Theme, canvas: Canvas) -> None:
    """Put a triangle under each beat, and a small hollow one under each second sound."""
    beats = layout.picture.beats
    base = layout.area.bottom + 10
    for times, size, inside in (
        (beats.first_sounds or beats.r_peaks, 4, theme.alarm),
        (beats.placed_by_hand, 4, theme.text),
        (beats.second_sounds, 3, None),
    ):
        if len(times) * _LEAST_BEAT_GAP < layout.area.width:
            for x in map(layout.x_of, times):
                canvas.polygon(
                    [(x - size, base), (x, base - 2.2 * size), (x + size, base)], theme.alarm, inside
                )
    canvas.text(Box(layout.whole.left, base - 10, GUTTER - 2, LINE), legend_of(beats), theme.alarm)


def draw_moments(layout: Layout, theme: Theme, canvas: Canvas, lane: Box) -> None:
    """Draw the joins, the marks and the kept measurements through one lane."""
    picture = layout.picture
    for leg in picture.legs[1:]:
        draw_upright(layout, canvas, leg.start_s, Pen(theme.alarm, 2, is_dashed=True), lane)
    for mark in picture.marks:
        draw_upright(layout, canvas, mark.time_s, Pen(theme.text, 1, is_dashed=True), lane)
    rows: dict[Box, list[float]] = {}  # for each lane, up to where each row of labels is taken
    for measurement in sorted(picture.measurements, key=lambda each: each.start_s):
        own = layout.lanes[0] if measurement.lead is None else layout.lane_of_lead(measurement.lead)
        if own and lane.top <= own.middle <= lane.bottom:  # its lead may be hidden, or on another page
            _draw_measurement(layout, theme, canvas, measurement, own, rows.setdefault(own, []))
    if math.isclose(lane.bottom, layout.area.bottom):
        _draw_annotations(layout, theme, canvas)


def name_moments(layout: Layout, theme: Theme, canvas: Canvas, right: float) -> None:
    """Name the joins and the marks above the lanes, as far as there is room to the left of `right`."""
    picture = layout.picture
    joins = [
        (after.start_s, join_label(before, after), theme.alarm) for before, after in pairwise(picture.legs)
    ]
    moments = sorted(joins + [(mark.time_s, mark.name, theme.text) for mark in picture.marks])
    for (time_s, name, colour), (next_s, *_) in pairwise([*moments, (math.inf, "", "")]):
        x = layout.x_of(time_s)
        left = max(min(x, right - canvas.width_of(name) - 2), x - _WIDEST_NAME)
        room = min(layout.x_of(next_s), right) - left
        canvas.text(Box(left, layout.whole.top, max(0, room), LINE), name, colour)


def draw_callipers(layout: Layout, theme: Theme, canvas: Canvas, callipers: Measurement) -> None:
    """Draw the callipers that are in hand. The lead that they read is tinted."""
    band = layout.band(callipers.start_s, callipers.stop_s, layout.lane_of_lead(callipers.lead))
    canvas.fill(band, theme.caution, _TINT)
    for edge in (callipers.start_s, callipers.stop_s):
        draw_upright(layout, canvas, edge, Pen(theme.caution, 1.5), layout.area)


def draw_upright(layout: Layout, canvas: Canvas, time_s: float, pen: Pen, lane: Box) -> None:
    """Draw a line down a lane at one time, if that is in the picture."""
    if layout.picture.start_s <= time_s <= layout.picture.stop_s:
        x = layout.x_of(time_s)
        canvas.lines([(x, lane.top, x, lane.bottom)], pen)


def write_on_card(canvas: Canvas, right: float, top: float, text: str, colour: str, theme: Theme) -> None:
    """Write over whatever is there, so that it can be read."""
    if text:
        width = canvas.width_of(text) + 8
        box = Box(right - width, top, width, LINE)
        canvas.fill(box, theme.card, 0.85)
        canvas.text(box, text, colour, "centre")


def _draw_measurement(
    layout: Layout, theme: Theme, canvas: Canvas, measurement: Measurement, lane: Box, taken: list[float]
) -> None:
    band = layout.band(measurement.start_s, measurement.stop_s, lane)
    if not band.width:
        return
    seconds = measurement.stop_s - measurement.start_s
    text = f"{measurement.name} {milliseconds(seconds) if seconds < 10 else clock(seconds, 1)}".strip()
    width = min(canvas.width_of(text) + 8, 2 * _WIDEST_NAME)
    left = min(max(band.left + (band.width - width) / 2, lane.left), lane.right - width)
    row = next((row for row, right in enumerate(taken) if right <= min(left, band.left)), len(taken))
    taken[row : row + 1] = [max(left + width, band.right)]
    y = max(lane.top + LINE, lane.bottom - 3 - row * (LINE + 3))
    pen = Pen(theme.caution, 1)
    for edge in (measurement.start_s, measurement.stop_s):
        draw_upright(layout, canvas, edge, pen, lane.inset(bottom=lane.bottom - y - 3))
    canvas.lines([(band.left, y, band.right, y)], pen)
    box = Box(left, y - LINE - 1, width, LINE)
    canvas.fill(box, theme.card, 0.85)
    canvas.text(box, text, theme.caution, "centre")


def _draw_annotations(layout: Layout, theme: Theme, canvas: Canvas) -> None:
    """Write the file's own annotations just over our beats, as far as there is room."""
    free = layout.area.left
    bottom = layout.area.bottom
    for time_s, name in layout.picture.annotations:
        x = layout.x_of(time_s)
        width = min(canvas.width_of(name) + 2, _WIDEST_NAME)
        canvas.lines([(x, bottom - 5, x, bottom)], Pen(theme.text, 1))
        left = x - min(width / 2, 5)
        if left >= free:
            canvas.text(Box(left, bottom - LINE - 4, width, LINE), name, theme.text)
            free = left + width
