"""The few things that a picture asks of whatever it is drawn on. Lengths are in pixels, and y runs down."""

from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Alignment = Literal["left", "centre", "right"]
Point = tuple[float, float]
LINE = 16  # the height of a line of text


class Box(NamedTuple):
    """A rectangle."""

    left: float
    top: float
    width: float
    height: float

    @property
    def right(self) -> float:
        return self.left + self.width

    @property
    def bottom(self) -> float:
        return self.top + self.height

    @property
    def middle(self) -> float:
        """The y halfway down."""
        return self.top + self.height / 2

    def inset(self, left: float = 0, top: float = 0, right: float = 0, bottom: float = 0) -> "Box":
        return Box(self.left + left, self.top + top, self.width - left - right, self.height - top - bottom)


class Pen(NamedTuple):
    """How a line is drawn."""

    colour: str
    width: float = 0.0  # 0 is the finest line that the screen has
    is_dashed: bool = False


class Canvas(Protocol):
    """Something to draw on. Colours are written as #rrggbb."""

    def fill(self, box: Box, colour: str, opacity: float = 1.0) -> None:
        """Paint a rectangle."""

    def lines(self, ends: ArrayLike, pen: Pen) -> None:
        """Draw straight lines, from rows of x1, y1, x2 and y2."""

    def curve(self, xs: ArrayLike, ys: ArrayLike, pen: Pen, is_smooth: bool = True) -> None:
        """Join points, with a gap wherever y is NaN. A curve that is not smooth is quicker to draw."""

    def polygon(self, corners: Sequence[Point], outline: str | None, inside: str | None) -> None:
        """Draw a closed shape."""

    def circle(self, centre: Point, radius: float, outline: str | None, inside: str | None) -> None:
        """Draw a circle."""

    def text(self, box: Box, text: str, colour: str, alignment: Alignment = "left") -> None:
        """Write one line halfway down a box. What does not fit is cut short."""

    def width_of(self, text: str) -> float:
        """Measure a line of text."""

    def image(self, box: Box, shades: NDArray[np.uint8], colours: NDArray[np.uint8]) -> None:
        """Stretch rows x columns of shades over a box, the first row at the bottom."""

    def clipped(self, box: Box) -> AbstractContextManager[None]:
        """Let nothing be drawn outside a box meanwhile."""
