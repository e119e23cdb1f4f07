"""What an ECG board prints: lines of numbers, among boot text, torn lines and lead-off marks."""

import math
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from realtime_anc.files.channels import Role, role_of

MAX_LINE_BYTES = 1024
_FIELD = re.compile(r"(?:([A-Za-z_]\w*)\s*[:=]\s*)?([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?:[\s,;]+|$)")
_LEAD_OFF = re.compile(r"!+|nan|lo[-+]?|.*\b(?:leads?|electrodes?)[ _-]?off\b.*", re.IGNORECASE)


@dataclass(frozen=True)
class Line:
    """No values means a lead-off mark, which takes the place of a sample."""

    labels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()


class LineSplitter:
    def __init__(self) -> None:
        self._rest = b""
        self._torn = True  # the port may open in the middle of a number

    def feed(self, data: bytes) -> list[Line]:
        *whole, self._rest = re.split(rb"[\r\n]", self._rest + data)
        if self._torn and whole:
            whole, self._torn = whole[1:], False
        if len(self._rest) > MAX_LINE_BYTES:
            self._rest, self._torn = b"", True
        return [line for text in whole if len(text) <= MAX_LINE_BYTES and (line := _parse(text))]


def _parse(data: bytes) -> Line | None:
    """`None` for anything that is not a sample."""
    text, position, fields = data.decode("ascii", "replace").strip(), 0, []
    while position < len(text) and (field := _FIELD.match(text, position)):
        fields.append((field[1] or "", float(field[2])))
        position = field.end()
    if fields and position == len(text):
        return Line(*zip(*fields, strict=True))
    return Line() if _LEAD_OFF.fullmatch(text) else None


@dataclass(frozen=True)
class Columns:
    """The shape of a board's ordinary line."""

    labels: tuple[str, ...]
    roles: tuple[Role, ...]

    @classmethod
    def found_in(cls, lines: list[Line]) -> "Columns":
        shapes = Counter(line.labels for line in lines if line.values).most_common(1)
        labels = shapes[0][0] if shapes else ("",)
        table = np.array([line.values for line in lines if line.labels == labels]).reshape(-1, len(labels))
        roles = (
            Role.NO_SIGNAL if len(labels) > 1 and _counts_up(column) else role_of(label)
            for label, column in zip(labels, table.T, strict=True)
        )
        return cls(labels, tuple(roles))

    @property
    def names(self) -> list[str]:
        return [label or f"column {index + 1}" for index, label in enumerate(self.labels)]

    def frames(self, lines: list[Line]) -> NDArray[np.float32]:
        """A lead-off mark or a torn line becomes a gap, so that time does not slip. Other lines are text."""
        gap = (math.nan,) * len(self.labels)
        kept = (line for line in lines if set(line.labels) <= {"", *self.labels})
        rows = [line.values if line.labels == self.labels else gap for line in kept]
        with np.errstate(over="ignore"):
            return np.array(rows, np.float32).reshape(-1, len(self.labels))


def _counts_up(column: NDArray[np.float64]) -> bool:
    """A time or a sequence number, which may wrap now and then."""
    steps = np.diff(column)
    return bool(np.mean(steps > 0) > 0.9 or (steps.min(initial=0) >= 0 and np.mean(steps > 0) > 0.3))
