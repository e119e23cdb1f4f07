"""The ways that code here is compiled.

All go without numba's runtime, so code that would allocate does not compile.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import event, sigutils
from numba.core.ccallback import CFunc
from numba.core.compiler import Compiler

from realtime_anc.native import ahead
from realtime_anc.native.cache import folder_for
from realtime_anc.native.numba_internals import PART_PIPELINE, Cache

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS = {
    "_nrt": False,
    "error_model": "numpy",  # an exception would take the GIL
    "fastmath": {"reassoc", "contract"},  # sums vectorise, and isnan still works
}
_cache_setting = threading.RLock()
_may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    pass


def inlined(function: F) -> F:
    """A part of a kernel. It is compiled into its callers and cannot be called from Python."""
    wrappers = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(
        F, numba.njit(forceinline=True, pipeline_class=PART_PIPELINE, **wrappers, **_OPTIONS)(function)
    )


def view(function: F) -> F:
    """Like `inlined`, for a function that returns a slice, which numba allows only when pasted in."""
    return cast(F, numba.njit(inline="always", **_OPTIONS)(function))


def entry(function: F) -> F:
    """A function that Python calls. It drops the GIL until it returns."""
    return cast(F, _with_cache(numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(function), function))


class Compiled:
    """A function that is called through its address, and compiled when that is first asked for."""

    def __init__(self, function: Callable[..., Any], signature: Callable[[], Any]) -> None:
        self.function = function
        self.signature = signature  # made late, since most kernels are never used

    @cached_property
    def cfunc(self) -> Any:
        ahead.wait_for(self.function.__module__)
        pipeline: Any = Compiler if _may_compile.get() else _refuse
        cfunc = CFunc(self.function, sigutils.normalize_signature(self.signature()), {}, _OPTIONS, pipeline)
        _with_cache(cfunc, self.function).compile()
        return cfunc

    def compile(self) -> None:
        _ = self.cfunc

    @property
    def address(self) -> int:
        return int(self.cfunc.address)


def _refuse(*_: object) -> None:
    raise NotCompiled


@contextmanager
def only_from_cache() -> Iterator[None]:
    """A `Compiled` that is not in the cache raises `NotCompiled`."""
    before = _may_compile.set(False)
    try:
        yield
    finally:
        _may_compile.reset(before)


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


def _with_cache(compiled: Any, function: Callable[..., Any]) -> Any:
    # numba reads its one global setting here; the user's own code must not see ours.
    if folder := folder_for(function.__module__):
        with _cache_setting:
            users, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
            try:
                compiled._cache = Cache(function)
            finally:
                numba.config.CACHE_DIR = users
    return compiled
