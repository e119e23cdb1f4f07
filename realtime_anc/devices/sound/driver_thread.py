"""The one thread that calls PortAudio, which is not thread-safe and on Windows needs COM where it is called.

A call that hangs costs only this thread: it is left behind, and another takes over.
"""

import ctypes
import os
import queue
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")
Calls = queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None]

_APARTMENT_THREADED = 2
_turn = threading.Lock()
_calls: Calls | None = None


def call(function: Callable[[], T], seconds: float, if_late: Callable[[], object] = lambda: None) -> T:
    """Raises `TimeoutError` after `seconds`. Should `function` return after all, `if_late` follows it."""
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
    """PortAudio and ALSA print their own diagnostics, which would bury the one line that we give."""
    try:
        saved = os.dup(2)
    except OSError:  # a windowed program has no standard error
        yield
        return
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)
