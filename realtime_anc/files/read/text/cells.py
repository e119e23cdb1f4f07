"""Splits a line into cells, and parses a cell as a number or a time."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

SPACES = " "  # as a separator: any run of spaces and tabs

_DIGITS = r"[-+−]?(?:\d[\d.,'’\xa0\u202f\u2009]*|[.,]\d+)(?<![,'])(?:[eE][-+−]?\d+)?"
# As in "ECG:512" from a board, or "0.4 mV" from a spreadsheet.
_LABELLED = re.compile(rf"((?:[^\W\d][\w ]*[:=]\s*)?)({_DIGITS})(\s*(?:[^\W\d_]{{1,5}}|%)|)")
_MISSING = re.compile(r"|[-–—!?.]|[-+]?(?:nan|inf|infinity|ovf)|n/?a|null|none|#[\w/]+[!?]?", re.IGNORECASE)
_DATE = r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)"
_TIME = re.compile(
    rf"\[?(?:(?P<date>{_DATE})[T ,_]+)?(?:(?P<h>\d+):)?(?P<m>\d+):(?P<s>\d\d?(?:[.,]\d+)?)"
    rf"\s*(?P<half>[AP]M)?\s*(?:Z|UTC|[-+]\d\d(?::?\d\d)?)?(?: (?:{_DATE}))?\]?",
    re.IGNORECASE,
)
_SPACED_CELL = re.compile(rf"\"[^\"]*\"|'[^']*'|\[[^][]*\]|(?:{_DATE}) \d+:\S+|[^ \t]+")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(?:[{other}'’ ]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[-+−]?[1-9]\d{0,2}[.,]\d{3}")


def split(text: str, separator: str) -> list[str]:
    """Split a line into its cells, without quotes, padding, or empty cells at the end."""
    text = text.replace(" -> ", separator)  # the Arduino serial monitor's time stamp
    if separator == SPACES:
        cells = _SPACED_CELL.findall(text)
    elif '"' in text:
        try:
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [text]
    else:
        cells = text.split(separator)
    cells = [cell.strip().strip("'\"") for cell in cells]
    while len(cells) > 1 and not cells[-1]:
        cells.pop()
    return cells


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, or one of the usual marks for no value."""
    return bool(_MISSING.fullmatch(cell))


def is_time(cell: str) -> bool:
    """Whether a cell is a time with colons, with or without a date."""
    return bool(_TIME.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether a cell is a date alone."""
    return bool(re.fullmatch(_DATE, cell))


def is_number(cell: str) -> bool:
    """Whether a cell is a bare number, with either decimal mark."""
    return bool(re.fullmatch(_DIGITS, cell)) and not is_date(cell)


def label_number_unit(cell: str) -> tuple[str, str, str] | None:
    """Split a cell such as "ECG:0.4 mV" into its label, number and unit.

    Returns `None` if it has no number.
    """
    parts = _LABELLED.fullmatch(cell)
    return (parts[1], parts[2], parts[3]) if parts and not is_date(cell) else None


def parse_number(cell: str, decimal: str) -> float:
    """Parse a number with that decimal mark. A missing value is NaN, and other text raises `ValueError`."""
    if decimal == "." and "_" not in cell:
        try:
            return float(cell)
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-+\d{decimal}]", "", cell)
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(decimal, "."))


def parse_time(cell: str) -> float:
    """Parse a time into seconds. A date counts only if it starts with its year: 01/02/2024 is ambiguous."""
    if is_missing(cell):
        return math.nan
    parts = _TIME.fullmatch(cell)
    if not parts:
        raise ValueError(cell)
    hours = int(parts["h"] or 0)
    if parts["half"]:
        hours %= 12
        if parts["half"].upper() == "PM":
            hours += 12
    elif re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:", cell):
        moment = datetime.fromisoformat(re.sub(r"\s*UTC| (?=[-+Z])", "", cell))
        whole = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC).timestamp()
        return whole + float(parts["s"].replace(",", ".")) % 1
    return 3600 * hours + 60 * int(parts["m"]) + float(parts["s"].replace(",", "."))


def proven_decimal(numbers: Iterable[str]) -> str | None:
    """Find the decimal mark of most of the numbers that can be read in only one way, if there are any."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        marks = [character for character in number if character in votes]
        if marks and not _EITHER.fullmatch(number):
            only_groups = marks.count(marks[-1]) > 1
            votes[other_mark(marks[-1]) if only_groups else marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def could_be_thousands(number: str) -> bool:
    """Whether a number's mark may start a fraction or group thousands, as in 1,024."""
    return bool(_EITHER.fullmatch(number))


def other_mark(mark: str) -> str:
    """Give a comma for a point, and a point for a comma."""
    return "," if mark == "." else "."
