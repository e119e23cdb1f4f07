"""Lets a picture be drawn as SVG, which a page can show and print with no script."""

import base64
import io
import math
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from html import escape

import numpy as np
from matplotlib.image import imsave
from numpy.typing import ArrayLike, NDArray

from realtime_anc.review.picture.canvas import Alignment, Box, Pen, Point

_FONT_SIZE = 12
_BASELINE = 4  # below the middle of a line
_FINEST = 0.75  # the width of a pen that asks for the finest line
_SMOOTH_STEPS, _ROUGH_STEPS = 5, 2  # to a pixel. A curve is written in whole steps, which halves its bytes.
_JPEG_QUALITY = 50
_CELL = 2  # pixels along a side, of the finest detail that an image keeps
_ANCHORS = {"left": ("start", 0.0), "centre": ("middle", 0.5), "right": ("end", 1.0)}
_NARROW_LETTERS = frozenset(" .,:;'!|()[]/-fijlrtI")
_BROAD_LETTERS = frozenset("mwMW@%…▲△")


class SvgCanvas:
    """Draw on it, and then take its `markup`. Every text is escaped."""

    def __init__(self, width: float, height: float) -> None:
        self._width = width
        self._height = height
        self._elements: list[str] = []

    def markup(self, title: str) -> str:
        """Give the `svg` element. A screen reader says its `title`."""
        return _element(
            "svg",
            "".join(self._elements),
            xmlns="http://www.w3.org/2000/svg",
            width=self._width,
            height=self._height,
            viewBox=_numbers(0, 0, self._width, self._height),
            role="group",
            aria_label=title,
            fill="none",
            font_size=_FONT_SIZE,
            font_family="Arial, Helvetica, sans-serif",
            stroke_linejoin="round",
        )

    def fill(self, box: Box, colour: str, opacity: float = 1.0) -> None:
        """Paint a rectangle."""
        self._add("rect", **_placed(box), fill=colour, opacity=opacity)

    def lines(self, ends: ArrayLike, pen: Pen) -> None:
        """Draw straight lines, from rows of x1, y1, x2 and y2."""
        if rows := np.asarray(ends, float).tolist():
            self._add("path", d="".join(_line(*row) for row in rows), **_stroke(pen))

    def curve(self, xs: ArrayLike, ys: ArrayLike, pen: Pen, is_smooth: bool = True) -> None:
        """Join points, with a gap wherever y is NaN. A curve that is not smooth takes fewer bytes."""
        steps = _SMOOTH_STEPS if is_smooth else _ROUGH_STEPS
        points = steps * np.column_stack([np.asarray(xs, float), np.asarray(ys, float)])
        known = np.flatnonzero(np.isfinite(points[:, 1]))
        runs = np.split(known, np.flatnonzero(np.diff(known) > 1) + 1)
        if path := "".join(_polyline(points[run]) for run in runs if len(run) > 1):
            self._add("path", d=path, transform=f"scale({1 / steps})", **_stroke(pen, steps))

    def polygon(self, corners: Sequence[Point], outline: str | None, inside: str | None) -> None:
        """Draw a closed shape."""
        self._add("polygon", points=_numbers(*np.ravel(corners)), stroke=outline, fill=inside)

    def circle(self, centre: Point, radius: float, outline: str | None, inside: str | None) -> None:
        """Draw a circle."""
        self._add("circle", cx=centre[0], cy=centre[1], r=radius, stroke=outline, fill=inside)

    def text(self, box: Box, text: str, colour: str, alignment: Alignment = "left") -> None:
        """Write one line halfway down a box. What does not fit is cut short."""
        if line := self._cut_short(" ".join(text.split()), box.width):
            anchor, share = _ANCHORS[alignment]
            x, y = box.left + share * box.width, box.middle + _BASELINE
            self._add("text", escape(line), x=x, y=y, fill=colour, text_anchor=anchor)

    def width_of(self, text: str) -> float:
        """Estimate the width of a line of text. Only the reader's browser knows the font."""
        return _FONT_SIZE * sum(map(_ems_of, text))

    def image(self, box: Box, shades: NDArray[np.uint8], colours: NDArray[np.uint8]) -> None:
        """Stretch rows x columns of shades over a box, the first row at the bottom."""
        if not (shades.size and box.width > 0):
            return
        for axis, length in enumerate((box.height, box.width)):  # each cell keeps its strongest shade
            count = shades.shape[axis]
            edges = np.linspace(0, count, min(count, math.ceil(length / _CELL)), endpoint=False)
            shades = np.maximum.reduceat(shades, edges.astype(int), axis)
        pixels = colours[shades[::-1]]
        file = io.BytesIO()
        imsave(file, pixels, format="jpeg", pil_kwargs={"quality": _JPEG_QUALITY, "optimize": True})
        address = f"data:image/jpeg;base64,{base64.b64encode(file.getvalue()).decode()}"
        self._add("image", **_placed(box), preserveAspectRatio="none", href=address)

    @contextmanager
    def clipped(self, box: Box) -> Iterator[None]:
        """Let nothing be drawn outside a box meanwhile."""
        outer, self._elements = self._elements, []
        try:
            yield
        finally:
            # An inner `svg` hides what overflows it. A clip path would need an ID unique in the page.
            inner, self._elements = self._elements, outer
            self._add("svg", "".join(inner), **_placed(box), viewBox=_numbers(*box))

    def link(self, box: Box, target: str, name: str) -> None:
        """Make a box lead to another place when it is clicked."""
        self._add("a", _element("rect", **_placed(box), fill="transparent"), href=target, aria_label=name)

    def _add(self, tag: str, content: str = "", **attributes: str | float | None) -> None:
        self._elements.append(_element(tag, content, **attributes))

    def _cut_short(self, line: str, width: float) -> str:
        if self.width_of(line) <= width:
            return line
        ends = _FONT_SIZE * np.cumsum([_ems_of(letter) for letter in line])
        count = int(ends.searchsorted(width - self.width_of("…"), "right"))
        return f"{line[:count]}…" if count else ""


