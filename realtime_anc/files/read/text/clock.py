"""Reads a time or counter column: how far apart the samples are, and where some are missing.

Steps differ for three reasons that must not be confused. Rounding (1, 1, 2 ms at 977 Hz) and late
delivery (0, 0, 12 ms, or a step back) lose nothing. Only a long step that nothing makes up for is a gap.
"""

from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from realtime_anc.files.pieces import Samples
from realtime_anc.files.spool import Spool

_RARE = 0.005  # long steps rarer than this are losses, and not rounding
_LATEST = 100  # steps by which a stamp may be late
_MOST_MISSING = 20  # frames for each row
_FEWEST_BURSTS = 3  # fewer long steps may be gaps
_BURST_SPREAD = 3  # a pause between bursts may be this many times the usual one
_MOST_DRIFT = 0.02  # of the duration


class UnusableClockError(Exception):
    """A column cannot serve as a clock. The text says what the column does, and can follow its name."""


@dataclass(frozen=True)
class Clock:
    """What a time or counter column says about the rows."""

    step: float  # in the column's own unit
    precision: float  # of `step`, as a share of it
    gaps: list[tuple[int, int]]  # the row after each gap, and the frames that are missing
    is_uneven: bool
    restarts: list[int]  # the first row of each later block


def rises(values: Samples, setbacks: float = 0.04) -> bool:
    """Whether a column's first values behave like a time or a counter."""
    steps = np.diff(values[np.isfinite(values)])
    forward, back = np.count_nonzero(steps > 0), np.count_nonzero(steps < 0)
    return bool(forward >= max(1, min(3, len(steps))) and back <= setbacks * forward) or counts(values)


def counts(values: Samples) -> bool:
    """Whether the values go up in ones, perhaps starting again as a packet number does."""
    steps = np.diff(values[np.isfinite(values)])
    return bool(len(steps) > 2 and np.mean(steps == 1) > 0.8)


def read_clock(
    spool: Spool, column: int, wraps_at: float, is_counter: bool, headed: Collection[int], stated_step: float
) -> Clock:
    """Find the step, the gaps and the restarts of a column, or raise `UnusableClockError`.

    `wraps_at` is the span after which the column starts again, or 0. A counter is never rounded. The `headed`
    rows follow a header, and may begin at any time. `stated_step` is 0 where no rate is stated.
    """
    restarts, steps_back = _find_restarts(spool, column, wraps_at, headed)

    def steps() -> Iterator[tuple[Samples, Samples, Samples]]:
        for rows, row_steps, time_steps in _steps(spool, column, wraps_at):
            kept = ~np.isin(rows, restarts)
            if kept.any():
                yield rows[kept], row_steps[kept], time_steps[kept]

    first = next(steps(), None)
    if first is None:
        raise UnusableClockError("hardly advances")
    _, first_row_steps, first_time_steps = first
    longest, is_uneven = _longest_ordinary_step(first_row_steps, first_time_steps, is_counter, steps_back)
    # Stamps that come faster than the stated rate are those of delivery, however even they are.
    if is_uneven or np.median(first_time_steps / first_row_steps) < stated_step / 2:
        longest = max(longest, _BURST_SPREAD * _pause_between_bursts(first_time_steps))
        is_uneven = True
    rows_timed = time = 0.0
    jumps: list[tuple[float, float, float]] = []
    for rows, row_steps, time_steps in steps():
        is_gap = time_steps > longest * (1 if is_uneven else row_steps)
        jumps += zip(rows[is_gap], row_steps[is_gap], time_steps[is_gap], strict=True)
        rows_timed += row_steps[~is_gap].sum()
        time += time_steps[~is_gap].sum()
    if time <= 0:
        raise UnusableClockError("hardly advances")
    step = time / rows_timed
    gaps = []
    for row, row_step, time_step in jumps:
        missing = round(time_step / step - row_step)
        if missing > 0:
            gaps.append((int(row), missing))
    if sum(missing for _, missing in gaps) > _MOST_MISSING * spool.frames:
        raise UnusableClockError(
            f"leaps far ahead at row {max(gaps, key=lambda gap: gap[1])[0] + 1} of the data"
        )
    early = late = offset = 0.0
    for _, row_steps, time_steps in steps():
        is_gap = time_steps > longest * (1 if is_uneven else row_steps)
        offsets = offset + np.cumsum(np.where(is_gap, 0, time_steps - step * row_steps))
        early = min(early, offsets.min())
        late = max(late, offsets.max())
        offset = offsets[-1]
    if late - early > max(_MOST_DRIFT * time, 2 * longest):
        raise UnusableClockError("does not keep to one rate")
    precision = 1.5 * (late - early) * (1 + len(gaps) + len(restarts)) ** 0.5 / time + 1e-9
    return Clock(step, precision, gaps, is_uneven, restarts)


