"""The one signature that every adaptive filter and every stage of the chain has:

    kernel(state, primary, reference, out)

Kernels are called through their address, so each is compiled alone, only when it is used, and can
be exchanged while audio runs. `out` never overlaps the inputs. A kernel must give the same samples
however its input is split into calls. A stage's `reference` may hold several rows, `ROW` samples apart.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from realtime_anc.native.denormals import flush_denormals, restore_denormals
from realtime_anc.native.jit import Compiled, entry
from realtime_anc.native.memory import Floats, Record, address_of, layout

ROW = 128  # and so the most samples in one call, for a stage that reads more than one row

_SAMPLES = types.float64[::1]

# A stage as compiled code holds it.
HANDLE = layout(kernel=np.intp, state=np.intp)


def kernel(state: np.dtype) -> Callable[[Callable[[Record, Floats, Floats, Floats], None]], Compiled]:
    """Make a decorator for a function of the common signature whose state has the given layout."""
    return partial(Compiled, signature=lambda: types.void(numba.from_dtype(state), *[_SAMPLES] * 3))


@dataclass(frozen=True, eq=False)
class Stage:
    """A kernel with its state."""

    kernel: Compiled
    state: Record
    keeps: tuple[object, ...] = ()  # whatever `state` holds the address of

    @cached_property
    def handle(self) -> tuple[int, int]:
        """The value for a `HANDLE` field. Reading it compiles the kernel if need be."""
        return self.kernel.address, address_of(self.state)

    def run(self, primary: Floats, reference: Floats, count: int | None = None) -> Floats:
        """Run the kernel from Python, on contiguous float64 arrays, for `count` samples or all."""
        out = np.empty(len(primary) if count is None else count)
        self.fill(primary, reference, out)
        return out

    def fill(self, primary: Floats, reference: Floats, out: Floats) -> None:
        """Run the kernel from Python like `run`, but into `out`."""
        _run(*self.handle, primary, reference, out)


@intrinsic
def call_kernel(_: Any, address: Any, state: Any, primary: Any, reference: Any, out: Any) -> Any:
    """Call the kernel at `address` on the state at `state`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        values = [builder.inttoptr(arguments[1], cgutils.voidptr_t), *arguments[2:]]
        returned = context.get_value_type(types.void)
        function_type = ir.FunctionType(returned, [value.type for value in values])
        builder.call(builder.inttoptr(arguments[0], function_type.as_pointer()), values)

    return types.void(types.intp, types.intp, _SAMPLES, _SAMPLES, _SAMPLES), generate


@entry
def _run(address: int, state: int, primary: Floats, reference: Floats, out: Floats) -> None:
    mode = flush_denormals()
    call_kernel(address, state, primary, reference, out)
    restore_denormals(mode)
