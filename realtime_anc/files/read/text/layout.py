"""Judges a table's shape from its first few thousand lines: its separator, columns and first row."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from itertools import pairwise
from pathlib import Path

from realtime_anc.errors import InputError, channel_remedy
from realtime_anc.files.read.text import cells
from realtime_anc.files.read.text.cells import SPACES, split
from realtime_anc.files.read.text.lines import Line, is_comment
from realtime_anc.files.read.text.preamble import watch_fields

MAX_COLUMNS = 256
EMPTY_CELL = '""'  # how a missing value is told from an empty line where there is one column
_ONE_CELL = ";"  # any separator that the lines lack
_ONE_OR_TWO = re.compile(r"([-+−]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?")
_WORD_FIRST = re.compile(r"(?!nan\b)[^\W\d]", re.IGNORECASE)
_FEWEST_ALIKE = 3  # rows of one width are no accident
_ENOUGH_ROWS = 50  # for the absence of a digit pattern to mean something


class CellType(Enum):
    """What a column's cells hold."""

    NUMBER = auto()
    TIME = auto()
    TEXT = auto()
    EMPTY = auto()  # so far


@dataclass(frozen=True)
class Column:
    """The form of one column's cells."""

    kind: CellType
    label: str = ""  # what stands before and after each number
    unit: str = ""

    def bare(self, cell: str) -> str:
        """Strip the label and the unit from a cell."""
        return cell.removeprefix(self.label).removesuffix(self.unit)

    def parse(self, cell: str, decimal: str) -> float:
        """Turn a cell into a number, or into seconds. Raises `ValueError` if it has another form."""
        if self.kind is CellType.TIME:
            return cells.parse_time(cell)
        return cells.parse_number(self.bare(cell), decimal)

    def holds(self, cell: str) -> bool:
        """Whether a cell has a value in this column's form."""
        return cells.is_time(cell) if self.kind is CellType.TIME else cells.is_number(self.bare(cell))


@dataclass(frozen=True)
class Layout:
    """The shape of a table."""

    separator: str
    columns: Sequence[Column]
    start: int  # index of the first line of data; the header comes before it
    numbers_its_rows: bool = False
    fewest: int = 0  # the fewest cells in a row; a row may leave out empty ones after those
    has_counts: bool = False  # its header ends in a row with each channel's length
    is_one_line: bool = False  # the samples of one channel run along one line

    @property
    def numeric(self) -> list[int]:
        """The columns that hold numbers or times."""
        return [
            index
            for index, column in enumerate(self.columns)
            if column.kind in (CellType.NUMBER, CellType.TIME)
        ]

    def filled(self, row: list[str]) -> list[tuple[Column, str]]:
        """Pair each numeric column that a row reaches with the row's cell in it."""
        return [(self.columns[index], row[index]) for index in self.numeric if index < len(row)]


