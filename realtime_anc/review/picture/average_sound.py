"""Draws the average cycle of a heart sound: its phases, its pitch, its loudness, and S2 magnified."""

import re

import numpy as np

from realtime_anc.analysis.average.sound import AverageSound, Band
from realtime_anc.review.picture.canvas import LINE, Box, Canvas, Pen
from realtime_anc.review.picture.colours import Theme, colour_table, mixed
from realtime_anc.review.picture.layout import TimeAxis
from realtime_anc.review.picture.times import ticks
from realtime_anc.session.timeline import Leg

_DARKEST_DB = 30  # over the noise
_FAINTEST_SHADE = 50  # of 255; whatever the beats agree on can be seen
_PITCH_TICKS_HZ = (50, 100, 200, 400, 800)
_LEVEL_STEP_DB = 10
_LEAST_FOR_BANDS = 150  # pixels of height
_LABEL_WIDTH = 62
_NAME_GAP = 8  # pixels, which the names of the two sounds may take from the phase between them


def draw_cycle(canvas: Canvas, axis: TimeAxis, sound: AverageSound, theme: Theme, gutter: float) -> None:
    """Draw it in the axis's box, with labels in a gutter to its left and the times under it."""
    box = axis.box.inset(top=LINE)
    bands = sound.bands if box.height >= _LEAST_FOR_BANDS else ()
    pitch = box._replace(height=box.height * (0.52 if bands else 1))
    _draw_pitch(canvas, axis._replace(box=pitch), sound, theme, gutter)
    _name_phases(canvas, axis, sound, theme, pitch)
    for index, band in enumerate(reversed(bands)):
        height = (box.bottom - pitch.bottom) / len(bands)
        lane = Box(box.left, pitch.bottom + index * height + 4, box.width, height - 4)
        _draw_band(canvas, axis._replace(box=lane), sound, band, theme, gutter)
    draw_times(canvas, axis, theme)


def draw_second_sound(canvas: Canvas, axis: TimeAxis, sound: AverageSound, theme: Theme) -> None:
    """Draw the envelope of S2, over lines 10 ms apart."""
    box = axis.box.inset(top=LINE)
    second = sound.second_sound
    name = "S2?" if sound.may_be_swapped else "S2"
    canvas.text(axis.box._replace(height=LINE), f"{name}, aligned on itself", theme.text, "centre")
    xs = axis.x_of(np.arange(-0.06, 0.061, 0.01))
    canvas.lines([(x, box.top, x, box.bottom) for x in xs], Pen(mixed(theme.line, theme.card, 0.6)))
    canvas.curve(
        axis.x_of(second.times_s), box.bottom - 0.95 * box.height * second.envelope, Pen(theme.accent, 1.5)
    )
    draw_times(canvas, axis, theme)


def draw_times(canvas: Canvas, axis: TimeAxis, theme: Theme) -> None:
    """Draw a time axis in milliseconds under its box."""
    box = axis.box
    canvas.lines([(box.left, box.bottom, box.right, box.bottom)], Pen(theme.line))
    for time_s, text in ticks(
        [Leg(axis.start_s, axis.stop_s)], _LABEL_WIDTH / axis.pixels_per_s, "milliseconds"
    ):
        x = float(axis.x_of(time_s))
        width = canvas.width_of(text) + 2
        canvas.lines([(x, box.bottom, x, box.bottom + 3)], Pen(theme.faint))
        if x + width / 2 <= box.right + 4:
            canvas.text(Box(x - width / 2, box.bottom + 1, width, LINE), text, theme.faint, "centre")


def _phases(axis: TimeAxis, sound: AverageSound) -> list[tuple[str, float, float]]:
    (first_on, first_off) = sound.first_sound_span_s
    (second_on, second_off) = sound.second_sound_span_s
    doubt = "?" if sound.may_be_swapped else ""
    return [
        (f"S1{doubt}", first_on, first_off),
        (f"systole{doubt}", first_off, second_on),
        (f"S2{doubt}", second_on, second_off),
        (f"diastole{doubt}", second_off, axis.stop_s),
    ]


