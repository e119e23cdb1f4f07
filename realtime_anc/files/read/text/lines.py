"""Reads a text file as numbered lines."""

import re
from collections import deque
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from realtime_anc.errors import InputError

MAX_LINE = 100_000  # characters; a longer line comes in pieces that share its number
_PADDING = " \r\n\0\x1a\ufeff"
_BLANK = _PADDING + ",;\t"
_MOST_BLANK = 1_100_000  # more than a spreadsheet's rows; each line with text allows four more
_MOST_LINES_IN_A_CELL = 30
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) ?"[^"]*(?:""[^"]*)*$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*+(?<![,;\t|])"(?:[,;\t|]|$)')
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not a spreadsheet's #DIV/0!


class Line(NamedTuple):
    """A line's text, and its number in the file from 1."""

    number: int
    text: str


def read_lines(path: Path, encoding: str, name: Path) -> Generator[Line, None, None]:
    """Yield every line that is not blank. One that ends within a quoted cell is joined to the rest of it.

    `name` is the file that errors name, where `path` is an unpacked copy of it.
    """
    ahead = deque[Line]()
    with closing(_physical_lines(path, encoding, name)) as lines:
        while True:
            line = ahead.popleft() if ahead else next(lines, None)
            if line is None:
                return
            if '"' in line.text and line.text.count('"') % 2 and _OPEN_CELL.search(line.text):
                ahead += islice(lines, _MOST_LINES_IN_A_CELL - len(ahead))
                last = next((n for n, later in enumerate(ahead) if later.text.count('"') % 2), None)
                if (
                    last is not None
                    and ahead[last].number > line.number
                    and _CLOSES_CELL.match(ahead[last].text)
                ):
                    rest = [ahead.popleft().text for _ in range(last + 1)]
                    line = Line(line.number, " ".join([line.text, *rest]))
            yield line


def _physical_lines(path: Path, encoding: str, name: Path) -> Generator[Line, None, None]:
    """Yield the lines as the file has them, but for empty ones. A very long one comes in pieces."""
    number = 1
    carried = ""  # the start of a value that the last piece cut through
    blanks_left = _MOST_BLANK
    in_a_row = 0  # blank lines
    with path.open(encoding=encoding, errors="replace") as file:
        while text := carried + file.readline(MAX_LINE):
            is_cut = len(text) - len(carried) == MAX_LINE and text[-1] != "\n"
            carried = ""
            is_blank = not text.strip(_BLANK)
            if is_blank:
                blanks_left -= 1
                in_a_row += 1
            else:
                blanks_left += 4
                in_a_row = 0
            if blanks_left < 0:
                raise InputError(
                    f"{name} has more than the limit of {_MOST_BLANK:,} blank lines; delete them"
                )
            if in_a_row < _MOST_LINES_IN_A_CELL:
                if is_cut and not is_blank:
                    text, carried = _cut_between_values(text, number, name)
                text = text.strip(_PADDING)
                if text and not text.isspace():
                    yield Line(number, text)
            if not is_cut:
                number += 1


def _cut_between_values(text: str, number: int, path: Path) -> tuple[str, str]:
    for separator in ";\t ,":
        before, _, after = text.rpartition(separator)
        if before and len(after) < MAX_LINE // 2:
            return before, after
    raise InputError(f"line {number} of {path} is longer than {MAX_LINE} characters; save one sample a line")


def is_comment(text: str) -> bool:
    """Whether a line begins with one of the usual marks of a comment."""
    return bool(_COMMENT.match(text))
