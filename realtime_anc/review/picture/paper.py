"""Draws a picture's lanes on any canvas: live, in review, in a PDF and on a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from realtime_anc.kinds import ECG, SOUND
from realtime_anc.review.picture import grid, markings
from realtime_anc.review.picture.canvas import LINE, Alignment, Box, Canvas, Pen
from realtime_anc.review.picture.colours import Theme, colour_table
from realtime_anc.review.picture.layout import GUTTER, Layout
from realtime_anc.review.picture.model import PITCH, Extent, Spectrum, Trace
from realtime_anc.review.picture.times import ticks

_LABEL_WIDTH, _FINE_LABEL_WIDTH = 70, 100  # of a time, and of one in a view under a second wide
_FILLED = 0.86  # of its lane, by a trace that is fitted to it
_MOST_OFF_CENTRE = 0.25  # of its lane, for a lead's baseline
_ONE_SIDED = 1.2  # so a lead that swings to one side needs this much more room
_PITCH_STEPS_HZ = (50, 100, 200, 250, 500, 1000, 2000)
_LEAST_SAMPLE_GAP = 6  # pixels, for single samples to get dots
_FINE_LINE = 0.6
_FAR = 1000  # pixels outside the picture, at which a trace is cut off
# 1 mV for 0.2 s, in large boxes from the lane's edge and in millivolts.
_PULSE = np.array([(-1.8, 0), (-1.4, 0), (-1.4, 1), (-0.4, 1), (-0.4, 0), (0, 0)])


@dataclass(frozen=True)
class Ink:
    """The colours, the scales and the line with which a picture is drawn."""

    theme: Theme
    pixels_per_mv: float = 40.0  # at most; the paper takes the next gain at which its boxes are square
    zoom: float = 1.0  # for traces that are fitted to their lanes
    width: float = 0.0  # of a trace's line; 0 is the finest that the screen has
    is_print: bool = False


def room_for(extent: Extent) -> float:
    """Give the height that a lead's lane must span, in its unit. Its baseline keeps to the middle half."""
    return max(extent.swing, extent.reach / (0.5 + _MOST_OFF_CENTRE))


def lane_height_mv(leads: Sequence[Trace], overlap: float) -> float:
    """Give the millivolts that each lane of a column must hold, for no wave to be cut off.

    An inner lead may be `overlap` times as tall as its lane, since it only reaches into its neighbours'.
    """
    needed = [room_for(lead.extent) * (lead.millivolts or 0) for lead in leads]
    return max([*needed[:1], *needed[-1:], *(each / overlap for each in needed)], default=0.0)


