"""Compiles through numba's public names alone, for a release that is newer than was tested.

The samples are the same as with `numba_internals`. Compiling and loading take longer, code that allocates
is not refused, and a damaged cache has to be deleted by hand.
"""

from collections.abc import Callable
from contextlib import nullcontext
from pathlib import Path
from typing import Any

import numba

from realtime_anc.native.cache import numba_caching_in


def new_part(function: Callable[..., Any], **options: Any) -> Any:
    """Make a function that only compiled code calls."""
    return numba.njit(**options)(function)


def new_entry(function: Callable[..., Any], folder: Path | None, **options: Any) -> Any:
    """Make a function that Python calls. It is compiled at its first call."""
    with numba_caching_in(folder) if folder else nullcontext():
        return numba.njit(cache=bool(folder), **options)(function)


def compile_cfunc(
    function: Callable[..., Any], signature: Any, folder: Path | None, pipeline_class: Any, **options: Any
) -> Any:
    """Compile or load a function that is called through its address."""
    with numba_caching_in(folder) if folder else nullcontext():
        return numba.cfunc(signature, cache=bool(folder), pipeline_class=pipeline_class, **options)(function)