def rounded_rate(rate: float, precision: float) -> float:
    """Round a measured rate to the fewest decimals that its precision allows."""
    candidates = (float(round(rate, decimals)) for decimals in range(7))
    return next((plain for plain in candidates if abs(plain - rate) <= precision * rate), rate)


def _find_restarts(
    spool: Spool, column: int, wraps_at: float, headed: Collection[int]
) -> tuple[list[int], bool]:
    """Find the rows at which a new block begins, and whether any other step is a little backwards."""
    restarts = []
    steps_back = False
    usual = 0.0
    origin = next(spool.pieces(0, 1))[0, column]
    for rows, row_steps, time_steps in _steps(spool, column, wraps_at):
        if not usual and len(rows):
            usual = float(np.median(np.abs(time_steps) / row_steps))
        is_odd = (time_steps < 0) | np.isin(rows, list(headed))
        for row, step in zip(rows[is_odd].astype(int).tolist(), time_steps[is_odd], strict=True):
            is_at_origin = abs(next(spool.pieces(row, row + 1))[0, column] - origin) <= 2 * usual
            if (row in headed and not 0 < step < _LATEST * usual) or (is_at_origin and row > _LATEST):
                restarts.append(row)
            elif step < -_LATEST * usual:
                raise UnusableClockError(f"goes backwards at row {row + 1} of the data")
            else:
                steps_back |= step < 0
    return restarts, steps_back


def _steps(spool: Spool, column: int, wraps_at: float) -> Iterator[tuple[Samples, Samples, Samples]]:
    """Yield the rows at which the value changes, with the rows and the time since the change before."""
    last = np.empty((2, 0))
    at = 0
    is_first = True
    for piece in spool.pieces():
        known = np.flatnonzero(np.isfinite(piece[:, column]))
        points = np.hstack([last, [at + known, piece[known, column]]])
        at += len(piece)
        points = points[:, np.diff(points[1], prepend=np.nan) != 0]
        last = points[:, -1:]
        row_steps, time_steps = np.diff(points)
        time_steps[time_steps < -wraps_at / 2] += wraps_at
        # A coarse clock's first tick began before the file did.
        skip = int(is_first and len(row_steps) > 1 and np.median(row_steps) > 1)
        if len(row_steps):
            is_first = False
            yield points[0, 1 + skip :], row_steps[skip:], time_steps[skip:]


def _longest_ordinary_step(
    row_steps: Samples, time_steps: Samples, is_counter: bool, steps_back: bool
) -> tuple[float, bool]:
    """Find the step beyond which samples are missing, and whether the stamps are late or shared by rows."""
    steps = np.abs(time_steps) / row_steps
    usual = float(np.quantile(steps, 0.5, method="lower"))
    tick = 0.0 if is_counter else _resolution(np.abs(time_steps))
    long = np.count_nonzero(steps > 1.5 * usual)
    short = int(np.count_nonzero(steps < usual - max(0.3 * usual, 1.01 * tick)))
    if steps_back or np.mean(row_steps > 1) > 0.05 or short > long / 4:
        return max(4 * float(np.quantile(np.abs(time_steps), 0.9, method="lower")), _LATEST * usual), True
    rounded_up = np.count_nonzero((steps > 1.5 * usual) & (steps < usual + 1.5 * tick))
    if rounded_up > max(1, _RARE * len(steps)):
        return usual + 1.5 * tick, False
    return 1.5 * usual, False


def _pause_between_bursts(time_steps: Samples) -> float:
    """Find the step that most of the time passes in. The few longest are left out, as they may be gaps."""
    steps = np.sort(np.abs(time_steps))[: max(1, len(time_steps) - _FEWEST_BURSTS)]
    return float(steps[np.searchsorted(np.cumsum(steps), steps.sum() / 2)])


def _resolution(steps: Samples) -> float:
    """Find the last decimal place to which the times were written, or 0 if they were not rounded."""
    coarsest = np.floor(np.log10(steps.min() * 1.01))
    ticks = 10.0 ** np.arange(coarsest, coarsest - 3, -1)
    return next((tick for tick in ticks if np.abs(steps / tick - np.round(steps / tick)).max() < 0.02), 0.0)
