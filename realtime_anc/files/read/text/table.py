"""Makes a text table a source of samples: it finds which column is which, and what the rate is."""

import re
from collections.abc import Iterator, Sequence
from contextlib import closing
from itertools import chain
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError, Notice, channel_remedy
from realtime_anc.files.channels import COUNTER_NAME, TIME_NAME, Role, names_a_clock, role_of
from realtime_anc.files.pieces import Samples, with_gaps
from realtime_anc.files.read.source import MOST_UNNAMED, Source, give_a_rate
from realtime_anc.files.read.text import cells, clock
from realtime_anc.files.read.text.cell_lists import as_blocks, has_cell_lists
from realtime_anc.files.read.text.header import Header, read_header
from realtime_anc.files.read.text.layout import CellType, find_layout, no_table
from realtime_anc.files.read.text.lines import Line, read_lines
from realtime_anc.files.read.text.plotter import as_rows, plotted_names
from realtime_anc.files.read.text.preamble import watch_fields
from realtime_anc.files.read.text.rows import Rows
from realtime_anc.files.units import SECONDS
from realtime_anc.kinds import ECG
from realtime_anc.settings import MAX_RATE

_SAMPLE_LINES = 4000
_SAMPLE_CHARACTERS = 1_000_000
_FEWEST_COUNTED = 50  # rows, for a first one that equals their number to be no sample
_WIDEST_SHORT_TABLE = 16  # with more columns than this, and than rows, the samples run along the rows
_SETBACKS = 0.2  # steps back for each step forward, in a column that is named as a time
_SHORT = 0.2  # a column that ends within this share of the rows holds no samples
_DAY = 86_400.0
_FASTEST_GUESS = 8000  # Hz; past it, a unit finer than the second is as likely to be wrong as right


