"""What reaches into numba: two savings of time, and a checksum. One newer than was tested goes without."""

import pickle
import zlib
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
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


class Cache(FunctionCache):
    """Whatever cannot be loaded, as after a power cut, is compiled again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        if _IS_TESTED:
            self._cache_file.__class__ = _CheckedFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba's own would first import all that it could compile, SciPy too, which takes half a second.
        load = self._load_overload if _IS_TESTED else super().load_overload
        try:
            return load(signature, context)
        except Exception:  # unpickling raises every kind
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with suppress(OSError):  # the disk may fill up
            super().save_overload(signature, data)


PART_PIPELINE = _PartCompiler if _IS_TESTED else Compiler
