"""Finds the columns' names and units, and the rate, in the lines above a table."""

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from realtime_anc.files.read.text.cells import SPACES, split
from realtime_anc.files.read.text.layout import CellType, Layout
from realtime_anc.files.read.text.preamble import NUMBER, rate_of_interval, read_preamble
from realtime_anc.files.units import unit_named, usual_spelling

_COMMENT_MARK = re.compile(r"^\s*(#(?![,;\t])|//|%)\s*(columns?:\s*)?", re.IGNORECASE)
_BANNER = re.compile(r"[=~*_#-]{3}|\d:\d\d|\d{4}[-/.]\d|(?:\S+\s+){5}|\.(?:acq|txt|csv|log)\b", re.IGNORECASE)
_NOT_NAMES = re.compile(r"\W*[\w ]+(=|: |:$)|\W*end\W*of\W*header|```", re.IGNORECASE)
_LONGEST_NAME = 200


@dataclass
class Header:
    """What the lines above a table say: a name and a unit for each column, and any rates."""

    names: list[str]
    units: list[str | None]
    rates: set[float] = field(default_factory=set)  # more than one if it contradicts itself
    too_few_names: bool = False


def read_header(lines: Sequence[str], layout: Layout, decimal: str) -> Header:
    """Read the lines above a table. What the preamble says overrules a row of names."""
    lines = [unicodedata.normalize("NFKC", line) for line in lines]
    header = Header(
        [column.label.strip(" :=") for column in layout.columns],
        [usual_spelling(column.unit) for column in layout.columns],
    )
    numeric = layout.numeric
    preamble = read_preamble(lines, len(numeric), decimal)
    header.rates = preamble.rates
    for line in lines:
        _name_from_opensignals(header, line)
    bare = (_COMMENT_MARK.sub("", line) for line in preamble.others)
    if not any(header.names):
        worded = [line for line in bare if re.search(r"[^\W\d]", line) and not _NOT_NAMES.match(line)]
        _name_from_rows(header, worded, layout)
    for index, name in zip(reversed(numeric), reversed(preamble.names), strict=False):
        header.names[index] = name
    for index, unit in zip(reversed(numeric), reversed(preamble.units), strict=False):
        header.units[index] = _unit_in(unit) or header.units[index]
    return header


def _unit_in(cell: str) -> str | None:
    """Read a unit: in its usual spelling if it is known, and else without any brackets around the whole."""
    known = unit_named(cell)
    if known is not None:
        return known
    bracketed = re.fullmatch(r"\((.*)\)|\[(.*)]", cell)
    return (bracketed[1] or bracketed[2]) if bracketed else cell


def _name_from_opensignals(header: Header, line: str) -> None:
    """Name the columns from the line of JSON in which OpenSignals, BITalino's program, describes them."""
    try:
        names = []
        for device in json.loads(line.lstrip("# ")).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=True))
            names += [f"{name} {sensors.get(name, '')}".strip() for name in device["column"]]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return
    if len(names) <= len(header.names):  # its rows end in a tab
        header.names[: len(names)] = names


def _name_from_rows(header: Header, lines: Sequence[str], layout: Layout) -> None:
    """Name the columns from the last row that has a name for each, and read units from a row below it."""
    rows = [
        row
        for line in lines[-3:]
        if not re.match(r"\W*[=~*]{3}", line) and (row := _fitting_row(line, layout))
    ]
    if len(layout.numeric) > 1 and rows and not any(rows[0][1:]):  # a title, padded by a spreadsheet
        del rows[0]
    if not rows:
        named = len(split(lines[-1], ",")) if lines and layout.separator == "," else 0
        header.too_few_names = 1 < named < len(layout.columns) <= 2 * named
        return
    names = rows[-1]
    units = [""] * len(header.names)
    if len(rows) > 1 and _is_units_row(rows[-1]):
        names, units = rows[-2:]
    elif len(layout.numeric) == 1 and unit_named(names[layout.numeric[0]]) in ("mV", "µV"):
        names, units = units, names  # the row is a unit, and no name
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        header.names[index], in_name = _split_name(name[:_LONGEST_NAME])
        if step := re.fullmatch(rf"{NUMBER} ?(\w+)", unit):  # PhysioBank: a counter in steps of '0.008 sec'
            header.rates |= rate_of_interval(*step.groups())
            continue
        header.units[index] = _unit_in(unit) or in_name or header.units[index]


def _fitting_row(line: str, layout: Layout) -> list[str] | None:
    """Split a line into a cell for each column, by any separator that fits. Returns `None` if none does."""
    width = len(layout.columns)
    needed = max(
        index + 1 for index, column in enumerate(layout.columns) if column.kind is not CellType.EMPTY
    )
    if width == 1:
        text = line.strip("\"',;\t ")
        return None if _BANNER.search(text) or re.search(r"[,;\t]", re.sub(r"[(\[].*", "", text)) else [text]
    own = split(line, layout.separator)
    is_delimited = layout.separator != SPACES
    if is_delimited and line.count(layout.separator) + 1 >= width:  # sparse columns at the end may be unseen
        return (own + [""] * width)[:width]
    if len(own) == width - 1 and line.startswith('"') and layout.numbers_its_rows:  # as R writes it
        return ["", *own]
    others = [split(line, separator) for separator in ",;\t"]
    for row in (
        own,
        *others,
        re.split(r"\s{2,}", line),
        re.split(r"\s+(?![(\[])", line),
        split(line, SPACES),
    ):
        if needed <= len(row) <= width:
            return row + [""] * (width - len(row))
    return None


def _is_units_row(row: list[str]) -> bool:
    known = [
        unit_named(cell) is not None or bool(re.fullmatch(r"[(\[].*[)\]]|[\d.,]+ ?\w+", cell)) for cell in row
    ]
    return 2 * sum(known) >= len(row) and (all(known) or any(unit_named(cell) for cell in row))


def _split_name(text: str) -> tuple[str, str | None]:
    """Split a heading into a name and a unit: "ECG (mV)" is ECG, and "time_ms" keeps its whole name."""
    bracketed = re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", text)
    if bracketed and unit_named(bracketed[2]) is not None:
        return bracketed[1], unit_named(bracketed[2])
    starts = [0, *(found.end() for found in re.finditer(r"[\s_/]|(?<=[a-z]{2})(?=[A-Z])", text))]
    ending = next((text[at:] for at in starts[-2:] if unit_named(text[at:])), text[starts[-1] :])  # milliSec
    is_lead_v = ending == "V" and not text.endswith(("_V", "/V"))
    return text, None if is_lead_v else unit_named(ending)
