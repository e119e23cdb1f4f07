"""Turns lines of one labelled value each, as Teleplot and serial plotters read them, into a table's rows."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from realtime_anc.files.read.text.lines import Line

_NUMBER = r"[-+]?\d+(?:\.\d*)?(?:[eE][-+]?\d+)?"
_POINT = re.compile(rf"(?:({_NUMBER}):)?({_NUMBER}|nan)")
_LINE = re.compile(
    rf">?(?P<name>[^\W\d][\w .-]*?)\s*:\s*(?P<points>(?:{_POINT.pattern};?)+)"
    r"(?:§(?P<unit>[^|]*))?(?:\|[a-z]*)?"
)
_RAREST = 0.002  # of the lines, for a label to be a channel


def plotted_names(sample: Sequence[Line]) -> dict[str, str]:
    """Find the plotted channels and their units, the most frequent first; none for lines of another kind."""
    found = [match for line in sample if len(line.text) < 2000 and (match := _LINE.fullmatch(line.text))]
    counts = Counter(match["name"] for match in found)
    names = [name for name, count in counts.most_common() if count > max(2, _RAREST * len(sample))]
    if len(found) <= len(sample) / 2 or not (len(names) > 1 or found[-1][0].startswith(">")):
        return {}
    units = {match["name"]: match["unit"] or "" for match in found}
    if not names:
        return {}
    is_stamped = all(":" in match["points"] for match in found if match["name"] == names[0])
    time_column = {"time": "ms"} if is_stamped else {}
    return time_column | {name: units[name] for name in names}


def as_rows(lines: Iterable[Line], names: dict[str, str]) -> Iterator[Line]:
    """Gather the values into rows, under a heading. A row ends when one of its channels comes again.

    After the first row, any other line is passed on as words, which the table skips with a warning.
    """
    yield Line(0, "\t".join(f"{name} ({unit})" if unit else name for name, unit in names.items()))
    first = next(name for name in names if name != "time" or len(names) == 1)
    row: dict[str, str] = {}
    number = 0
    has_begun = False
    for number, text in lines:
        match = _LINE.fullmatch(text) if len(text) < 2000 else None
        if not match or match["name"] not in names:
            if has_begun:
                yield Line(number, re.sub(r"^\W*", "“", text.replace("\t", " ")))
            continue
        for stamp, value in _POINT.findall(match["points"]):
            if match["name"] in row:
                yield Line(number, "\t".join(row.get(name, "nan") for name in names))
                row = {}
                has_begun = True
            row[match["name"]] = value
            if stamp and match["name"] == first:
                row["time"] = stamp
    if row:
        yield Line(number, "\t".join(row.get(name, "nan") for name in names))
