"""Named state that Python and compiled code share: NumPy records, found by their address."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

Record = Any  # one element of a structured array; its fields are attributes
Floats = NDArray[np.float64]

CACHE_LINE = 64


def layout(**fields: Any) -> np.dtype:
    """Make a record type, as in `layout(taps=int, mu=float, weights=(float, 64))`.

    Arrays and inner records start on a cache line, which vector loads like. Avoid the names of
    NumPy's own attributes (`size`, `fill`, `mean`): Python would not reach such a field.
    """
    hidden = [name for name in fields if hasattr(np.record, name)]
    if hidden:
        raise TypeError(f"NumPy's own attributes would hide the fields {hidden}")
    formats = [np.dtype(kind) for kind in fields.values()]
    offsets = []
    end = 0
    for kind in formats:
        offsets.append(_round_up(end, CACHE_LINE if kind.kind == "V" else kind.alignment))
        end = offsets[-1] + kind.itemsize
    size = _round_up(max(end, 1), CACHE_LINE)
    return np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size}, True)


def new_record(kind: np.dtype, **values: Any) -> Record:
    """Make a zeroed record that starts on a cache line, and set some of its fields."""
    memory = np.empty(kind.itemsize + CACHE_LINE, np.uint8)
    memory.fill(0)  # touches every page now, so that the audio thread takes no fault later
    start = -memory.ctypes.data % CACHE_LINE
    record = memory[start : start + kind.itemsize].view(kind).view(np.recarray)[0]
    for name, value in values.items():
        record[name] = value
    return record


def address_of(record: Record) -> int:
    """Return a record's address, which is valid for as long as the caller keeps the record alive."""
    return int(np.frombuffer(record.data, np.uint8).ctypes.data)


def offset_of(kind: Any, field: str) -> int:
    """Return a field's offset within a record type, in bytes."""
    return int(kind.fields[field][1])


def _round_up(value: int, step: int) -> int:
    return -(-value // step) * step


@intrinsic
def record_at(_: Any, address: Any, kind: Any) -> Any:
    """View the memory at an address as a record of type `kind`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], context.get_value_type(signature.return_type))

    return kind.dtype(types.intp, kind), generate


@intrinsic
def array_at(_: Any, address: Any, rows: Any, columns: Any, kind: Any) -> Any:
    """View the memory at an address as rows x columns of type `kind`.

    `numba.carray` does the same, but needs numba's runtime.
    """
    array_type = types.Array(kind.dtype, 2, "C")

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(array_type)(context, builder)
        item = cgutils.intp_t(kind.dtype.bitwidth // 8)
        data = builder.inttoptr(arguments[0], array.data.type)
        strides = [builder.mul(arguments[2], item), item]
        context.populate_array(
            array, data=data, shape=arguments[1:3], strides=strides, itemsize=item, meminfo=None
        )
        return array._getvalue()

    return array_type(types.intp, types.intp, types.intp, kind), generate


@intrinsic
def copy_bytes(_: Any, target: Any, source: Any, count: Any) -> Any:
    """Copy `count` bytes between two addresses, which may overlap, as `memmove` does."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        to, start = (builder.inttoptr(address, ir.IntType(8).as_pointer()) for address in arguments[:2])
        cgutils.raw_memmove(builder, to, start, arguments[2], 1)

    return types.void(types.intp, types.intp, types.intp), generate
