"""The latency and CPU budgets, judged the same way live and by `realtime-anc latency`."""

import time
from collections import deque

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import Notice


def over_budget(profile: Profile, latency_ms: float | None, cpu_load: float | None) -> list[Notice]:
    notices = []
    if latency_ms is not None and latency_ms > profile.max_latency_ms:
        message = (
            f"The delay is {latency_ms:.1f} ms, over the budget of {profile.max_latency_ms:g} ms. "
            "Use a smaller block size, and one device for input and output."
        )
        notices.append(Notice("latency-over-budget", message))
    if cpu_load is not None and cpu_load > profile.max_cpu:
        message = (
            f"The program takes over {100 * profile.max_cpu:g}% of a core, its budget. "
            "Use a larger block size or a lighter algorithm, or run without the window."
        )
        notices.append(Notice("cpu-over-budget", message))
    return notices


class CpuMeter:
    """The whole process's share of one core."""

    _RECENT_S = 3.0

    def __init__(self) -> None:
        self._first = self._read()
        self._readings = deque([self._first])
        self.recent: float | None = None  # none until it spans long enough to mean something
        self.overall = 0.0

    def update(self) -> None:
        newest = self._read()
        self._readings.append(newest)
        while newest[0] - self._readings[0][0] > self._RECENT_S:
            self.recent = self._share(self._readings.popleft(), newest)
        self.overall = self._share(self._first, newest)

    @staticmethod
    def _read() -> tuple[float, float]:
        return time.perf_counter(), time.process_time()

    @staticmethod
    def _share(start: tuple[float, float], end: tuple[float, float]) -> float:
        return (end[1] - start[1]) / max(end[0] - start[0], 1e-3)
