"""Switch the processor's flush-to-zero mode on and off.

A fading signal ends in denormal numbers, which many x86 cores handle 100x slower. ARM64 cores handle them at
full speed, so there these calls do nothing.
"""

import platform
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_IS_X86 = platform.machine().lower() in ("x86_64", "amd64")
_FLUSH_RESULTS_AND_INPUTS = 0x8040
_WORD = ir.IntType(32)


def _access_mxcsr(builder: Any, instruction: str, value: Any) -> Any:
    """Emit a load or a store of the x86 control register, through a stack slot that starts as `value`."""
    slot = cgutils.alloca_once_value(builder, value)
    if _IS_X86:
        function_type = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t])
        function = cgutils.get_or_insert_function(
            builder.module, function_type, f"llvm.x86.sse.{instruction}"
        )
        builder.call(function, [builder.bitcast(slot, cgutils.voidptr_t)])
    return builder.load(slot)


@intrinsic
def flush_denormals(_: Any) -> Any:
    """Turn flushing on for this thread, and return the mode to restore."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before = _access_mxcsr(builder, "stmxcsr", _WORD(0))
        _access_mxcsr(builder, "ldmxcsr", builder.or_(before, _WORD(_FLUSH_RESULTS_AND_INPUTS)))
        return before

    return types.uint32(), generate


@intrinsic
def restore_denormals(_: Any, mode: Any) -> Any:
    """Put back the mode that `flush_denormals` returned."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        _access_mxcsr(builder, "ldmxcsr", arguments[0])

    return types.void(types.uint32), generate
