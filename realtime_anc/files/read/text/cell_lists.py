"""Reads tables with a row for each recording and all its samples in one cell, as watches export them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from operator import attrgetter

from realtime_anc.files.read.text.cells import split
from realtime_anc.files.read.text.layout import MAX_COLUMNS
from realtime_anc.files.read.text.lines import Line
from realtime_anc.files.read.text.preamble import rates_in

_LIST = re.compile(rf'(?:"\[|["\[]) *+((?:[-+\d.e]++[,; ]++){{{MAX_COLUMNS},}}+[-+\d.e]*+) *+(?:\]"|["\]]|$)')
_PLACE = "\ufffc"  # stands in for the list while its row is split


def has_cell_lists(sample: Sequence[Line]) -> bool:
    """Whether the lines begin with a row of names, and then a row with a list of samples in a cell."""
    return len(sample) > 1 and bool(re.search(r"[^\W\d]", sample[0].text) and _LIST.search(sample[1].text))


def as_blocks(lines: Iterable[Line]) -> Iterator[Line]:
    """Turn each row into a block of lines: any rate that it gives, the list's name, and a sample a line."""
    rows = (
        Line(number, " ".join(piece.text for piece in pieces))
        for number, pieces in groupby(lines, attrgetter("number"))
    )
    heading = next(rows).text
    separator = max(",;\t", key=heading.count)
    for number, text in rows:
        found = _LIST.search(text)
        if not found:
            yield Line(number, f"“{text[:40]}")  # which is skipped as words, with a warning
            continue
        cells = list(
            zip(split(heading, separator), split(text.replace(found[0], _PLACE), separator), strict=False)
        )
        facts = (f"{name}: {cell[:40]}" for name, cell in cells)
        yield from (Line(number, fact) for fact in facts if rates_in(fact, "."))
        yield Line(number, next((name for name, cell in cells if cell == _PLACE), "samples"))
        yield from (Line(number, sample) for sample in re.findall("[^,; ]+", found[1]))
