"""From a line to cells, and from a cell to a number or a time."""

import csv
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, datetime

SPACES = " "  # as a separator: any run of spaces and tabs

_DIGITS = r"[-+−]?(?:\d[\d.,'’\xa0\u202f\u2009]*|[.,]\d+)(?<![,'])(?:[eE][-+−]?\d+)?"
# As in "ECG:512" from a board, or "0.4 mV" from a spreadsheet.
_DRESSED = re.compile(rf"((?:[^\W\d][\w ]*[:=]\s*)?)({_DIGITS})(\s*(?:[^\W\d_]{{1,5}}|%)|)")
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
    """The cells of a line, without quotes, padding, or empty cells at the end."""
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
    return bool(_MISSING.fullmatch(cell))


def is_time(cell: str) -> bool:
    return bool(_TIME.fullmatch(cell))


def is_date(cell: str) -> bool:
    return bool(re.fullmatch(_DATE, cell))


def is_number(cell: str) -> bool:
    """Whether it is a bare number, with either decimal mark."""
    return bool(re.fullmatch(_DIGITS, cell)) and not is_date(cell)


def undress(cell: str) -> tuple[str, str, str] | None:
    """The label, the number and the unit."""
    parts = _DRESSED.fullmatch(cell)
    return (parts[1], parts[2], parts[3]) if parts and not is_date(cell) else None


def parse_number(cell: str, decimal: str) -> float:
    """NaN for a missing value. Raises `ValueError` for anything else that is not a number."""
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
    """Seconds. Only a date that starts with its year counts, since 01/02/2024 could be either."""
    if is_missing(cell):
        return math.nan
    parts = _TIME.fullmatch(cell)
    if not parts:
        raise ValueError(cell)
    hours = int(parts["h"] or 0)
    if parts["half"]:
        hours = hours % 12 + 12 * (parts["half"].upper() == "PM")
    elif re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:", cell):
        moment = datetime.fromisoformat(re.sub(r"\s*UTC| (?=[-+Z])", "", cell))
        whole = moment.replace(microsecond=0, tzinfo=moment.tzinfo or UTC).timestamp()
        return whole + float(parts["s"].replace(",", ".")) % 1
    return 3600 * hours + 60 * int(parts["m"]) + float(parts["s"].replace(",", "."))


def proven_decimal(numbers: Iterable[str]) -> str | None:
    """The decimal mark of most of the numbers that can be read in only one way."""
    votes = {".": 0, ",": 0}
    for number in numbers:
        marks = [character for character in number if character in votes]
        if marks and not _EITHER.fullmatch(number):
            only_groups = marks.count(marks[-1]) > 1
            votes[other_mark(marks[-1]) if only_groups else marks[-1]] += 1
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def could_be_thousands(number: str) -> bool:
    return bool(_EITHER.fullmatch(number))


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."
