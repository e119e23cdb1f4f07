"""60 frames a second where they are cheap, and down to 33 where drawing would take too much of a core."""

import time

QUICKEST_MS, _SLOWEST_MS = 16, 30
_MOST_LOAD = 0.21  # of a core, for the window's thread; the engine needs its share too


class FrameRate:
    """Chooses the time between frames from what the last ones cost."""

    def __init__(self) -> None:
        self._interval_ms = float(QUICKEST_MS)
        self._last = time.perf_counter(), time.thread_time()

    def next_interval_ms(self) -> int:
        """Give the next interval. Call it about once a second, on the window's thread."""
        (began, had_used) = self._last
        self._last = (time.perf_counter(), time.thread_time())
        load = (self._last[1] - had_used) / max(self._last[0] - began, 1e-3)
        self._interval_ms *= (load / _MOST_LOAD) ** 0.5  # the root keeps it from hunting
        self._interval_ms = min(max(self._interval_ms, QUICKEST_MS), _SLOWEST_MS)
        return round(self._interval_ms)
