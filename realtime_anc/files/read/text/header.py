"""What the lines above a table say: the columns' names and units, and the rate."""

import json
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field

from realtime_anc.files.read.text import cells
from realtime_anc.files.read.text.cells import SPACES, split
from realtime_anc.files.read.text.layout import Kind, Layout

SECONDS = {"h": 3600.0, "min": 60.0, "s": 1.0, "ms": 1e-3, "µs": 1e-6, "ns": 1e-9}
_SPELLINGS = {
    "h": "h|hours?",
    "min": "min|minutes?",
    "s": "s|secs?|seconds?|sek|sekunden|segundos|secondes",
    "ms": "ms|msecs?|millis|milliseconds?",
    "µs": "[uμ]s|[uμ]secs?|micros|microseconds?",
    "ns": "ns|nanos|nanoseconds?",
    "V": "v|volts?",
    "mV": "mv|millivolts?",
    "µV": "[uμ]v|microvolts?",
    "mmHg": "mmhg",
    "Pa": "pa",
    "g": "g",
    "%": "%",
    "": r"|-+|a\.?u\.?|nu|adu|adc|lsb|counts?|raw|h*:?m+:s+(\.\w+)?",
}
_NUMBER = r"(?P<number>\d+(?:[ '’]\d{3})?(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"[\s\"':=,;|]*"
_RATE = re.compile(
    r"(?:sampl\w*[\s_-]*(?:rate|freq\w*)|(?:sampled|recorded) at|\b(?:fs|sr|srate|sfreq)(?![a-z])"
    r"|^\W*(?:rate|frequency)|abtast(?:rate|frequenz)|chantillonnage|muestreo|amostragem|campionamento"
    r"|^\W*(?=[\d.,]+ ?k?hz\W*$)"
    r"|^[^,;]+[,;](?=\"?[\d.,]+ hertz))"  # Apple Health, in any language
    rf"(?:[\s_]*(?:in )?[(\[]?(?P<before>k?hz)[)\]]?)?(?: of| is)?{_BETWEEN}{_NUMBER}"
    rf"(?![\d:/]){_BETWEEN}(?P<after>k(?:hz|sps|s/s)|bpm)?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"(?:sampl\w*[\s_-]*(?:interval|period)|^\W*(?:interval|dt))"
    rf"(?:\s*[(\[](?P<before>\w+)[)\]])?{_BETWEEN}{_NUMBER}{_BETWEEN}(?P<after>[^\W\d]*)",
    re.IGNORECASE,
)
_FIELD = re.compile(
    r"\W*(?:lead|ableitung|(?P<is_unit>unit\w*|unidad\w*|einheit))\"?\s*[,;:=\t]\W*"
    r"(?P<value>\w[\w ]*)(?:[\",;\t].*)?",
    re.IGNORECASE,
)
_NOT_NAMES = re.compile(r"\W*[\w ]+(=|: )|\W*end\W*of\W*header|```", re.IGNORECASE)
_SLOWEST = 100  # Hz; "1,000" means a thousand, and "513,625" does not


@dataclass
class Header:
    names: list[str]
    units: list[str | None]
    rates: set[float] = field(default_factory=set)  # more than one if it contradicts itself
    too_few_names: bool = False


def unit_named(text: str) -> str | None:
    """The unit's usual spelling; "" for a known way to say there is none; otherwise `None`."""
    text = re.sub(r"^[(\[]|[)\]]$|\s", "", unicodedata.normalize("NFKC", text).casefold())
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, text)), None)


