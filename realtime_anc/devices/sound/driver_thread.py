"""The one thread that calls PortAudio, which is not thread-safe and on Windows needs COM where it is called.

A call that hangs costs only this thread: it is left behind, and another takes over.
"""

import ctypes
import os
import platform
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from functools import cache
from typing import Any, TypeVar

T = TypeVar("T")
Calls = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]

_APARTMENT_THREADED = 2
_turn = threading.Lock()
_calls: Calls | None = None


def call(function: Callable[[], T], seconds: float, if_late: Callable[[], object] = lambda: None) -> T:
    """Run `function` on the driver's thread and return its result, or raise `TimeoutError` after `seconds`.

    If the function returns after that, `if_late` is run on the same thread.
    """
    global _calls
    result: Future[T] = Future()
    with _turn, _quiet():
        if _calls is None:
            _calls = queue.SimpleQueue()
            threading.Thread(target=_serve, args=(_calls,), name="portaudio", daemon=True).start()
        _calls.put((function, result))
        try:
            return result.result(seconds)
        except TimeoutError:
            _calls.put((if_late, Future()))
            _calls.put(None)
            _calls = None
            raise


def _serve(calls: Calls) -> None:
    _enter_com()
    for function, result in iter(calls.get, None):
        try:
            result.set_result(function())
        except Exception as error:
            result.set_exception(error)


def _enter_com() -> None:
    if sys.platform == "win32":
        ctypes.WinDLL("ole32").CoInitializeEx(None, _APARTMENT_THREADED)


@contextmanager
def _quiet() -> Iterator[None]:
    """Keep PortAudio, ALSA and JACK from printing diagnostics, which would bury the one line that we give.

    They print through C's `stderr` stream, which glibc lets a program exchange. The file descriptor stays as
    it is, so Python's own output, such as another thread's traceback, is not touched.
    """
    if not (streams := _c_streams()):
        yield
        return
    stderr, nowhere = streams
    saved = stderr.value
    stderr.value = nowhere
    try:
        yield
    finally:
        stderr.value = saved


@cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    """Find the variable that holds C's `stderr`, and open a stream that goes nowhere."""
    if platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    nowhere = libc.fopen(os.fsencode(os.devnull), b"we")
    return (ctypes.c_void_p.in_dll(libc, "stderr"), nowhere) if nowhere else None