def _element(tag: str, content: str = "", **attributes: str | float | None) -> str:
    """Write an element around markup. An attribute that is `None` is left out."""
    written = "".join(
        f' {name.replace("_", "-")}="{escape(value) if isinstance(value, str) else _numbers(value)}"'
        for name, value in attributes.items()
        if value is not None
    )
    return f"<{tag}{written}>{content}</{tag}>" if content else f"<{tag}{written}/>"


def _numbers(*values: float) -> str:
    return " ".join(f"{round(value, 2):g}" for value in values)


def _placed(box: Box) -> dict[str, str]:
    return dict(zip(("x", "y", "width", "height"), map(_numbers, box), strict=True))


def _stroke(pen: Pen, scale: float = 1.0) -> dict[str, str]:
    width = scale * (pen.width or _FINEST)
    dashes = {"stroke_dasharray": _numbers(4 * width, 2 * width)} if pen.is_dashed else {}
    return {"stroke": pen.colour, "stroke_width": _numbers(width), **dashes}


def _line(x1: float, y1: float, x2: float, y2: float) -> str:
    return f"M{_numbers(x1, y1)}l{_numbers(x2 - x1, y2 - y1)}"


def _polyline(points: NDArray[np.float64]) -> str:
    """Write each point as its distance from the last. They are rounded first, so no error adds up."""
    steps = np.rint(points).astype(int)
    moves = " ".join(map(str, np.diff(steps, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{steps[0, 0]} {steps[0, 1]}l{moves}"


def _ems_of(letter: str) -> float:
    if letter in _BROAD_LETTERS or unicodedata.east_asian_width(letter) in "WF":
        return 1.0
    if letter in _NARROW_LETTERS:
        return 0.32
    return 0.72 if letter.isupper() else 0.56