def find_layout(path: Path, sample: Sequence[Line], decimal: str | None) -> Layout:
    """Find the shape of the table that begins with the lines in `sample`, or raise `InputError`."""
    numeric = [line.text for line in sample if re.search(r"\d", line.text) and not is_comment(line.text)]
    if one_line := _one_line_layout(sample, numeric):
        return one_line
    body = numeric[len(numeric) // 2 :]  # surely past the first header
    if not _mostly(body, _WORD_FIRST.match):
        body = [text for text in body if not _WORD_FIRST.match(text)]
    separator = _declared_separator(sample) or _find_separator(body)
    may_be_one_number = separator == "," and _mostly(body, _ONE_OR_TWO.fullmatch)
    if may_be_one_number and not _declared_separator(sample) and _is_one_number(path, sample, body, decimal):
        separator = _ONE_CELL
    return _table_layout(path, sample, body, separator)


def _mostly(texts: Sequence[str], test: Callable[[str], object]) -> bool:
    return sum(bool(test(text)) for text in texts) > len(texts) / 2


def _all_numbers(row: list[str]) -> bool:
    return all(cells.is_number(cell) or cells.is_time(cell) or cells.is_missing(cell) for cell in row)


def _one_line_layout(sample: Sequence[Line], numeric: Sequence[str]) -> Layout | None:
    longest = max(numeric, key=len, default="")
    for separator in (";", "\t", SPACES, ","):
        row = split(longest, separator)
        if len(row) > MAX_COLUMNS and _mostly(row, cells.is_number):
            rows = (index for index, line in enumerate(sample) if line.text == longest)
            number = sample[next(rows)].number
            start = next(index for index, line in enumerate(sample) if line.number == number)
            return Layout(separator, [Column(CellType.NUMBER)], start, is_one_line=True)
    return None


def _declared_separator(sample: Sequence[Line]) -> str | None:
    declared = re.fullmatch(r'"?sep=([,;|\t])"?', sample[0].text, re.IGNORECASE) if sample else None
    return declared[1] if declared else None


def _find_separator(body: Sequence[str]) -> str:
    for separator in ";\t|":
        if sum(separator in text for text in body) > len(body) / 2:
            return separator
    if _mostly(body, lambda text: _is_spaced(split(text, SPACES)) and " -> " not in text):
        return SPACES
    if _mostly(body, lambda text: "," in text) or any(re.fullmatch(r"-?\d+,\d+", text) for text in body):
        return ","
    return _ONE_CELL if _mostly(body, cells.label_number_unit) else SPACES


def _is_spaced(row: list[str]) -> bool:
    """Whether spaces part whole values, so that any commas are inside them."""
    return (
        len(row) > 1
        and _all_numbers(row)
        and not any(cell.startswith(",") or cell.count(",") > 1 for cell in row)
    )


def _is_one_number(path: Path, sample: Sequence[Line], body: Sequence[str], decimal: str | None) -> bool:
    """Whether lines like 27,648 hold one number or two."""
    pairs = [(found[1], found[2]) for found in map(_ONE_OR_TWO.fullmatch, body) if found and found[2]]
    if not pairs or any(re.match(r"0\d", left) for left, _ in pairs):  # a lone value, or padded columns
        return False
    # A whole number has no leading zero, and zero has no sign.
    if decimal == "," or any(re.match(r"0\d", right) or left in ("-0", "−0") for left, right in pairs):
        return True
    if decimal:
        return False
    first = next(index for index, line in enumerate(sample) if cells.is_number(line.text))
    above = sample[first - 1].text if first else ""
    if watch_fields([line.text for line in sample[:first]]):
        return True
    if len(split(above, ",")) == 2 and not re.match(
        r"\W*(unit|einheit|lead|sampl\w*\W*(rate|freq))", above, re.I
    ):
        return False
    if len(pairs) == len(body):
        lefts = [int(left.replace("−", "-")) for left, _ in pairs]
        counts_up = len(lefts) > 2 and all(earlier < later for earlier, later in pairwise(lefts))
        # Fractions that keep their trailing zeros have one width, and one in ten would start with a zero.
        keeps_zeros = len(pairs) >= _ENOUGH_ROWS and any(re.search(r"\d0$", right) for _, right in pairs)
        if counts_up or (keeps_zeros and len({right for _, right in pairs}) > 10):
            return False
    example = ",".join(pairs[0])
    raise InputError(
        f"in {path}, {example!r} could be one number or two columns",
        channel_remedy(
            "give --decimal comma for one number, or --decimal point for two columns",
            "as “Decimal mark”, choose a comma for one number, or a point for two columns",
        ),
    )


def _table_layout(path: Path, sample: Sequence[Line], body: Sequence[str], separator: str) -> Layout:
    rows = [split(text, separator) for text in body]
    widths = sorted(map(len, rows))
    # Remarks make a few rows longer. Where spaces separate, no cell can be empty.
    width = widths[len(rows) // 2 if separator == SPACES else len(rows) * 9 // 10] if rows else 0
    if separator != SPACES:
        width = max([width, *(text.count(separator) + 1 for text in body[:1] if '"' not in text)])
        common_widths = [widths[-_FEWEST_ALIKE]] if len(widths) > _ENOUGH_ROWS else []
        width = max(width, *common_widths, _named_width(sample, separator, width))
    if width > MAX_COLUMNS:
        raise InputError(f"{path} has more than {MAX_COLUMNS} columns; save just those that you need")
    columns = [_column([row[index] for row in rows if index < len(row)]) for index in range(width)]
    probe = Layout(separator, columns, 0)
    written = sorted(
        text.count(separator) + 1 for text, row in zip(body, rows, strict=True) if not is_prose(probe, row)
    )
    if separator == SPACES or not written:
        fewest = width
    else:
        fewest = written[min(len(written) // 2, _FEWEST_ALIKE + len(written) // 100)]
    if not probe.numeric:
        raise no_table(path)
    rows = [split(line.text, separator) for line in sample]
    has_counts = False
    for index, line in enumerate(sample):
        if _counts_samples(sample, rows, index):
            has_counts = True
            continue
        if line.text == EMPTY_CELL or (not is_comment(line.text) and _is_data(probe, rows[index])):
            following = zip(sample[index + 1 : index + 3], rows[index + 1 : index + 3], strict=True)
            if not any(is_prose(probe, row) and not is_comment(after.text) for after, row in following):
                return Layout(
                    separator,
                    columns,
                    index,
                    numbers_its_rows=rows[index][0] == "1",
                    fewest=fewest,
                    has_counts=has_counts,
                )
    raise no_table(path)


def _named_width(sample: Sequence[Line], separator: str, width: int) -> int:
    """Count the names in a row right above the data, or give 0.

    The data alone may seem narrower, as its last columns may be empty for a long time, or short.
    """
    for above, line in pairwise(sample):
        row = split(line.text, separator)
        if len(row) >= width and _all_numbers(row):
            names = split(above.text, separator)
            is_names = width > 1 and not is_comment(above.text) and not any(map(cells.is_number, names))
            return len(names) if is_names and all(names) and "=" not in names[0] else 0
    return 0


def _counts_samples(sample: Sequence[Line], rows: Sequence[list[str]], index: int) -> bool:
    """Whether that row holds each channel's length. A preamble that lists its channels ends in one."""
    if not any(re.fullmatch(r"\W*\d+ channels?\W*", line.text) for line in sample[: min(index, 5)]):
        return False
    filled = [cell for cell in rows[index] if cell]
    is_whole = [all(re.fullmatch(r"-?\d*", cell) for cell in row) for row in rows[index : index + 4]]
    return (
        is_whole[0]
        and not any(map(cells.is_number, rows[index - 1]))
        and (not all(is_whole) or len(filled) < len(rows[index]))
    )


def no_table(path: Path) -> InputError:
    """Make the error for a text file with no samples in it."""
    return InputError(f"{path} holds no table of samples; save one sample a line, one channel a column")


def _column(values: list[str]) -> Column:
    """Judge a column's form from its cells."""
    values = [value for value in values if not cells.is_missing(value)]
    if not values:
        return Column(CellType.EMPTY)
    if _mostly(values, cells.is_time):
        return Column(CellType.TIME)
    affixes = Counter((parts[0], parts[2]) for parts in map(cells.label_number_unit, values) if parts)
    if affixes.total() > len(values) / 4:
        return Column(CellType.NUMBER, *affixes.most_common(1)[0][0])
    # Numbers in a form that is not understood must fail if chosen, and not hand over to the next column.
    is_numeric = _mostly(
        values, lambda value: re.fullmatch(r"\W*\d[\d\W]*", value) and not cells.is_date(value)
    )
    return Column(CellType.NUMBER if is_numeric else CellType.TEXT)


def _is_data(layout: Layout, row: list[str]) -> bool:
    """Whether this could be the first row. A damaged value does not make it a header."""
    filled = layout.filled(row)
    if not filled or len(row) > len(layout.columns) or _is_numbered_header(row):
        return False
    if all(cells.is_missing(cell) for _, cell in filled):
        return any(len(cell) > 1 or cell == "!" for _, cell in filled)  # dashes are a row of no units
    return any(column.holds(cell) for column, cell in filled) and all(
        cells.is_missing(cell) or re.search(r"\d", cell) for _, cell in filled
    )


def _is_numbered_header(row: list[str]) -> bool:
    """Whether a row numbers the columns as pandas does: "0,1,2", or ",0,1" with its index."""
    numbers = row[1:] if not row[0] else row
    is_clear = len(row) > 2 or (len(row) == 2 and not row[0])
    return is_clear and numbers == [str(index) for index in range(len(numbers))]


def is_prose(layout: Layout, row: list[str]) -> bool:
    """Whether a row is words with no sample in it, such as a board's message or a repeated header."""
    if any(column.holds(cell) for column, cell in layout.filled(row)) or all(map(cells.is_missing, row)):
        return False
    return not re.match(r"[-+−.,]?\d", row[0])
