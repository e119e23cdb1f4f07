"""Parses a table's rows, once, so that every fault is known before the first sample is used."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError, channel_remedy
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.text import cells
from realtime_anc.files.read.text.cells import SPACES, split
from realtime_anc.files.read.text.layout import EMPTY_CELL, MAX_COLUMNS, CellType, Layout, is_prose
from realtime_anc.files.read.text.lines import Line, is_comment
from realtime_anc.files.spool import Spool

_CELLS_AT_A_TIME = 32_768
# A column's form is not understood if more than these shares of its cells are strays, or strays with digits.
_MOST_WORDS, _MOST_GARBLED = 0.5, 0.02
_LONGEST_FOOTER = 5  # rows, such as totals, or a line that was cut off


@dataclass(frozen=True)
class _Fault:
    """A cell or a row that could not be parsed."""

    row: int
    line: Line
    message: str
    stray: str | None = None  # the text, where a gap can stand in for it


@dataclass
class _Strays:
    """A count of the cells in one column that are no numbers, and are taken as gaps."""

    first: _Fault
    count: int = 0
    with_digits: int = 0


class Rows:
    """The parsed rows of a table.

    The values are in `spool`. A column in `faults` cannot be used; its error says why.
    """

    def __init__(
        self, path: Path, layout: Layout, above: Sequence[Line], lines: Iterable[Line], decimal: str | None
    ) -> None:
        self._path = path
        self._layout = layout
        self.decimal = decimal
        self.spool = Spool(len(layout.columns))
        self.skipped = 0
        self.first_skipped = Line(0, "")
        self.later_headers: dict[int, list[Line]] = {}  # by the row that follows each
        self._keys = {key for line in above if (key := self._key_of(line)) and not cells.is_number(key)}
        self._faults: dict[int, _Fault] = {}
        self._strays: dict[int, _Strays] = {}
        self._good_rows = 0  # up to the last row without a fault
        self._first_bad_line: Line | None = None  # the first line after that
        self._needed = min(1 + layout.numeric[-1], layout.fewest or len(layout.columns))
        rest = self._one_a_line(lines) if layout.is_one_line else iter(lines)
        while batch := list(islice(rest, _CELLS_AT_A_TIME // len(layout.columns))):
            self.decimal = self.decimal or self._find_decimal(batch)
            plain = self._parse_plain(batch)
            self.spool.append(self._parse_each(batch) if plain is None else plain)
        self._drop_footer()
        self.faults = {index: InputError(fault.message) for index, fault in self._faults.items()}
        self.strays: dict[int, tuple[int, str]] = {}  # cells that are taken as gaps: how many, and the first
        for index, strays in self._strays.items():
            if (
                strays.count > _MOST_WORDS * self.spool.frames
                or strays.with_digits > 1 + _MOST_GARBLED * self.spool.frames
            ):
                self.faults.setdefault(index, InputError(f"{strays.first.message}; mend or empty such cells"))
            elif strays.first.row < self.spool.frames:
                self.strays[index] = strays.count, strays.first.message

    def _key_of(self, line: Line) -> str:
        return split(line.text, self._layout.separator)[0]

    def _one_a_line(self, lines: Iterable[Line]) -> Iterator[Line]:
        """Give each value of a table that is one long line a line of its own."""
        number = 0
        for line in lines:
            row = split(line.text, self._layout.separator)
            number = number or line.number
            if line.number == number:
                yield from (Line(number, cell or "nan") for cell in row)
            elif any(map(cells.is_number, row)) and not is_comment(line.text):
                raise InputError(
                    f"{self._path} has several lines, and more than {MAX_COLUMNS} values in a row; "
                    "save one sample a line, one channel a column"
                )

    def _find_decimal(self, batch: Sequence[Line]) -> str | None:
        """Find the decimal mark. Returns `None` while no number has one, and raises if it is in doubt."""
        marked = [
            line for line in batch if "." in line.text or "," in line.text.replace(self._layout.separator, "")
        ]
        if self._layout.separator == "," and not marked:
            marked = [line for line in batch if '"' in line.text]
        numbers = self._numbers_in(marked[:: 1 + len(marked) // 500])
        if proven := cells.proven_decimal(number for _, number in numbers):
            return proven
        doubtful = next(((index, cell) for index, cell in numbers if cells.could_be_thousands(cell)), None)
        if not doubtful:
            return None
        numbers = self._numbers_in(batch)
        if proven := cells.proven_decimal(number for _, number in numbers):
            return proven
        index, example = doubtful
        mark = example[-4]
        # 998 beside 1.002 looks like grouping. With no such neighbour, the separator's custom decides.
        beside_whole = self.spool.frames or any(at == index and mark not in cell for at, cell in numbers)
        if not beside_whole and (mark == "." or self._layout.separator == ";"):
            return mark
        raise InputError(
            f"in {self._path}, {example!r} could be {example.replace(mark, '')} or "
            f"{example.replace(mark, '.')}",
            channel_remedy(
                "give --decimal point or --decimal comma for the fraction's mark", "choose the “Decimal mark”"
            ),
        )

    def _numbers_in(self, lines: Sequence[Line]) -> list[tuple[int, str]]:
        return [
            (index, column.bare(cell))
            for line in lines
            if not is_comment(line.text)
            for index, (column, cell) in enumerate(
                zip(self._layout.columns, split(line.text, self._layout.separator), strict=False)
            )
            if column.kind is CellType.NUMBER and column.holds(cell)
        ]

    def _parse_plain(self, batch: Sequence[Line]) -> Samples | None:
        """Parse lines that hold nothing but numbers, ten times as fast as `_parse_each`; else give `None`."""
        separator = self._layout.separator
        if self.spool.frames in self.later_headers:  # which may go on
            return None
        texts = [line.text.rstrip(separator) for line in batch]
        if self.decimal == "," and (separator == "," or any("." in text for text in texts)):
            return None
        if self.decimal == ",":
            texts = [text.replace(",", ".") for text in texts]
        if not all(texts) or (separator == SPACES and not all(map(str.isascii, texts))):
            return None
        try:
            values = np.loadtxt(
                texts, delimiter=None if separator == SPACES else separator, comments=None, ndmin=2
            )
        except ValueError:
            return None
        spare = len(self._layout.columns) - values.shape[1]
        if values.shape[1] < self._needed or spare < 0:
            return None
        self._good_rows = self.spool.frames + len(values)
        self._first_bad_line = None
        return np.pad(values, ((0, 0), (0, spare)), constant_values=np.nan)

    def _parse_each(self, batch: Sequence[Line]) -> Samples:
        """Parse lines one by one, and note their faults and the lines that are no rows."""
        parsed: list[list[float]] = []
        width = len(self._layout.columns)
        for line in batch:
            row = split(line.text, self._layout.separator)
            is_empty = not line.text.strip(',;|\t" ') and (width > 1 or line.text != EMPTY_CELL)
            if is_empty or is_comment(line.text):
                continue
            at = self.spool.frames + len(parsed)
            values, faults = self._parse_row(line, row, at)
            starts_in_mid_line = at == 0 and len(row) < self._needed
            # One word in a table of one column is a stray cell, and no message.
            is_a_cell = len(self._layout.numeric) == 1 and line.text.strip(",;\t").isalpha()
            if self._is_of_a_header(row, at, bool(faults)):
                self.later_headers.setdefault(at, []).append(line)
                self._skip(line)
            elif faults and (starts_in_mid_line or (is_prose(self._layout, row) and not is_a_cell)):
                self._skip(line)
            else:
                parsed.append(values)
                for index, fault in faults.items():
                    self._add_fault(index, fault)
                if all(self._layout.columns[index].kind is CellType.EMPTY for index in faults):
                    self._good_rows = at + 1
                    self._first_bad_line = None
                else:
                    self._first_bad_line = self._first_bad_line or line
        return np.array(parsed, float).reshape(-1, width)

    def _is_of_a_header(self, row: list[str], at: int, has_faults: bool) -> bool:
        """Whether a row belongs to a later block's header. Such a line may have numbers where samples are."""
        begun = self.later_headers.get(at)
        if (
            begun
            and self._layout.has_counts
            and not _begins_a_value(split(begun[-1].text.lstrip(",;\t"), self._layout.separator))
        ):
            return has_faults or all(cell.isdecimal() for cell in row if cell)
        return has_faults and (
            row[0] in self._keys or row[0].endswith("=") or bool(begun and not _begins_a_value(row))
        )

    def _parse_row(self, line: Line, row: list[str], at: int) -> tuple[list[float], dict[int, _Fault]]:
        columns = self._layout.columns
        separator = self._layout.separator
        values = [math.nan] * len(columns)
        faults = {}
        written = len(row) if separator == SPACES else max(len(row), line.text.count(separator) + 1)
        if written < self._needed or any(map(cells.is_number, row[len(columns) :])):
            if not all(map(cells.is_missing, row)):  # one mark, such as "!" for a lead that is off, is a gap
                message = f"line {line.number} of {self._path} has {len(row)} values, not {self._needed}"
                # Which cells a short row has lost is not known, so all are a gap.
                fault = (
                    _Fault(at, line, message, line.text)
                    if written < self._needed
                    else _Fault(at, line, f"{message}; mend or delete that line")
                )
                faults = dict.fromkeys(range(len(columns)), fault)
            return values, faults
        for index, (column, cell) in enumerate(zip(columns, row, strict=False)):
            if column.kind is not CellType.TEXT:
                try:
                    values[index] = column.parse(cell, self.decimal or ".")
                except (ValueError, OverflowError):
                    place = f"line {line.number} of {self._path}, column {index + 1}"
                    message = f"{place}: {cell[:40]!r} is not a number like the rest"
                    is_number = cells.is_number(cell)
                    faults[index] = (
                        _Fault(at, line, f"{message}; use one decimal mark throughout")
                        if is_number
                        else _Fault(at, line, message, cell)
                    )
        # A row such as "Mean,0.4" holds no sample at all.
        if 0 in faults and faults[0].stray and not _begins_a_value(row):
            return [math.nan] * len(columns), dict.fromkeys(self._layout.numeric, faults[0])
        return values, faults

    def _add_fault(self, index: int, fault: _Fault) -> None:
        if fault.stray is None:
            self._faults.setdefault(index, fault)
            return
        strays = self._strays.setdefault(index, _Strays(fault))
        strays.count += 1
        if re.search(r"\d", fault.stray):
            strays.with_digits += 1

    def _skip(self, line: Line, count: int = 1) -> None:
        if not self.skipped:
            self.first_skipped = line
        self.skipped += count

    def _drop_footer(self) -> None:
        """Leave out a few faulty rows at the table's end, with their faults."""
        extra = self.spool.frames - self._good_rows
        if self._first_bad_line and 0 < extra <= min(_LONGEST_FOOTER, self._good_rows):
            self._skip(self._first_bad_line, extra)
            self.spool.frames = self._good_rows
            self._faults = {
                index: fault for index, fault in self._faults.items() if fault.row < self._good_rows
            }
            self._strays = {
                index: strays for index, strays in self._strays.items() if strays.first.row < self._good_rows
            }


def _begins_a_value(row: list[str]) -> bool:
    return bool(re.match(r"[-+−.,\[]?\d", row[0]))
