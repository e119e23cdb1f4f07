"""Times as people read and type them, and where a time axis has its labels."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Literal

if TYPE_CHECKING:  # the command line reads times too, and must start quickly
    from realtime_anc.session.timeline import Leg

Axis = Literal["clock", "seconds", "milliseconds"]  # its labels read as 1:05, as −5 s, or as 200 ms

_STEPS_S = (
    *(digit * 10.0**power for power in range(-5, 1) for digit in (1, 2, 5)),
    *(10, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(3600 * hours for hours in (1, 2, 3, 6, 12, 24, 48)),
)


def clock(seconds: float, decimals: int = 0) -> str:
    """Write a time as 1:05, or as 2:01:05.25."""
    whole, fraction = divmod(round(seconds * 10**decimals) if decimals else int(seconds + 1e-6), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    head = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{head}:{whole % 60:02}" + (f".{fraction:0{decimals}}" if decimals else "")


def stretch_text(start_s: float, stop_s: float) -> str:
    """Write a stretch as 0:04.0–0:04.4."""
    decimals = 1 if stop_s - start_s >= 0.2 else 3
    return f"{clock(start_s, decimals)}–{clock(stop_s, decimals)}"


def parse_clock(text: str) -> float | None:
    """Read seconds, m:ss or h:mm:ss."""
    if not re.fullmatch(r"\s*(\d{1,7}:){0,2}\d{1,9}([.,]\d*)?\s*", text):
        return None
    parts = reversed(text.replace(",", ".").split(":"))
    return sum(float(part) * 60**place for place, part in enumerate(parts))


def ticks(legs: Sequence["Leg"], least_s: float, axis: Axis = "clock") -> Iterator[tuple[float, str]]:
    """Give where each label goes, at least `least_s` from the next, and what it says."""
    step = next((step for step in _STEPS_S if step >= least_s), _STEPS_S[-1])
    last = -math.inf
    for leg in legs:
        first = math.ceil((leg.start_s + leg.offset_s) / step - 1e-9)
        for count in range(first, math.floor((leg.stop_s + leg.offset_s) / step + 1e-9) + 1):
            at = count * step - leg.offset_s
            if at - last >= 0.6 * least_s:
                last = at
                yield at, _label(count * step, step, axis)


def join_label(before: "Leg", after: "Leg") -> str:
    """Name the join between two legs."""
    is_jump = abs(after.offset_s - before.offset_s) > 1e-6
    return f"Jump to {clock(after.start_s + after.offset_s, 1)}" if is_jump else "Break"


def _label(seconds: float, step_s: float, axis: Axis) -> str:
    if axis == "clock":
        return clock(seconds, max(0, -math.floor(math.log10(step_s))))
    text = f"{round(seconds, 5):g} s" if axis == "seconds" else f"{round(1000 * seconds, 2):g} ms"
    return text.replace("-", "−")
