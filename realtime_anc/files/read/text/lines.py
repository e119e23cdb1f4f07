"""From bytes to numbered lines."""

import codecs
import re
from collections import deque
from collections.abc import Generator
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from realtime_anc.errors import InputError

MAX_LINE = 100_000  # characters; a longer line comes in pieces that share its number
_HEAD = 65_536
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16's, with which it begins
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x1f]")
_MOST_CONTROL = 0.02  # a board's boot noise has some; random bytes have 10%
_PADDING = " \r\n\0\x1a\ufeff"
_BLANK = _PADDING + ",;\t"
_MOST_BLANK = 1_100_000  # more than a spreadsheet's rows; each line with text allows four more
_MOST_LINES_IN_A_CELL = 30
_OPEN_CELL = re.compile(r'(?:^|[,;\t|]) ?"[^"]*(?:""[^"]*)*$')
_CLOSES_CELL = re.compile(r'(?:[^"]|"")*+(?<![,;\t|])"(?:[,;\t|]|$)')
_COMMENT = re.compile(r"\s*(?:#(?![A-Z/0]+[!?]|N/A)|//|%|```)")  # but not a spreadsheet's #DIV/0!


class Line(NamedTuple):
    number: int
    text: str


def has_byte_order_mark(head: bytes) -> bool:
    return head.startswith(tuple(_MARKS))


def find_encoding(path: Path) -> str | None:
    """`None` if the file is not text. A wrong code page can garble a name, but never a digit."""
    with path.open("rb") as file:
        head = file.read(_HEAD)
    encoding = next((name for mark, name in _MARKS.items() if head.startswith(mark)), None) or _guess(head)
    text = head.decode(encoding, "replace").rstrip("\0")  # a crash can leave zeros at the end
    return encoding if text and len(_CONTROL.findall(text)) <= _MOST_CONTROL * len(text) else None


def _guess(head: bytes) -> str:
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > 0.4 * len(head) and min(even, odd) < 0.05 * len(head):
        return "utf-16-le" if odd > even else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    invalid = text.count("\ufffd")  # a stray byte does not undo the rest
    return "utf-8" if 2 * invalid <= len(re.findall("[^\0-\x7f]", text)) else "cp1252"


def read_lines(path: Path, encoding: str, name: Path) -> Generator[Line, None, None]:
    """Every line that is not blank. One that ends within a quoted cell is joined to those that close it."""
    ahead = deque[Line]()
    with closing(_physical_lines(path, encoding, name)) as lines:
        while line := ahead.popleft() if ahead else next(lines, None):
            if '"' in line.text and line.text.count('"') % 2 and _OPEN_CELL.search(line.text):
                ahead += islice(lines, _MOST_LINES_IN_A_CELL - len(ahead))
                last = next((n for n, later in enumerate(ahead) if later.text.count('"') % 2), None)
                if (
                    last is not None
                    and ahead[last].number > line.number
                    and _CLOSES_CELL.match(ahead[last].text)
                ):
                    line = Line(
                        line.number, " ".join([line.text, *(ahead.popleft().text for _ in range(last + 1))])
                    )
            yield line


def _physical_lines(path: Path, encoding: str, name: Path) -> Generator[Line, None, None]:
    number, carried, blanks_left, in_a_row = 1, "", _MOST_BLANK, 0
    with path.open(encoding=encoding, errors="replace") as file:
        while text := carried + file.readline(MAX_LINE):
            is_cut = len(text) - len(carried) == MAX_LINE and text[-1] != "\n"
            carried, is_blank = "", not text.strip(_BLANK)
            blanks_left, in_a_row = (blanks_left - 1, in_a_row + 1) if is_blank else (blanks_left + 4, 0)
            if blanks_left < 0:
                raise InputError(
                    f"{name} has more than the limit of {_MOST_BLANK:,} blank lines; delete them"
                )
            if in_a_row < _MOST_LINES_IN_A_CELL:
                if is_cut and not is_blank:
                    text, carried = _cut_between_values(text, number, name)
                if (text := text.strip(_PADDING)) and not text.isspace():
                    yield Line(number, text)
            number += not is_cut


def _cut_between_values(text: str, number: int, path: Path) -> tuple[str, str]:
    for separator in ";\t ,":
        before, _, after = text.rpartition(separator)
        if before and len(after) < MAX_LINE // 2:
            return before, after
    raise InputError(f"line {number} of {path} is longer than {MAX_LINE} characters; save one sample a line")


def is_comment(text: str) -> bool:
    return bool(_COMMENT.match(text))