class Paper:
    """Draws a picture that has been laid out."""

    def __init__(self, layout: Layout, ink: Ink) -> None:
        self.layout = layout
        self.pixels_per_mv = grid.gain_for_squares(layout.pixels_per_s, ink.pixels_per_mv)
        self._picture = picture = layout.picture
        self._ink = ink
        self._theme = ink.theme
        label_width = _LABEL_WIDTH if picture.seconds >= 1 else _FINE_LABEL_WIDTH
        self._ticks = list(ticks(picture.legs, label_width / layout.pixels_per_s, picture.axis))

    def draw(self, canvas: Canvas) -> None:
        for _, draw_part in self.parts:
            draw_part(canvas)

    @cached_property
    def parts(self) -> list[tuple[Box, Callable[[Canvas], None]]]:
        """The parts that can be drawn alone, with their boxes. The head and the foot come last."""
        layout = self.layout
        picture = self._picture
        whole = self.layout.whole
        parts: list[tuple[Box, Callable[[Canvas], None]]] = []
        if picture.leads:
            parts.append((layout.ecg_paper, self._draw_ecg))
        for trace, lane in zip(picture.traces, layout.lanes, strict=False):
            if not trace.is_ecg:
                parts.append((lane, partial(self._draw_sound, trace, lane)))
        if picture.spectrum:
            parts.append((layout.lanes[-1], partial(self._draw_spectrum, picture.spectrum)))
        head = whole._replace(height=layout.area.top - whole.top)
        foot = whole.inset(top=layout.area.bottom - whole.top)
        parts += [(head, self._draw_head), (foot, self._draw_foot)]
        return [(box._replace(left=whole.left, width=whole.width), draw_part) for box, draw_part in parts]

    def heights_of(self, trace: Trace, lane: Box, values: np.ndarray) -> np.ndarray:
        """Give the y of values in a trace's lane. A lead rests beside its name, however tall it is made."""
        extent = trace.extent
        if trace.millivolts:
            scale = trace.millivolts * self.pixels_per_mv
        else:
            size = max(extent.swing, _ONE_SIDED * extent.reach) if trace.is_ecg else 2 * extent.reach
            scale = _FILLED * self._ink.zoom * lane.height / (size or 1)
        lean = ((extent.low + extent.high) / 2 - extent.baseline) * scale if trace.is_ecg else 0.0
        most = (0.5 if self._ink.is_print else _MOST_OFF_CENTRE) * lane.height  # paper fits lanes to leads
        baseline_y = lane.middle + min(max(lean, -most), most)
        heights = baseline_y - (values.astype(float) - extent.baseline) * scale
        return np.asarray(heights.clip(lane.top - _FAR, lane.bottom + _FAR))

    def _draw_ecg(self, canvas: Canvas) -> None:
        layout = self.layout
        picture = self._picture
        area = self.layout.ecg_paper
        markings.shade_stretches(layout, self._theme, canvas, area)
        # Live, the paper stands still while the trace moves over it.
        origin_x = area.right if picture.is_moving else layout.x_of(0)
        pen = Pen(self._theme.grid, 0.6 * self._ink.width)
        grid.draw_grid(canvas, area, origin_x, layout.pixels_per_s, picture.is_calibrated, pen, self._theme)
        for trace, lane in zip(picture.leads, layout.lanes, strict=False):
            with canvas.clipped(area if trace.millivolts else lane):
                self._draw_trace(canvas, trace, lane)
            self._name_lane(canvas, trace, lane)
        markings.draw_moments(layout, self._theme, canvas, area)

    def _draw_sound(self, trace: Trace, lane: Box, canvas: Canvas) -> None:
        layout = self.layout
        if not self._picture.leads:
            markings.shade_stretches(layout, self._theme, canvas, lane)
        xs = [layout.x_of(time_s) for time_s, _ in self._ticks]
        canvas.lines(
            [(x, lane.top, x, lane.bottom) for x in xs], Pen(self._theme.line, 0.6 * self._ink.width)
        )
        markings.draw_r_peaks(layout, self._theme, canvas, lane)
        with canvas.clipped(lane):
            self._draw_trace(canvas, trace, lane)
        self._name_lane(canvas, trace, lane)
        if trace is self._picture.traces[len(self._picture.leads)]:
            markings.name_sounds(layout, self._theme, canvas, lane)
        markings.draw_moments(layout, self._theme, canvas, lane)

    def _draw_trace(self, canvas: Canvas, trace: Trace, lane: Box) -> None:
        picture = self._picture
        theme = self._theme
        xs = lane.left + (trace.times - picture.start_s) * self.layout.pixels_per_s
        is_smooth = picture.seconds <= (ECG if trace.is_ecg else SOUND).antialiased_s
        is_smooth &= not (picture.is_moving and len(picture.leads) > 3)  # that would be too slow
        for values in trace.behind:
            canvas.curve(
                xs,
                self.heights_of(trace, lane, values),
                Pen(theme.behind, min(self._ink.width, _FINE_LINE)),
                is_smooth,
            )
        colour = {"cleaned": theme.accent, "room": theme.ambient}.get(trace.layer, theme.raw)
        ys = self.heights_of(trace, lane, trace.values)
        canvas.curve(xs, ys, Pen(colour, self._ink.width), is_smooth)
        if len(xs) > 2 and min(xs[1] - xs[0], xs[2] - xs[1]) > _LEAST_SAMPLE_GAP:
            for x, y in zip(xs[np.isfinite(ys)].tolist(), ys[np.isfinite(ys)].tolist(), strict=True):
                canvas.circle((x, y), 2, None, colour)

    def _name_lane(self, canvas: Canvas, trace: Trace, lane: Box) -> None:
        lines = [trace.name, *trace.captions][: max(1, int(lane.height // LINE))]
        top = lane.middle - len(lines) * LINE / 2
        if self._ink.is_print and trace.millivolts:
            top = min(lane.middle, lane.bottom - len(lines) * LINE)
            self._draw_pulse(canvas, lane)
        alignment: Alignment = "right" if trace.is_ecg and not self._ink.is_print else "left"
        for index, line in enumerate(lines):
            box = Box(self.layout.whole.left, top + index * LINE, GUTTER - 4, LINE)
            canvas.text(box, line, self._theme.faint if index else self._theme.text, alignment)
        for index, name in enumerate(trace.columns):
            left = lane.left + index * lane.width / len(trace.columns)
            canvas.text(Box(left + 4, lane.top, 2 * GUTTER, LINE), name, self._theme.text)
            canvas.lines([(left, lane.middle - LINE, left, lane.middle + LINE)], Pen(self._theme.text, 1))

    def _draw_pulse(self, canvas: Canvas, lane: Box) -> None:
        large_box = min(5 * grid.BOX_S * self.layout.pixels_per_s, GUTTER / 2)
        xs, ys = lane.left + _PULSE[:, 0] * large_box, lane.middle - _PULSE[:, 1] * self.pixels_per_mv
        canvas.curve(xs, ys, Pen(self._theme.accent, self._ink.width))

    def _draw_spectrum(self, spectrum: Spectrum, canvas: Canvas) -> None:
        layout = self.layout
        theme = self._theme
        lane = self.layout.lanes[-1]
        left, right = layout.x_of(spectrum.start_s), layout.x_of(spectrum.stop_s)
        with canvas.clipped(lane):
            canvas.image(Box(left, lane.top, right - left, lane.height), spectrum.shades, colour_table(theme))
        pixels_per_hz = lane.height / spectrum.top_hz
        step = next(
            (step for step in _PITCH_STEPS_HZ if step * pixels_per_hz >= 1.3 * LINE), _PITCH_STEPS_HZ[-1]
        )
        for hertz in range(step, int(spectrum.top_hz) + 1, step):
            y = lane.bottom - hertz * pixels_per_hz
            canvas.lines([(lane.left - 4, y, lane.left, y)], Pen(theme.faint, 0.6 * self._ink.width))
            box = Box(layout.whole.left, max(y - LINE / 2, lane.top - 2), GUTTER - 6, LINE)
            canvas.text(box, f"{hertz} Hz", theme.faint, "right")
        canvas.text(Box(layout.whole.left, lane.bottom - LINE + 2, GUTTER - 4, LINE), PITCH, theme.text)
        markings.draw_moments(layout, theme, canvas, lane)

    def _draw_head(self, canvas: Canvas) -> None:
        layout = self.layout
        legend = ""
        if self._picture.leads and not self._ink.is_print:  # paper says its scale in words
            legend = grid.legend(
                layout.pixels_per_s, self.pixels_per_mv if self._picture.is_calibrated else None
            )
        canvas.text(
            layout.area._replace(top=layout.whole.top, height=LINE), legend, self._theme.faint, "right"
        )
        markings.name_moments(layout, self._theme, canvas, layout.area.right - canvas.width_of(legend))

    def _draw_foot(self, canvas: Canvas) -> None:
        layout = self.layout
        area = self.layout.area
        for time_s, text in self._ticks:
            x = layout.x_of(time_s)
            width = canvas.width_of(text) + 2
            canvas.lines(
                [(x, area.bottom, x, area.bottom + 11)], Pen(self._theme.line, 0.6 * self._ink.width)
            )
            if x + width / 2 <= area.right or self._ink.is_print:
                canvas.text(
                    Box(x - width / 2, area.bottom + 10, width, LINE), text, self._theme.faint, "centre"
                )
        markings.mark_beats(layout, self._theme, canvas)
