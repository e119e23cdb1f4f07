"""The ways that code here is compiled.

All go without numba's runtime, so code that would allocate does not compile.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from realtime_anc.native.cache import folder_for

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",  # an exception would take the GIL
    "fastmath": {"reassoc", "contract"},  # sums vectorise, and isnan still works
}
_cache_setting = threading.RLock()


def inlined(function: F) -> F:
    """A part of a kernel. It is compiled into its callers and cannot be called from Python."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=True, **wrappers, **_OPTIONS)(function))


def view(function: F) -> F:
    """Like `inlined`, for a function that returns a slice, which numba allows only when pasted in."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def entry(function: F) -> F:
    """A function that Python calls. It drops the GIL until it returns."""
    with _cache_for(function) as cached:
        return cast(F, numba.njit(nogil=True, cache=cached, no_cfunc_wrapper=True, **_OPTIONS)(function))


class Compiled:
    """A function that is called through its address, and compiled when that is first asked for."""

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.function = function
        self.signature = signature

    @cached_property
    def cfunc(self) -> Any:
        with suppress(OSError), _cache_for(self.function) as cached:  # the cache's disk may fill up
            return numba.cfunc(self.signature, cache=cached, **_OPTIONS)(self.function)
        return numba.cfunc(self.signature, **_OPTIONS)(self.function)

    @property
    def address(self) -> int:
        return int(self.cfunc.address)


@contextmanager
def on_compiling(tell: Callable[[], None]) -> Iterator[None]:
    """Call `tell` for each function that has to be compiled instead of loaded, on the compiling thread."""

    class Listener(event.Listener):
        def on_start(self, happening: event.Event) -> None:
            if happening.data["name"].startswith("nopython_type_inference"):
                tell()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        yield


@contextmanager
def _cache_for(function: Callable[..., Any]) -> Iterator[bool]:
    # numba reads its one global setting while decorating; the user's own code must not see ours.
    folder = folder_for(function.__module__)
    with _cache_setting:
        users = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(folder) if folder else users
        try:
            yield folder is not None
        finally:
            numba.config.CACHE_DIR = users
