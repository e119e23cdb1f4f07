"""Compiles through numba's private names, all of which are in this file.

They leave out numba's runtime, save time in compiling and in loading, and put a checksum on each cached
kernel. `numba_fallback` has the same three functions, for a release that these were not tested with.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core import sigutils
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from realtime_anc.native.cache import numba_caching_in

_NO_RUNTIME = {"_nrt": False}  # so code that would allocate does not compile
_NO_C_CALLER = {"no_cfunc_wrapper": True}
_NO_PYTHON_CALLER = {"no_cpython_wrapper": True}


def new_part(function: Callable[..., Any], **options: Any) -> Any:
    """Make a function that only compiled code calls."""
    private = _NO_RUNTIME | _NO_C_CALLER | _NO_PYTHON_CALLER
    return numba.njit(pipeline_class=_PartCompiler, **private, **options)(function)


def new_entry(function: Callable[..., Any], folder: Path | None, **options: Any) -> Any:
    """Make a function that Python calls. It is compiled at its first call."""
    dispatcher = numba.njit(**_NO_RUNTIME, **_NO_C_CALLER, **options)(function)
    if folder:
        dispatcher._cache = _Cache(function, folder)
    return dispatcher


def compile_cfunc(
    function: Callable[..., Any], signature: Any, folder: Path | None, pipeline_class: Any, **options: Any
) -> Any:
    """Compile or load a function that is called through its address."""
    types = sigutils.normalize_signature(signature)
    cfunc: Any = CFunc(function, types, {}, _NO_RUNTIME | options, pipeline_class or Compiler)
    if folder:
        cfunc._cache = _Cache(function, folder)
    cfunc.compile()
    return cfunc


class _UnfinishedLibrary(JITCodeLibrary):
    """A code library that stops at the LLVM module, for a function that is only ever inlined.

    numba would make optimised machine code of it, and again in each of its callers. Skipping that takes a
    third off the time to compile.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """A stand-in once finished: with no machine code, there is nowhere to note the Python environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _PartCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), "part")


class _CheckedFiles(IndexDataCacheFile):
    """Ends each file with a checksum, which unpickling ignores. Damaged machine code would crash."""

    def _dump(self, entry: Any) -> bytes:
        data: bytes = super()._dump(entry)
        return data + _checksum(data)

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        return pickle.loads(data) if data[-4:] == _checksum(data[:-4]) else None


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)


class _Cache(FunctionCache):
    """A cache in our own folder. Whatever cannot be loaded, as after a power cut, is compiled again."""

    def __init__(self, function: Any, folder: Path) -> None:
        with numba_caching_in(folder):
            super().__init__(function)
        self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own would first import all that it could compile, SciPy too, which takes half a second.
        try:
            return self._load_overload(signature, context)
        except Exception:  # unpickling raises every kind
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # the disk may fill up
            super().save_overload(signature, data)
