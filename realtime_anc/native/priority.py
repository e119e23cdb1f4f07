"""Threads that run ahead of ordinary work, where the system allows it."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress

# The worker stays under the audio callback, and both under JACK's and PipeWire's own threads.
WORKER, CALLBACK = 3, 4

_WINDOWS_TIME_CRITICAL = 15
_MACOS_USER_INTERACTIVE = 0x21


def raise_priority(level: int) -> bool:
    """Give the calling thread real-time priority, and tell whether the system allowed it.

    `level` counts only on Linux, where the threads that this one starts inherit it.
    """
    if sys.platform == "win32":
        kernel32 = ctypes.WinDLL("kernel32")
        kernel32.GetCurrentThread.restype = ctypes.c_void_p
        thread = ctypes.c_void_p(kernel32.GetCurrentThread())
        return bool(kernel32.SetThreadPriority(thread, _WINDOWS_TIME_CRITICAL))
    if sys.platform == "darwin":
        return bool(ctypes.CDLL(None).pthread_set_qos_class_self_np(_MACOS_USER_INTERACTIVE, 0) == 0)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(level))
    except OSError:
        return False
    return True


def lower_priority() -> None:
    """Put the calling thread back to ordinary priority on Linux, where new threads would inherit it."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))


class UrgentThread(threading.Thread):
    """A thread that runs one compiled call at a raised priority, or at an ordinary one if `level` is 0."""

    def __init__(self, name: str, level: int, call: Callable[[], object]) -> None:
        super().__init__(name=name, daemon=True)
        self.is_urgent = False
        self._level = level
        self._call = call
        self._ready = threading.Event()

    def run(self) -> None:
        self.is_urgent = bool(self._level) and raise_priority(self._level)
        self._ready.set()
        self._call()

    def start(self) -> None:
        """Start the thread, and return once it has set its priority and is about to make the call."""
        super().start()
        self._ready.wait()
