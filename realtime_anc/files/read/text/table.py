"""A text table as a source of samples: which column is which, and what the rate is."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.channels import Role, role_of
from realtime_anc.files.pieces import Samples, with_gaps
from realtime_anc.files.read.source import Source
from realtime_anc.files.read.text import cells, clock
from realtime_anc.files.read.text.header import SECONDS, read_header
from realtime_anc.files.read.text.layout import Kind, find_layout, no_table
from realtime_anc.files.read.text.lines import Line, read_lines
from realtime_anc.files.read.text.rows import Rows
from realtime_anc.settings import MAX_RATE, MODES

_SAMPLE_LINES, _SAMPLE_CHARACTERS = 4000, 1_000_000
_TIME_NAME = re.compile(
    r"time|^t(?![a-z\d])|^ts$|zeit|temp[so](?![a-z])|tiempo|elapsed|^date|时间|時間|время", re.I
)
_COUNTER_NAME = re.compile(r"(sample\W*)?(n|no|nr|num|number|#|id|idx|index)\.?|n?seq\w*|\w*counter", re.I)
_AGREEMENT = 0.02
_WIDEST_SHORT_TABLE = 16  # with more columns than this, and than rows, the samples run along the rows
_SETBACKS = 0.2  # steps back for each step forward, in a column that is named as a time
_DAY = 86_400.0
_FASTEST_GUESS = 8000  # Hz; past it, a unit finer than the second is as likely to be wrong as right


class TableSource(Source):
    def __init__(self, path: Path, encoding: str, rate: float | None, decimal: str | None) -> None:
        super().__init__(path)
        with closing(read_lines(path, encoding)) as lines:
            sample = _take_sample(lines)
            self._layout = layout = find_layout(path, sample, decimal)
            self._rows = rows = Rows(path, layout, chain(sample[layout.start :], lines), decimal)
        above = sample[: layout.start]
        self._header = read_header([line.text for line in above], layout, rows.decimal or ".")
        self._spool = rows.spool
        self._head = next(self._spool.pieces(), np.empty((0, len(layout.columns))))
        self._check_shape()
        self._warn_of_skipped_lines(above)
        timer = self._add_columns()
        self._gaps: list[tuple[int, int]] = []
        self._rate = self._find_rate(timer, rate)
        self._frames = self._spool.frames + sum(missing for _, missing in self._gaps)
        if self._gaps:
            self.warn(
                "gaps",
                f"lacks {self._frames - self._spool.frames} samples by its own times, the first after "
                f"{self._gaps[0][0] / self._rate:.3f} s; the gaps keep their place in time",
            )

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, self._frames

    def check(self, channel: int) -> None:
        if channel in self._rows.faults:
            raise self._rows.faults[channel]
        if np.isnan(self._spool.low[channel]):
            raise InputError(
                f"column {channel + 1} ({self.names[channel]}) of {self.path} holds no numbers; "
                "choose another with --primary or --reference"
            )

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        def rows(first: int, stop: int) -> Iterator[Samples]:
            return (piece.take(picks, axis=1) for piece in self._spool.pieces(first, stop))

        return with_gaps(rows, self._spool.frames, self._gaps, start, len(picks))

    def _check_shape(self) -> None:
        if self._header.too_few_names and self._rows.decimal is None:
            raise InputError(
                f"{self.path} has more columns than names, as if its commas both separate and start "
                "fractions; save it with semicolons or decimal points, or name every column"
            )
        if self._spool.frames < 2 or self._spool.frames < len(self._layout.columns) > _WIDEST_SHORT_TABLE:
            raise no_table(self.path)

    def _warn_of_skipped_lines(self, above: Sequence[Line]) -> None:
        strays = [line for line in above if cells.is_number(line.text) and line.text[0] != ","]
        if count := len(strays) + self._rows.skipped:
            number, text = strays[0] if strays else self._rows.first_skipped
            self.warn(
                "skipped-lines",
                f"has lines that are not rows of the table, which are left out: {count} in all, "
                f"from line {number} ({text[:40]!r}); check that they hold no samples",
            )

    def _add_columns(self) -> int | None:
        """Name each column and give it a role. Returns the one that best tells the time."""
        names, units = self._header.names, self._header.units
        roles = [role_of(name) for name in names]
        valued = [index for index in range(len(names)) if not np.isnan(self._spool.low[index])]
        unknown = [index for index in valued if roles[index] is Role.UNKNOWN]
        named = [index for index in valued if self._is_named_clock(index, roles[index])]
        # A title such as "ECG data" can pass for two names, so a first column is judged by its values too.
        suspects = unknown if named or self._header.rates else sorted({*valued[:1], *unknown})
        rising = [i for i in suspects if i not in named and len(valued) > 1 and clock.rises(self._head[:, i])]
        timers = named or rising[:1]
        for index, (name, unit, role) in enumerate(zip(names, units, roles, strict=True)):
            is_expected = role in (Role.ECG, Role.PRIMARY) or self._layout.columns[index].kind is Kind.NUMBER
            if index in timers or not (index in valued or is_expected):
                role = Role.NO_SIGNAL
            elif index in rising or (index in unknown and (self._is_digital(index) or _is_clock_name(name))):
                role = Role.OTHER
            self.add_channel(name or f"column {index + 1}", unit, role)

        def worth(index: int) -> tuple[bool, bool, int]:
            values = self._head[:, index]
            return clock.rises(values), bool(self._seconds_in(index)), len(np.unique(values))

        return max(timers, key=worth, default=None)

    def _is_named_clock(self, index: int, role: Role) -> bool:
        if self._layout.columns[index].kind is Kind.TIME:
            return True
        name, values = self._header.names[index], self._head[:, index]
        is_named = _is_clock_name(name) or (self._seconds_in(index) and role is Role.UNKNOWN)
        runs_one_way = clock.rises(values, _SETBACKS) or clock.rises(-values, _SETBACKS)
        return bool(is_named and runs_one_way)

    def _is_digital(self, index: int) -> bool:
        low, high, values = self._spool.low[index], self._spool.high[index], self._head[:, index]
        return bool(low == high or ((low, high) == (0, 1) and not np.any(values % 1 > 0)))

    def _seconds_in(self, index: int) -> float | None:
        """The length of a column's unit, where the file says."""
        if self._layout.columns[index].kind is Kind.TIME:
            return 1.0
        return SECONDS.get(self._header.units[index] or "")

    def _find_rate(self, timer: int | None, given: float | None) -> float:
        declared = sorted(self._header.rates)
        ticks = None if timer is None else self._read_clock(timer, given)
        timed = None
        if timer is not None and ticks:
            unit = self._seconds_in(timer) or (None if given or declared else self._guess_unit(timer, ticks))
            timed = clock.plainest(1 / (ticks.step * unit), ticks.precision) if unit else None
            self._gaps = ticks.gaps
        claims = [*declared, *([timed] if timed else [])]
        said = " and ".join(f"{claim:.7g} Hz" for claim in claims)
        if given:
            if not all(math.isclose(claim, given, rel_tol=_AGREEMENT) for claim in claims):
                self.warn("rate", f"says {said}, but is read at {given:g} Hz as --rate asks")
            return given
        if not claims:
            raise InputError(f"{self.path} does not say its sample rate; give it with --rate HZ")
        if not math.isclose(min(claims), max(claims), rel_tol=_AGREEMENT):
            raise InputError(f"{self.path} gives different rates, {said}; give the right one with --rate HZ")
        if ticks and ticks.is_uneven and not declared:
            self.warn(
                "uneven-times", f"has uneven or repeated times; each row is taken as one sample, at {said}"
            )
        return claims[0]

    def _read_clock(self, timer: int, given: float | None) -> clock.Clock | None:
        values, name = self._head[:, timer], self.names[timer]
        if timer in self._rows.faults and not given:
            raise self._rows.faults[timer]
        if clock.rises(-values) and not clock.rises(values):
            raise InputError(f"{self.path} runs backwards in {name!r}; sort it with the earliest row first")
        wraps_at = _DAY if self._layout.columns[timer].kind is Kind.TIME else 0.0
        span = self._spool.high[timer] - self._spool.low[timer] + 1
        if clock.counts(values) and not self._seconds_in(timer) and self._spool.frames > span / 2:
            wraps_at = span
        try:
            return clock.read_clock(self._spool, timer, wraps_at, bool(_COUNTER_NAME.fullmatch(name)))
        except clock.UnusableClockError as error:
            if not given and (len(self._header.rates) != 1 or self._seconds_in(timer)):
                raise InputError(
                    f"in {self.path}, {name!r} {error}; split the file there, or give --rate HZ to read "
                    "the rows as evenly spaced"
                ) from None
            self.warn("uneven-times", f"is read as evenly spaced rows, although {name!r} {error}")
            return None

    def _guess_unit(self, timer: int, ticks: clock.Clock) -> float | None:
        """Units are a thousand apart, so at most one gives a rate that a heart is recorded at."""
        slowest = 0.99 * MODES["ecg"].lowest_rate
        if slowest <= 1 / ticks.step <= MAX_RATE * 1.01:
            return 1.0
        if clock.counts(self._head[:, timer]) or not _TIME_NAME.search(self.names[timer]):
            return None
        for unit in ("ms", "µs", "ns"):
            if slowest <= 1 / (ticks.step * SECONDS[unit]) <= _FASTEST_GUESS * 1.01:
                self.warn(
                    "rate", f"gives no unit of time, so {unit} is assumed; if that is wrong, give --rate"
                )
                return SECONDS[unit]
        return None


def _is_clock_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name) or _COUNTER_NAME.fullmatch(name))


def _take_sample(lines: Iterator[Line]) -> list[Line]:
    sample: list[Line] = []
    with_digits = characters = 0
    for line in lines:
        sample.append(line)
        with_digits += bool(re.search(r"\d", line.text))
        characters += len(line.text)
        if with_digits >= _SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
            break
    return sample