def _name_phases(canvas: Canvas, axis: TimeAxis, sound: AverageSound, theme: Theme, pitch: Box) -> None:
    tints = (theme.behind, theme.caution_back, theme.behind, theme.window)
    for (name, start_s, stop_s), tint in zip(_phases(axis, sound), tints, strict=True):
        left, right = float(axis.x_of(start_s)), float(axis.x_of(stop_s))
        label = Box(left, axis.box.top, right - left, LINE)
        canvas.fill(label, tint, 0.5 if tint == theme.behind else 1.0)
        canvas.fill(
            axis.box.inset(top=pitch.bottom - axis.box.top)._replace(left=left, width=right - left), tint, 0.3
        )
        canvas.lines([(left, pitch.top, left, pitch.bottom)], Pen(theme.behind, is_dashed=True))
        is_sound = name.startswith("S")
        shown = (
            name
            if is_sound or canvas.width_of(name) < label.width
            else re.sub("[a-z]+", lambda word: word[0][:3], name)
        )
        if is_sound:
            canvas.text(label.inset(-12, 0, -12), shown, theme.text, "centre")
        elif canvas.width_of(shown) + _NAME_GAP < label.width:
            canvas.text(label, shown, theme.text, "centre")


def _draw_pitch(canvas: Canvas, axis: TimeAxis, sound: AverageSound, theme: Theme, gutter: float) -> None:
    """Draw what stands over the noise. The bands lie evenly on a scale of octaves."""
    box = axis.box
    decibels = sound.above_noise_db.T
    depth = (decibels / _DARKEST_DB).clip(0, 1)
    shades = np.where(decibels > 0, _FAINTEST_SHADE + (255 - _FAINTEST_SHADE) * depth, 0).astype(np.uint8)
    left, right = axis.x_of(sound.times_s[[0, -1]]).tolist()
    with canvas.clipped(box):
        canvas.image(box._replace(left=left, width=right - left), shades, colour_table(theme))
    rows = np.arange(len(sound.frequencies_hz)) + 0.5
    last_y = np.inf
    for hertz in (each for each in _PITCH_TICKS_HZ if each < sound.frequencies_hz[-1]):
        y = box.bottom - box.height * float(
            np.interp(np.log(hertz), np.log(sound.frequencies_hz), rows)
        ) / len(rows)
        if last_y - y >= LINE - 2:
            last_y = y
            canvas.lines([(box.left - 3, y, box.left, y)], Pen(theme.faint))
            canvas.text(
                Box(box.left - gutter, y - LINE / 2, gutter - 5, LINE), f"{hertz} Hz", theme.faint, "right"
            )


def _draw_band(
    canvas: Canvas, axis: TimeAxis, sound: AverageSound, band: Band, theme: Theme, gutter: float
) -> None:
    """Draw a band's loudness, with half of the beats in a ribbon around it, over its noise floor."""
    box = axis.box
    xs = axis.x_of(sound.times_s)
    lowest_db = band.floor_db - 6
    highest_db = max(float(band.upper_db.max()) + 2, lowest_db + 30)

    def y_of(decibels: np.ndarray | float) -> np.ndarray:
        return np.asarray(
            box.bottom - box.height * np.clip((decibels - lowest_db) / (highest_db - lowest_db), 0, 1)
        )

    floor_y = float(y_of(band.floor_db))
    with canvas.clipped(box):
        ribbon = zip(
            np.r_[xs, xs[::-1]].tolist(),
            y_of(np.r_[band.upper_db, band.lower_db[::-1]]).tolist(),
            strict=True,
        )
        canvas.polygon(list(ribbon), None, mixed(theme.accent, theme.card, 0.25))
        canvas.curve(xs, y_of(band.level_db), Pen(theme.accent, 1.5))
    canvas.lines([(box.left, floor_y, box.right, floor_y)], Pen(theme.caution, 1, is_dashed=True))
    canvas.text(
        box.inset(right=2)._replace(height=LINE),
        f"{band.low_hz:.0f}–{band.high_hz:.0f} Hz",
        theme.text,
        "right",
    )
    labels = Box(box.left - gutter, 0, gutter - 5, LINE)
    canvas.text(
        labels._replace(top=min(floor_y - LINE / 2, box.bottom - LINE + 2)), "noise", theme.caution, "right"
    )
    last_y = floor_y
    for decibels in range(-80, 1, _LEVEL_STEP_DB):
        y = float(y_of(decibels))
        if decibels < highest_db and last_y - y >= LINE and y > box.top + 4:
            last_y = y
            canvas.text(
                labels._replace(top=y - LINE / 2), f"{decibels} dB".replace("-", "−"), theme.faint, "right"
            )
