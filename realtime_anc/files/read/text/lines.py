"""From bytes to numbered lines."""

import codecs
import re
from collections.abc import Generator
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


def read_lines(path: Path, encoding: str) -> Generator[Line, None, None]:
    """Every line that is not blank."""
    number, carried = 1, ""
    with path.open(encoding=encoding, errors="replace") as file:
        while text := carried + file.readline(MAX_LINE):
            is_cut = len(text) - len(carried) == MAX_LINE and not text.endswith("\n")
            carried = ""
            if is_cut and text.strip(_PADDING):
                text, carried = _cut_between_values(text, number, path)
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
