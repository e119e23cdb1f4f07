"""Times as people read and type them, and where a time axis has its labels."""

import bisect
import math
import re
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # the command line reads times too, and must start quickly
    from realtime_anc.session.timeline import Leg

_NEAR_S = 0.1  # a calliper that near to a beat is on it
_ON_A_SOUND_S, _LONGEST_SYSTOLE_S = 0.04, 0.6
_STEPS_S = (
    *(digit * 10.0**power for power in range(-5, 1) for digit in (1, 2, 5)),
    *(10, 15, 30, 60, 120, 300, 600, 900, 1800),
    *(3600 * hours for hours in (1, 2, 3, 6, 12, 24, 48)),
)


def clock(seconds: float, decimals: int = 0) -> str:
    """As 1:05, or 2:01:05.25."""
    whole, fraction = divmod(round(seconds * 10**decimals) if decimals else int(seconds + 1e-6), 10**decimals)
    hours, minutes = divmod(whole // 60, 60)
    head = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{head}:{whole % 60:02}" + (f".{fraction:0{decimals}}" if decimals else "")


def parse_clock(text: str) -> float | None:
    """Seconds, m:ss or h:mm:ss."""
    if not re.fullmatch(r"\s*(\d{1,7}:){0,2}\d{1,9}([.,]\d*)?\s*", text):
        return None
    return sum(
        float(part.replace(",", ".")) * 60**place for place, part in enumerate(reversed(text.split(":")))
    )


def ticks(legs: Sequence["Leg"], least_s: float) -> Iterator[tuple[float, str]]:
    """Where each label goes, at least `least_s` from the next, and what it says."""
    step = next((step for step in _STEPS_S if step >= least_s), _STEPS_S[-1])
    decimals, last = max(0, -math.floor(math.log10(step))), -math.inf
    for leg in legs:
        for count in range(
            math.ceil((leg.start_s + leg.offset_s) / step - 1e-9),
            math.floor((leg.stop_s + leg.offset_s) / step + 1e-9) + 1,
        ):
            if (at := count * step - leg.offset_s) - last >= 0.6 * least_s:
                yield (last := at), clock(count * step, decimals)


def join_label(before: "Leg", after: "Leg") -> str:
    is_jump = abs(after.offset_s - before.offset_s) > 1e-6
    return f"Jump to {clock(after.start_s + after.offset_s, 1)}" if is_jump else "Break"


def measurement(
    start_s: float, stop_s: float, beats_s: Sequence[float] = (), sounds_s: Sequence[Sequence[float]] = ()
) -> str:
    """It is also a rate, unless it spans more than one interval between beats, or from an R peak to a sound.

    `sounds_s` are the first sounds and the second ones, where the beats are R peaks.
    """

    def is_near(times: Sequence[float], edge_s: float) -> bool:
        return bisect.bisect(times, edge_s - _ON_A_SOUND_S) < bisect.bisect(times, edge_s + _ON_A_SOUND_S)

    for name, times in zip(("S1", "S2"), sounds_s, strict=False):
        if stop_s - start_s < _LONGEST_SYSTOLE_S and is_near(beats_s, start_s) and is_near(times, stop_s):
            return f"R to {name}: {1000 * (stop_s - start_s):.0f} ms"
    if (seconds := stop_s - start_s) >= 10:
        return clock(seconds, 1)
    is_one = bisect.bisect(beats_s, start_s + _NEAR_S) >= bisect.bisect(beats_s, stop_s - _NEAR_S)
    per_minute = f"  ({60 / seconds:.0f} a minute)" if seconds >= 0.2 and is_one else ""
    return f"{1000 * seconds:.{int(seconds < 0.02)}f} ms{per_minute}"