def read_header(lines: Sequence[str], layout: Layout, decimal: str) -> Header:
    lines = [unicodedata.normalize("NFKC", line) for line in lines]
    header = Header(
        [column.label.strip(" :=") for column in layout.columns],
        [unit_named(column.unit) or column.unit.strip() or None for column in layout.columns],
    )
    numeric = layout.numeric
    rest = []
    for line in lines:
        if rates := _rates_in(line, decimal):
            header.rates |= rates
            _take_opensignals(header, line)
        elif len(numeric) == 1 and (entry := _FIELD.fullmatch(line)):  # as in "Lead,II" and "Unit,µV"
            if entry["is_unit"]:
                header.units[numeric[0]] = unit_named(entry["value"])
            else:
                header.names[numeric[0]] = entry["value"]
        else:
            line = re.sub(r"^\s*(#(?![,;\t])|//|%)\s*(columns?:\s*)?", "", line, flags=re.IGNORECASE)
            if re.search(r"[^\W\d]", line) and not _NOT_NAMES.match(line):
                rest.append(line)
    if not any(header.names):
        _take_rows(header, rest, layout)
    return header


def _rates_in(line: str, decimal: str) -> set[float]:
    rates = set()
    for found in _RATE.finditer(line):
        unit = (found["before"] or found["after"] or "").lower()
        number = found["number"]
        rate = _value(number) * (1000 if unit.startswith("k") else 1)
        if rate < _SLOWEST and cells.could_be_thousands(number) and decimal not in number:
            rate *= 1000
        if unit != "bpm":
            rates.add(rate)
    for found in _INTERVAL.finditer(line):
        rates |= _rate_of_interval(found["number"], found["before"] or found["after"])
    return {rate for rate in rates if 0 < rate < float("inf")}


def _value(number: str) -> float:
    return float(re.sub("[ '’]", "", number).replace(",", "."))


def _rate_of_interval(number: str, unit: str) -> set[float]:
    seconds = _value(number) * SECONDS.get(unit_named(unit) or "", 0)
    return {round(1 / seconds, 9)} if seconds else set()


def _take_opensignals(header: Header, line: str) -> None:
    """OpenSignals, BITalino's program, describes each device's columns in a line of JSON."""
    try:
        names = []
        for device in json.loads(line.lstrip("# ")).values():
            sensors = dict(zip(device["label"], device["sensor"], strict=True))
            names += [f"{name} {sensors.get(name, '')}".strip() for name in device["column"]]
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        return
    if len(names) <= len(header.names):  # its rows end in a tab
        header.names[: len(names)] = names


def _take_rows(header: Header, lines: Sequence[str], layout: Layout) -> None:
    """Names from the last row that has one for each column, and units from a row below it."""
    rows = [row for line in lines[-3:] if (row := _fitting_row(line, layout))]
    if len(layout.numeric) > 1 and rows and not any(rows[0][1:]):  # a title, padded by a spreadsheet
        del rows[0]
    if not rows:
        named = len(split(lines[-1], ",")) if lines and layout.separator == "," else 0
        header.too_few_names = 1 < named < len(layout.columns) <= 2 * named
        return
    names, units = rows[-1], [""] * len(header.names)
    if len(rows) > 1 and _is_units_row(rows[-1]):
        names, units = rows[-2:]
    for index, (name, unit) in enumerate(zip(names, units, strict=True)):
        header.names[index], in_name = _split_name(name)
        if step := re.fullmatch(rf"{_NUMBER} ?(\w+)", unit):  # PhysioBank: a counter in steps of '0.008 sec'
            header.rates |= _rate_of_interval(*step.groups())
            continue
        below = unit.strip("()[]") if unit_named(unit) is None else unit_named(unit)
        header.units[index] = below or in_name or header.units[index]


def _fitting_row(line: str, layout: Layout) -> list[str] | None:
    width = len(layout.columns)
    needed = max(index + 1 for index, column in enumerate(layout.columns) if column.kind is not Kind.EMPTY)
    if width == 1:
        return [line.strip("\"',; ")]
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
    """The name and the unit: "ECG (mV)" is ECG, and "time_ms" keeps its whole name."""
    if (bracketed := re.fullmatch(r"(.+?)\s*[(\[](.+)[)\]]", text)) and unit_named(bracketed[2]) is not None:
        return bracketed[1], unit_named(bracketed[2])
    ending = re.split(r"[\s_/]|(?<=[a-z]{2})(?=[A-Z])", text)[-1]
    is_lead_v = ending == "V" and not text.endswith(("_V", "/V"))
    return text, None if is_lead_v else unit_named(ending)