class TableSource(Source):
    """A text table, parsed whole on opening. `content` is what `path` unpacks to, or `path` itself."""

    def __init__(
        self, path: Path, content: Path, encoding: str, rate: float | None, decimal: str | None
    ) -> None:
        super().__init__(path)
        above = self._parse(content, encoding, decimal)
        if self._begins_with_its_length():
            above = self._parse(content, encoding, decimal, header_rows=1)
        self._check_shape(above)
        timer = self._add_columns()
        self._gaps: list[tuple[int, int]] = []
        self._restarts = sorted(self._rows.later_headers) if timer is None else []
        self._rate = self._find_rate(timer, rate)
        self._join_blocks(above)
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
                f"column {channel + 1} ({self.names[channel]}) of {self.path} holds no numbers",
                channel_remedy("choose another with --primary or --reference", "choose another"),
            )

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        def rows(first: int, stop: int) -> Iterator[Samples]:
            return (piece.take(picks, axis=1) for piece in self._spool.pieces(first, stop))

        return with_gaps(rows, self._spool.frames, self._gaps, start, len(picks))

    def notices_for(self, picks: Sequence[int]) -> list[Notice]:
        strays = [self._rows.strays[pick] for pick in picks if pick in self._rows.strays]
        return self.notices + [
            Notice("stray-cells", f"{first}; it is taken as a gap ({count} in all)")
            for count, first in strays[:1]
        ]

    def _parse(self, content: Path, encoding: str, decimal: str | None, header_rows: int = 0) -> list[Line]:
        """Find the layout, and parse the rows and the header. Returns the lines above the table."""
        with closing(read_lines(content, encoding, self.path)) as every_line:
            lines: Iterator[Line] = every_line
            sample = _first_lines(lines)
            if names := plotted_names(sample):
                lines = as_rows(chain(sample, lines), names)
                sample = _first_lines(lines)
                decimal = "."
            elif has_cell_lists(sample):
                lines = as_blocks(chain(sample, lines))
                sample = _first_lines(lines)
                decimal = "."
            self._layout = layout = find_layout(self.path, sample, decimal)
            above, data = sample[: layout.start], sample[layout.start + header_rows :]
            self._rows = Rows(self.path, layout, above, chain(data, lines), decimal)
        self._header = self._header_in(above)
        self._spool = self._rows.spool
        self._head = next(self._spool.pieces(), np.empty((0, len(layout.columns))))
        return above

    def _header_in(self, lines: Sequence[Line]) -> Header:
        return read_header([line.text for line in lines], self._layout, self._rows.decimal or ".")

    def _begins_with_its_length(self) -> bool:
        """Whether the first row is no sample, but the number of rows that follow it."""
        if len(self._head) < _FEWEST_COUNTED:
            return False
        is_filled = np.isfinite(self._head[0])
        if not is_filled.any():
            return False
        counts, following = self._head[0, is_filled], self._head[1:_FEWEST_COUNTED, is_filled]
        stands_out = np.abs(counts - following[0]) > np.ptp(following, axis=0)
        return bool(np.all(counts == self._spool.frames - 1) and stands_out.all())

    def _join_blocks(self, above: Sequence[Line]) -> None:
        """Put the table's blocks end to end, without the time between them, which is often not known."""
        header = self._header
        rows = self._rows
        for lines in rows.later_headers.values():
            later = self._header_in(lines)
            has_names = all(later.names[index] for index in self._layout.numeric[-1:])
            is_renamed = has_names and len(lines) >= len(above)
            if (later.rates and later.rates != header.rates) or (
                is_renamed and (later.names, later.units) != (header.names, header.units)
            ):
                raise InputError(
                    f"from line {lines[0].number}, {self.path} has another rate or other channels; "
                    "split the file there"
                )
        restarts = [row for row in self._restarts if 0 < row < self._spool.frames]
        self.join_blocks([row + sum(n for at, n in self._gaps if at <= row) for row in restarts], self._rate)
        self._warn_of_skipped_lines(above, sum(len(rows.later_headers.get(row, ())) for row in restarts))

    def _check_shape(self, above: Sequence[Line]) -> None:
        if len(self._layout.numeric) > 1 and watch_fields([line.text for line in above]):
            raise InputError(f"{self.path} has one lead, but its values are split in two; export it again")
        if self._header.too_few_names and self._rows.decimal is None:
            raise InputError(
                f"{self.path} has more columns than names, as if its commas both separate and start "
                "fractions; save it with semicolons or decimal points, or name every column"
            )
        if self._spool.frames < 2 or self._spool.frames < len(self._layout.columns) > _WIDEST_SHORT_TABLE:
            raise no_table(self.path)
        stems = {re.sub(r"\d+", "", name) for name in self._header.names[1:-1]}
        if len(self._layout.numeric) > MOST_UNNAMED and len(stems) == 1:
            self.doubt = f"has {len(self._layout.numeric)} unnamed columns, as if each row were one beat"

    def _warn_of_skipped_lines(self, above: Sequence[Line], in_headers: int) -> None:
        strays = [line for line in above if cells.is_number(line.text) and line.text[0] != ","]
        count = len(strays) + self._rows.skipped - in_headers
        if count:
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
        short = [index for index in valued if self._is_short(index)]
        if len(short) == len(valued):
            short = []
        valued = [index for index in valued if index not in short]
        unknown = [index for index in valued if roles[index] is Role.UNKNOWN]
        named = [index for index in valued if self._is_named_clock(index, roles[index])]
        # A title such as "ECG data" can pass for two names, so a first column is judged by its values too.
        suspects = unknown if named or self._header.rates else sorted({*valued[:1], *unknown})
        rising = [i for i in suspects if i not in named and len(valued) > 1 and clock.rises(self._head[:, i])]
        timers = named or rising[:1]
        for index, (name, unit, role) in enumerate(zip(names, units, roles, strict=True)):
            is_expected = (
                role in (Role.ECG, Role.PRIMARY) or self._layout.columns[index].kind is CellType.NUMBER
            )
            if index in short:
                role = Role.OTHER
            elif index in timers or not (index in valued or is_expected):
                role = Role.NO_SIGNAL
            elif index in rising or (index in unknown and (self._is_digital(index) or names_a_clock(name))):
                role = Role.OTHER
            self.add_channel(name or f"column {index + 1}", unit, role)

        def worth(index: int) -> tuple[bool, bool, int]:
            values = self._head[:, index]
            return clock.rises(values), bool(self._seconds_in(index)), len(np.unique(values))

        return max(timers, key=worth, default=None)

    def _is_named_clock(self, index: int, role: Role) -> bool:
        if self._layout.columns[index].kind is CellType.TIME:
            return True
        name = self._header.names[index]
        values = self._head[:, index]
        is_named = names_a_clock(name) or (self._seconds_in(index) and role is Role.UNKNOWN)
        runs_one_way = clock.rises(values, _SETBACKS) or clock.rises(-values, _SETBACKS)
        return bool(is_named and runs_one_way)

    def _is_short(self, index: int) -> bool:
        """Whether a column is a list of results beside the samples, such as beat times, which soon ends."""
        is_filled = np.isfinite(self._head[:, index])
        length = int(np.flatnonzero(is_filled).max(initial=-1)) + 1
        if not 0 < length < _SHORT * self._spool.frames or role_of(self._header.names[index]) is Role.ECG:
            return False
        later = self._spool.pieces(len(self._head))
        return not any(np.isfinite(piece[:, index]).any() for piece in later)

    def _is_digital(self, index: int) -> bool:
        """Whether a column is constant, or only ever 0 or 1."""
        low, high = self._spool.low[index], self._spool.high[index]
        values = self._head[:, index]
        return bool(low == high or ((low, high) == (0, 1) and not np.any(values % 1 > 0)))

    def _seconds_in(self, index: int) -> float | None:
        """Give the seconds in a column's unit, if the file says what that is."""
        if self._layout.columns[index].kind is CellType.TIME:
            return 1.0
        return SECONDS.get(self._header.units[index] or "")

    def _find_rate(self, timer: int | None, given: float | None) -> float:
        """Decide the rate from the header, the `timer` column and the user.

        It notes the column's gaps too.
        """
        declared = sorted(self._header.rates)
        ticks = None if timer is None else self._read_clock(timer, given)
        timed = None
        if timer is not None and ticks:
            unit = self._seconds_in(timer)
            if not (unit or given or declared):
                unit = self._guess_unit(timer, ticks)
            timed = clock.rounded_rate(1 / (ticks.step * unit), ticks.precision) if unit else None
            self._gaps = ticks.gaps
            self._restarts = ticks.restarts
            stated = given or (declared[0] if declared else None)
            if timed and stated and unit and abs(stated * ticks.step * unit - 1) <= ticks.precision:
                timed = stated
        rate = self.settle_rate([*declared, *([timed] if timed else [])], given)
        if ticks and ticks.is_uneven and not (declared or given):
            self.warn(
                "uneven-times",
                f"has uneven or repeated times; each row is taken as one sample, at {rate:.7g} Hz",
            )
        return rate

    def _read_clock(self, timer: int, given: float | None) -> clock.Clock | None:
        values = self._head[:, timer]
        name = self.names[timer]
        if timer in self._rows.faults and not given:
            raise self._rows.faults[timer]
        if clock.rises(-values) and not clock.rises(values):
            raise InputError(f"{self.path} runs backwards in {name!r}; sort it with the earliest row first")
        wraps_at = _DAY if self._layout.columns[timer].kind is CellType.TIME else 0.0
        span = self._spool.high[timer] - self._spool.low[timer] + 1
        if clock.counts(values) and not self._seconds_in(timer) and self._spool.frames > span / 2:
            wraps_at = span
        unit = self._seconds_in(timer)
        stated = given or min(self._header.rates, default=None)
        is_counter = bool(COUNTER_NAME.fullmatch(name))
        step = 1 / (stated * unit) if stated and unit else 0.0
        try:
            return clock.read_clock(self._spool, timer, wraps_at, is_counter, self._rows.later_headers, step)
        except clock.UnusableClockError as error:
            if not given and (len(self._header.rates) != 1 or self._seconds_in(timer)):
                raise InputError(
                    f"in {self.path}, {name!r} {error}",
                    give_a_rate("split the file there, or give {} to read the rows as evenly spaced"),
                ) from None
            self.warn("uneven-times", f"is read as evenly spaced rows, although {name!r} {error}")
            return None

    def _guess_unit(self, timer: int, ticks: clock.Clock) -> float | None:
        """Guess the seconds in a time column's unit.

        Units are a thousand apart, so at most one gives a rate that a heart is recorded at.
        """
        slowest = 0.99 * ECG.lowest_rate
        if slowest <= 1 / ticks.step <= MAX_RATE * 1.01:
            return 1.0
        if clock.counts(self._head[:, timer]) or not TIME_NAME.search(self.names[timer]):
            return None
        for unit in ("ms", "µs", "ns"):
            if slowest <= 1 / (ticks.step * SECONDS[unit]) <= _FASTEST_GUESS * 1.01:
                self.warn(
                    "rate",
                    f"gives no unit of time, so {unit} is assumed",
                    give_a_rate("if that is wrong, give {}"),
                )
                return SECONDS[unit]
        return None


def _first_lines(lines: Iterator[Line]) -> list[Line]:
    """Read the first lines, from which the table's layout is judged."""
    sample: list[Line] = []
    with_digits = characters = 0
    for line in lines:
        sample.append(line)
        with_digits += bool(re.search(r"\d", line.text))
        characters += len(line.text)
        if with_digits >= _SAMPLE_LINES or characters >= _SAMPLE_CHARACTERS:
            break
    return sample
