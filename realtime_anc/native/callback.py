"""PortAudio's callback signature, which every kind of device uses to deliver its samples."""

import ctypes
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from realtime_anc.native.jit import Compiled, inlined
from realtime_anc.native.memory import Record, address_of

JOIN_SHIFT = 8  # a replay's flags hold, from this bit on, one more than the block's frame at which it jumped
CONTINUE = 0
ABORT = 2

_ULONG = numba.from_dtype(np.dtype(ctypes.c_ulong))  # 32 bits on Windows
# input, output, frames, time, status flags, state. A missing buffer's address is 0.
_SIGNATURE = types.intc(types.intp, types.intp, _ULONG, types.intp, _ULONG, types.intp)


def audio_callback(function: Callable[[int, int, int, int, int, int], int]) -> Compiled:
    """Mark a function as a compiled callback with PortAudio's signature."""
    return Compiled(function, lambda: _SIGNATURE)


@inlined
def signed(count: int) -> int:
    """Make a count signed, since numba turns a mix of unsigned and signed integers into a float."""
    return np.int64(count)  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Hook:
    """A callback with its state. A device must keep it for as long as it may call it."""

    callback: Compiled
    state: Record
    keeps: tuple[object, ...] = ()  # whatever `state` holds the address of

    @cached_property
    def handle(self) -> tuple[int, int]:
        """The addresses of the callback and of its state."""
        return self.callback.address, address_of(self.state)

    def call(self, source: np.ndarray | None, target: np.ndarray | None = None, flags: int = 0) -> None:
        """Call the callback from Python, on contiguous float32 frames."""
        frames = max(len(buffer) for buffer in (source, target) if buffer is not None)
        addresses = (0 if buffer is None else buffer.ctypes.data for buffer in (source, target))
        self.callback.cfunc.ctypes(*addresses, frames, 0, flags, self.handle[1])


@intrinsic
def call_hook(_: Any, callback: Any, state: Any, source: Any, target: Any, frames: Any, flags: Any) -> Any:
    """Call the callback at an address, as PortAudio would."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, state, source, target, frames, flags = arguments
        values = [source, target, frames, state.type(0), flags, state]
        function_type = ir.FunctionType(ir.IntType(32), [value.type for value in values])
        builder.call(builder.inttoptr(address, function_type.as_pointer()), values)

    return types.void(types.intp, types.intp, types.intp, types.intp, _ULONG, _ULONG), generate
