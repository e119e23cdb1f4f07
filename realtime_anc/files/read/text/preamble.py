"""Reads what single lines above a table say: a rate, or a name or a unit for each channel."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from realtime_anc.files.read.text import cells
from realtime_anc.files.units import SECONDS, unit_named

NUMBER = r"(?P<number>\d+(?:[ '’]\d{3})?(?:[.,]\d+)?(?:e[-+]?\d+)?)"
_BETWEEN = r"[\s\"':=,;|]*"
_RATE = re.compile(
    r"(?:sampl\w{0,20}[\s_-]*(?:rate|freq\w{0,20})|(?:sampled|recorded) at|\b(?:fs|sr|srate|sfreq)(?![a-z])"
    r"|^\W*(?:rate|frequency)|abtast(?:rate|frequenz)|chantillonnage|muestreo|amostragem|campionamento"
    r"|^\W*(?=[\d.,]+ ?(?:k?hz|samples/s\w*)\W*$)"
    r"|^[^,;]+[,;](?=\"?[\d.,]+ hertz))"
    rf"(?:[\s_]*(?:in )?[(\[]?(?P<before>k?hz)[)\]]?)?(?: of| is)?{_BETWEEN}{NUMBER}"
    rf"(?![\d:/]){_BETWEEN}(?P<after>k(?:hz|sps|s/s)|bpm)?",
    re.IGNORECASE,
)
_INTERVAL = re.compile(
    r"(?:sampl\w{0,20}[\s_-]*(?:interval|period)|^\W*(?:interval|dt))"
    rf"(?:\s*[(\[](?P<before>\w+)[)\]])?{_BETWEEN}{NUMBER}{_BETWEEN}(?P<after>[^\W\d]*)",
    re.IGNORECASE,
)
_SLOWEST = 100  # Hz; "1,000" means a thousand, and "513,625" does not
_PER_SAMPLE = re.compile(rf"^\W*{NUMBER} ?(?P<unit>[^\W\d]+) ?(?:/|per )\s*sample\W*$", re.IGNORECASE)
_STEP_OF_X = re.compile(rf"^delta[ _]?[xt]\W+{NUMBER}(?:[\t,;].*)?$", re.IGNORECASE)  # LabVIEW's, in seconds
_NAMES_KEY = re.compile(
    r"lead|ableitung|(?:channel|signal|column)[ _]?(?:title|name|label)s?|labels?", re.IGNORECASE
)
_UNITS_KEY = re.compile(r"(?:y_)?unit\w*|unidad\w*|einheit|range", re.IGNORECASE)
_KEYED = re.compile(r"[\W_]*(?P<key>[^,;:=\t\"]+)\"?\s*[,;:=\t][=\t ]*(?P<values>.*)")
_YAML_CHANNELS = re.compile(r"[#\s]*(channels|signals|leads):[\s,;]*", re.IGNORECASE)
_YAML_ENTRY = re.compile(r"[-#\s]*(?P<key>name|label|units?):\s*(?P<value>.+?)[,;\t]*", re.IGNORECASE)
_LISTED = re.compile(r"\W*(\d{1,3}) channels?\W*", re.IGNORECASE)


@dataclass
class Preamble:
    """What the lines above a table say. Its names and units are those of the table's last columns.

    `others` are the lines that gave no rate, name or unit.
    """

    names: list[str] = field(default_factory=list)
    units: list[str] = field(default_factory=list)
    rates: set[float] = field(default_factory=set)
    others: list[str] = field(default_factory=list)


def read_preamble(lines: Sequence[str], channels: int, decimal: str) -> Preamble:
    """Read the lines above a table that has at most that many `channels`."""
    found = Preamble()
    lines = list(lines)
    if channels == 1 and (fields := watch_fields(lines)):
        rate, lead, unit = fields
        return Preamble([lead], [unit], rates_in(f"rate: {rate}", decimal))
    is_yaml = any(_YAML_CHANNELS.fullmatch(line) for line in lines)
    entries: dict[str, list[str]] = {}  # each channel's name, and each one's unit
    while lines:
        line = lines.pop(0)
        key, values = _keyed(line)
        if rates := rates_in(line, decimal):
            found.rates |= rates
        elif is_yaml and (entry := _YAML_ENTRY.fullmatch(line)):
            entries.setdefault(entry["key"].lower(), []).append(entry["value"].strip("\"' "))
        elif (listed := _LISTED.fullmatch(line)) and 0 < int(listed[1]) <= min(channels, len(lines) // 2):
            count = 2 * int(listed[1])  # a line with each channel's name, and one with its unit
            pairs = [text.strip('\t,;" ') for text in lines[:count]]
            lines = lines[count:]
            found.names, found.units = pairs[::2], pairs[1::2]
        elif _is_field(_NAMES_KEY, line, key, values, channels):
            found.names = values
        elif _is_field(_UNITS_KEY, line, key, values, channels) and not (
            found.units and key.lower() == "range"
        ):
            found.units = [re.sub(r"^[-+±\d., ]+", "", value) for value in values]
        else:
            found.others.append(line)
    for key, listed_values in entries.items():
        if len(listed_values) > channels:
            continue
        if key.startswith("unit"):
            found.units = listed_values
        else:
            found.names = listed_values
    return found


def watch_fields(lines: Sequence[str]) -> tuple[str, str, str] | None:
    """Find the rate, the lead and the unit with which Apple Health ends its preamble, in any language."""
    pairs = [
        re.fullmatch(r"[^,;\t]+[,;\t] ?\"?(.+?)[\",;\t]*", line) for line in lines if line.strip(',;\t" ')
    ][-3:]
    values = [pair[1] for pair in pairs if pair]
    if len(values) < 3:
        return None
    rate = re.fullmatch(r"(\d{3}(?:[.,]\d+)?)\s*[^\d\s.,;\t]\D*", values[0])
    is_lead = re.search(r"(?<![A-Za-z])(?:I|1)(?![A-Za-z\d])|DI$", values[1])
    return (rate[1], values[1], values[2]) if rate and is_lead and not re.search(r"\d", values[2]) else None


def _keyed(line: str) -> tuple[str, list[str]]:
    """Split a line such as "units: mV, mV" into its key and its values."""
    parts = _KEYED.fullmatch(line)
    if not parts:
        return "", []
    separator = next((mark for mark in "\t;," if mark in parts["values"]), "\t")
    return parts["key"].strip(), [value for value in cells.split(parts["values"], separator) if value]


def _is_field(pattern: re.Pattern[str], line: str, key: str, values: list[str], channels: int) -> bool:
    """Whether a line is a field whose key fits the pattern, with no more values than there are channels.

    In a table of several columns "lead,time" is a row of names, so a key must end in = or :, or have a _.
    """
    is_set_apart = (
        channels == 1 or bool(re.search(r"[:=]", line[: line.find(key) + len(key) + 2])) or "_" in key
    )
    return bool(pattern.fullmatch(key) and is_set_apart and 0 < len(values) <= channels)


def rates_in(line: str, decimal: str) -> set[float]:
    """Find the sample rates that a line states, in hertz, whether as rates or as intervals."""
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
        rates |= rate_of_interval(found["number"], found["before"] or found["after"])
    if found_step := _PER_SAMPLE.match(line):
        rates |= rate_of_interval(found_step["number"], found_step["unit"])
    if found_step := _STEP_OF_X.match(line.replace(",", ".") if decimal == "," else line):
        rates |= rate_of_interval(found_step["number"], "s")
    return {rate for rate in rates if 0 < rate < float("inf")}


def _value(number: str) -> float:
    return float(re.sub("[ '’]", "", number).replace(",", "."))


def rate_of_interval(number: str, unit: str) -> set[float]:
    """Turn a sampling interval into a set of one rate. The set is empty if the unit is not one of time."""
    seconds = _value(number) * SECONDS.get(unit_named(unit) or "", 0)
    return {round(1 / seconds, 9)} if seconds else set()
