"""Parses what an ECG board prints: lines of numbers, among boot text, torn lines and lead-off marks."""

import re
from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from realtime_anc.files.channels import Role, names_ecg, role_of

MAX_LINE_BYTES = 1024
_LABEL = r">?([^\W\d][\w ()./-]*?)\s*[:=]\s*(?:\d+:(?=[-+.\d]))?"  # Teleplot may put a time before the value
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)(?: ?[muµ]?V\b)?"
_FIELD_OR_REST = re.compile(rf"(?:{_LABEL})?{_NUMBER}(?:[\s,;]+|$)|(.+)")
_LEAD_OFF = re.compile(
    r"^(?:!+|nan|lo[-+]?)$|\b(?:leads?|elec?k?tro\w+|sensors?|pads?)[ _-]?(?:off|loose)|"
    r"disconnect|not connected|no signal",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Line:
    """One printed line. It holds either labelled values or text."""

    labels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    text: str = ""

    @property
    def is_lead_off(self) -> bool:
        """Whether the line says, in a known wording, that an electrode is off.

        Any other wording shows only as samples that do not come.
        """
        return bool(self.text and _LEAD_OFF.search(self.text))


class LineSplitter:
    """Cuts a port's bytes into parsed lines, and drops those that are torn or too long."""

    def __init__(self) -> None:
        self._rest = b""
        self._torn = True  # the port may open in the middle of a number

    @property
    def unfinished(self) -> str:
        """The text after the last line break."""
        return self._rest.decode(errors="replace")

    def feed(self, data: bytes) -> list[Line]:
        """Add bytes, and return the lines that they complete."""
        *whole, self._rest = re.split(rb"[\r\n]", self._rest + data)
        if self._torn and whole:
            whole = whole[1:]
            self._torn = False
        if len(self._rest) > MAX_LINE_BYTES:
            self._rest = b""
            self._torn = True
        return [_parse(text) for text in whole if text.strip() and len(text) <= MAX_LINE_BYTES]


def _parse(data: bytes) -> Line:
    fields = _FIELD_OR_REST.findall(text := data.decode(errors="replace").strip())
    if fields and not fields[-1][2]:
        labels, numbers, _ = zip(*fields, strict=True)
        return Line(labels, tuple(map(float, numbers)))
    return Line(text=text)


@dataclass(frozen=True)
class Columns:
    """The shape of a board's ordinary line."""

    labels: tuple[str, ...]
    roles: tuple[Role, ...]

    @classmethod
    def found_in(cls, lines: list[Line]) -> "Columns":
        """Find the shape of the lines that hold samples, and the role of each column."""
        shapes = Counter(line.labels for line in lines if line.values)
        # A sketch may print other figures as often as the ECG, each on a line of its own.
        usual = [labels for labels, count in shapes.most_common() if 2 * count >= max(shapes.values())]
        labels = max(usual, key=lambda labels: any(map(names_ecg, labels)))
        table = np.array([line.values for line in lines if line.labels == labels]).reshape(-1, len(labels))
        roles = (
            Role.NO_SIGNAL if len(labels) > 1 and _counts_up(column) else role_of(label)
            for label, column in zip(labels, table.T, strict=True)
        )
        return cls(labels, tuple(roles))

    @property
    def names(self) -> list[str]:
        return [label or f"column {index + 1}" for index, label in enumerate(self.labels)]

    def is_sample(self, line: Line) -> bool:
        """Tell whether a line has this shape."""
        return line.labels == self.labels

    def sample_places(self, lines: list[Line]) -> list[Line]:
        """Keep the lines that are samples or stand in the place of one, as a lead-off mark or a torn line."""
        known = {"", *self.labels}
        return [line for line in lines if line.is_lead_off or (line.values and known.issuperset(line.labels))]


def _counts_up(column: NDArray[np.float64]) -> bool:
    """Tell whether a column rises as a time or a sequence number does. It may wrap now and then."""
    steps = np.diff(column)
    return bool(np.mean(steps > 0) > 0.9 or (steps.min(initial=0) >= 0 and np.mean(steps > 0) > 0.3))
