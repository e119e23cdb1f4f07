"""The latency and CPU budgets, judged the same way live and by `realtime-anc latency`."""

import statistics
import time
from collections import deque

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import Notice, Remedy

_READING_S = 0.9
_FEWEST_READINGS, _MOST_READINGS = 3, 11
_LESS_DELAY = Remedy(
    "Use a smaller block size, and one device for input and output.",
    "Use a smaller “Block size” under Advanced, and one device for input and output.",
)
_LESS_WORK = Remedy(
    "Use a larger block size or a lighter algorithm, or run without the window.",
    "Use a larger “Block size” under Advanced, or a lighter algorithm.",
)


def over_budget(profile: Profile, latency_ms: float | None, cpu_load: float | None) -> list[Notice]:
    """Return a warning for each figure that is over the profile's budget."""
    notices = []
    if latency_ms is not None and latency_ms > profile.latency_budget_ms:
        cause = f"The delay is {latency_ms:.1f} ms, over the budget of {profile.latency_budget_ms:g} ms."
        notices.append(Notice("latency-over-budget", cause, _LESS_DELAY))
    if cpu_load is not None and cpu_load > profile.max_cpu:
        cause = f"The program takes over {100 * profile.max_cpu:g}% of a core, its budget."
        notices.append(Notice("cpu-over-budget", cause, _LESS_WORK))
    return notices


class CpuMeter:
    """Measures the whole process's share of one core."""

    def __init__(self) -> None:
        self._first = self._last = _read_clocks()
        self._shares: deque[float] = deque(maxlen=_MOST_READINGS)
        self._finished = False
        self.overall = 0.0
        self.sustained: float | None = None  # a median, so that opening a window or compiling is no alarm

    def update(self) -> None:
        """Read the clocks, and bring both figures up to date."""
        if self._finished:
            return
        newest = _read_clocks()
        self.overall = _share(self._first, newest)
        if newest[0] - self._last[0] >= _READING_S:
            self._shares.append(_share(self._last, newest))
            self._last = newest
            if len(self._shares) >= _FEWEST_READINGS:
                self.sustained = statistics.median(self._shares)

    def finish(self) -> None:
        """Make a last reading, and keep the figures as they are from then on."""
        self.update()
        self._finished = True

    @property
    def best_known(self) -> float:
        return self.overall if self.sustained is None else self.sustained


def _read_clocks() -> tuple[float, float]:
    return time.perf_counter(), time.process_time()


def _share(start: tuple[float, float], end: tuple[float, float]) -> float:
    return (end[1] - start[1]) / max(end[0] - start[0], 1e-3)
