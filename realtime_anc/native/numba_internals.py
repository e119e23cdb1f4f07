"""Two savings of time that reach into numba. One newer than was tested goes without them."""

from contextlib import suppress
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_IS_TESTED = numba.version_info.short <= (0, 68)


class _UnfinishedLibrary(JITCodeLibrary):
    """numba makes optimised machine code of every function, and again in each of its callers.

    For one that is only ever inlined, stopping at the LLVM module takes a third off the time to compile.
    """

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    @property
    def codegen(self) -> Any:
        """With no machine code, there is nowhere to note the function's Python environment."""
        return SimpleNamespace(set_env=lambda *_: None) if self._finalized else self._codegen


class _PartCompiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = _UnfinishedLibrary(self.state.targetctx.codegen(), "part")


class Cache(FunctionCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        """numba would first import all that it could compile, SciPy too, which takes half a second."""
        if not _IS_TESTED:
            return super().load_overload(signature, context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # the disk may fill up
            super().save_overload(signature, data)


PART_PIPELINE = _PartCompiler if _IS_TESTED else Compiler
