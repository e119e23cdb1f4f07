"""Detects when PortAudio's callback thread polls in a tight loop, on Linux.

After about one xrun in four, a duplex stream on PipeWire's ALSA plug-in is left a period out of step. It then
takes half a core and has a period more of delay, until it is opened again.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_THREADS = Path("/proc/self/task")
_SPINNING = 0.25  # of a core
_EVERY_S = 0.4  # the clock of CPU time ticks every 10 ms
_CALM_READINGS = 3


class CallbackThread:
    """Starts a stream, finds the threads that it made, and measures their CPU time."""

    def __init__(self, start_stream: Callable[[], object]) -> None:
        before = set(_THREADS.glob("*"))
        start_stream()
        ours = {_THREADS / str(thread.native_id) for thread in threading.enumerate()}
        self._folders = set(_THREADS.glob("*")) - before - ours
        self._read_at = time.monotonic()
        self._used_s = 0.0
        self._calm_readings = 0
        self._is_spinning = False

    def has_begun_to_spin(self) -> bool:
        """Tell whether the thread was calm and now spins. Call it several times a second.

        A thread that has always spun does not count, since reopening would not help it.
        """
        if (elapsed_s := time.monotonic() - self._read_at) > _EVERY_S:
            before_s = self._used_s
            self._used_s = self._cpu_s()
            self._read_at = time.monotonic()
            self._is_spinning = self._used_s - before_s > _SPINNING * elapsed_s
            self._calm_readings += not self._is_spinning
        return self._is_spinning and self._calm_readings >= _CALM_READINGS

    def _cpu_s(self) -> float:
        seconds = 0.0
        for folder in self._folders:
            with suppress(OSError):
                user, system = (folder / "stat").read_bytes().rpartition(b")")[2].split()[11:13]
                seconds += (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
        return seconds
