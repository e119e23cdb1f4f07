"""The ways that code here is compiled.

On a tested release of numba, all go without its runtime, so code that would allocate does not compile.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from realtime_anc.native import ahead
from realtime_anc.native.cache import folder_for

NEWEST_TESTED_NUMBA = (0, 68)  # pyproject.toml allows no newer one, but an installer can be made to

if numba.version_info.short <= NEWEST_TESTED_NUMBA:
    from realtime_anc.native.numba_internals import compile_cfunc, new_entry, new_part
else:
    from realtime_anc.native.numba_fallback import compile_cfunc, new_entry, new_part

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "error_model": "numpy",  # an exception would take the GIL
    "fastmath": {"reassoc", "contract"},  # sums vectorise, and isnan still works
}
_may_compile = ContextVar("may_compile", default=True)


class NotCompiled(Exception):
    """A kernel is not in the cache, and `only_from_cache` forbids compiling it."""


def inlined(function: F) -> F:
    """Mark a part of a kernel. It is compiled into its callers, and cannot be called from Python."""
    return cast(F, new_part(function, forceinline=True, **_OPTIONS))


def view(function: F) -> F:
    """Mark a part of a kernel that returns a slice, which numba allows only if it pastes the part in."""
    return cast(F, new_part(function, inline="always", **_OPTIONS))


def entry(function: F) -> F:
    """Mark a compiled function that Python calls. It drops the GIL until it returns."""
    return cast(F, new_entry(function, folder_for(function.__module__), nogil=True, **_OPTIONS))


class Compiled:
    """A function that is called through its address, and compiled when that is first asked for."""

    def __init__(self, function: Callable[..., Any], signature: Callable[[], Any]) -> None:
        self.function = function
        self.signature = signature  # made late, since most kernels are never used

    @cached_property
    def cfunc(self) -> Any:
        """numba's C function, which is loaded from the cache or else compiled."""
        ahead.wait_for(self.function.__module__)
        pipeline_class = None if _may_compile.get() else _refuse
        folder = folder_for(self.function.__module__)
        return compile_cfunc(self.function, self.signature(), folder, pipeline_class, **_OPTIONS)

    def compile(self) -> None:
        """Load or compile the function now."""
        _ = self.cfunc

    @property
    def address(self) -> int:
        return int(self.cfunc.address)


def _refuse(*_: object) -> None:
    raise NotCompiled


@contextmanager
def only_from_cache() -> Iterator[None]:
    """Forbid compiling in the block: a `Compiled` that is not in the cache raises `NotCompiled`."""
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
