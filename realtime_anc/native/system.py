"""The few calls to the operating system that compiled code makes: a clock, a sleep and a wake-up."""

import ctypes
import sys
import weakref
from typing import Any

import llvmlite.binding
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import array_at

_IS_WINDOWS = sys.platform == "win32"
_FOREVER = -1  # all bits set, for both dispatch_semaphore_wait and WaitForSingleObject

if sys.platform == "win32":
    _library = ctypes.WinDLL("kernel32")
    _names = ("QueryPerformanceCounter", "Sleep", "SetEvent", "WaitForSingleObject")
    _frequency = ctypes.c_int64()
    _library.QueryPerformanceFrequency(ctypes.byref(_frequency))
    _CLOCK = 0
    _TICKS_PER_S = _frequency.value
    ctypes.WinDLL("winmm").timeBeginPeriod(1)  # else the shortest sleep is 16 ms
else:
    from time import CLOCK_MONOTONIC

    _library = ctypes.CDLL(None)
    _CLOCK = int(CLOCK_MONOTONIC)
    _TICKS_PER_S = 10**9
    if sys.platform == "darwin":  # it has no unnamed POSIX semaphores
        _names = ("clock_gettime", "usleep", "dispatch_semaphore_signal", "dispatch_semaphore_wait")
    else:
        _names = ("clock_gettime", "usleep", "sem_post", "sem_wait")


def _bind(name: str) -> Any:
    """Make a function of the system's library callable from compiled code."""
    # By symbol, since code that holds an address cannot be cached. Each of these takes one or two
    # words, and 64-bit calling conventions let a function ignore the second.
    symbol = f"realtime_anc_{name}"
    llvmlite.binding.add_symbol(symbol, ctypes.cast(getattr(_library, name), ctypes.c_void_p).value)
    return types.ExternalFunction(symbol, types.int32(types.intp, types.intp))


_read_clock, _sleep, _post, _wait = map(_bind, _names)


@intrinsic
def _two_stack_words(_: Any) -> Any:
    """Return the address of two 64-bit words on the caller's stack."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ptrtoint(cgutils.alloca_once(builder, ir.IntType(64), size=2), cgutils.intp_t)

    return types.intp(), generate


@inlined
def now() -> float:
    """Return the time in seconds, on a clock that never steps."""
    address = _two_stack_words()
    words = array_at(address, 1, 2, np.int64)[0]
    if _IS_WINDOWS:
        _read_clock(address, 0)
        return words[0] / _TICKS_PER_S
    _read_clock(_CLOCK, address)
    return words[0] + words[1] / _TICKS_PER_S


@entry
def clock_s() -> float:
    """Return `now()` to a caller in Python."""
    return now()


@inlined
def sleep(seconds: float) -> None:
    """Sleep for `seconds`, rounded down to microseconds, or on Windows to milliseconds."""
    if seconds > 0:
        _sleep(int(seconds * (1e3 if _IS_WINDOWS else 1e6)), 0)


@inlined
def ring_bell(handle: int) -> None:
    """Wake the thread that waits on a `Bell`. This never blocks, and a ring is not lost if none waits yet."""
    _post(handle, 0)


@inlined
def wait_for_bell(handle: int) -> None:
    """Sleep until a `Bell` is rung. A signal may end the wait early."""
    _wait(handle, _FOREVER)


class Bell:
    """A semaphore, whose `handle` compiled code rings and waits on."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            _library.CreateEventW.restype = ctypes.c_void_p
            self.handle = _library.CreateEventW(None, False, False, None)
            weakref.finalize(self, _library.CloseHandle, ctypes.c_void_p(self.handle)).atexit = False
        elif sys.platform == "darwin":
            _library.dispatch_semaphore_create.restype = ctypes.c_void_p
            self.handle = _library.dispatch_semaphore_create(ctypes.c_long(0))
            weakref.finalize(self, _library.dispatch_release, ctypes.c_void_p(self.handle)).atexit = False
        else:
            self._semaphore = (ctypes.c_int64 * 16)()  # room for any C library's sem_t
            _library.sem_init(self._semaphore, 0, 0)
            self.handle = ctypes.addressof(self._semaphore)

    def ring(self) -> None:
        """Wake the waiting thread, from Python."""
        getattr(_library, _names[2])(ctypes.c_void_p(self.handle))
