"""A SIMD vector type, for the few loops that LLVM does not vectorise well by itself.

`+`, `-` and `*` work lane by lane, with a scalar on the right in every lane. LLVM splits a value over as
many registers as the processor needs. Arrays must be contiguous, `at` counts their elements, and `count` must
be a constant. Nothing checks bounds.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable


class Lanes(types.Type):
    """The numba type of `count` floats that are held as one value."""

    def __init__(self, dtype: Any, count: int) -> None:
        self.dtype = dtype
        self.count = count
        super().__init__(f"Lanes({dtype}, {count})")


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager[kind.dtype].get_value_type(), kind.count))


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.gep(array.data, [arguments[1]])


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, at: Any, count: Any) -> Any:
    """Load `count` elements of `array` from index `at`. Signed bytes are converted to float32."""
    is_bytes = array.dtype == types.int8
    kind = Lanes(types.float32 if is_bytes else array.dtype, count.literal_value)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        stored = ir.VectorType(context.get_data_type(array.dtype), kind.count)
        pointer = builder.bitcast(_pointer(context, builder, signature, arguments), stored.as_pointer())
        values = builder.load(pointer, align=1)
        return builder.sitofp(values, context.get_value_type(kind)) if is_bytes else values

    return kind(array, types.intp, count), generate


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    """Store all the lanes in `array` from index `at`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer = _pointer(context, builder, signature, arguments)
        builder.store(arguments[2], builder.bitcast(pointer, arguments[2].type.as_pointer()), align=1)

    if array.dtype != lanes.dtype:
        return None  # numba then reports a typing error
    return types.void(array, types.intp, lanes), generate


@intrinsic
def store_first(_: Any, array: Any, at: Any, lanes: Any, wanted: Any) -> Any:
    """Store the first `wanted` lanes in `array` from index `at`, or all of them if there are fewer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        spilt = cgutils.alloca_once_value(builder, arguments[2])
        most = cgutils.intp_t(lanes.count)
        count = builder.select(builder.icmp_signed("<", arguments[3], most), arguments[3], most)
        target = _pointer(context, builder, signature, arguments)
        cgutils.raw_memcpy(builder, target, spilt, count, lanes.dtype.bitwidth // 8)

    if array.dtype != lanes.dtype:
        return None  # numba then reports a typing error
    return types.void(array, types.intp, lanes, types.intp), generate


@intrinsic(prefer_literal=True)
def zeros(_: Any, dtype: Any, count: Any) -> Any:
    """Make `count` lanes of zeros."""
    kind = Lanes(dtype.dtype, count.literal_value)
    return kind(dtype, count), lambda context, *_: ir.Constant(context.get_value_type(kind), None)


@intrinsic
def of(_: Any, first: Any, second: Any, third: Any, fourth: Any) -> Any:
    """Make four float64 lanes from four scalars."""
    kind = Lanes(types.float64, 4)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = ir.Constant(context.get_value_type(kind), None)
        for lane, scalar in enumerate(arguments):
            values = builder.insert_element(values, scalar, cgutils.int32_t(lane))
        return values

    return kind(*[types.float64] * 4), generate


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """Sum the lanes. Their number must be a power of two."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        half = lanes.count // 2
        while half:
            halves = (_picked(builder, values, range(start, start + half)) for start in (0, half))
            values = builder.fadd(*halves)
            half = half // 2
        return builder.extract_element(values, cgutils.int32_t(0))

    return lanes.dtype(lanes), generate


@intrinsic
def at_least(_: Any, lanes: Any, floor: Any) -> Any:
    """Raise each lane to the scalar `floor`, where it is lower."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values, scalar = arguments
        floors = _in_every_lane(builder, values, context.cast(builder, scalar, floor, lanes.dtype))
        return builder.select(builder.fcmp_ordered(">", values, floors), values, floors)

    return lanes(lanes, floor), generate


def _in_every_lane(builder: Any, like: Any, scalar: Any) -> Any:
    """Emit a vector of the same type as `like`, with `scalar` in every lane."""
    return _picked(builder, builder.insert_element(like, scalar, cgutils.int32_t(0)), [0] * like.type.count)


def _picked(builder: Any, values: Any, lanes: Any) -> Any:
    """Emit a vector of the given lanes of `values`."""
    mask = ir.Constant(ir.VectorType(cgutils.int32_t, len(lanes)), list(lanes))
    return builder.shuffle_vector(values, values, mask)


def _define(function: Any, instruction: str) -> None:
    """Teach numba an operator on lanes, as one LLVM instruction."""

    def result_type(left: Any, right: Any) -> Any:
        return left if isinstance(left, Lanes) and (left == right or isinstance(right, types.Float)) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, other = signature.args
        left, right = arguments
        if other != kind:
            right = _in_every_lane(builder, left, context.cast(builder, right, other, kind.dtype))
        return getattr(builder, instruction)(left, right)

    type_callable(function)(lambda _: result_type)
    for right in (Lanes, types.Float):
        lower_builtin(function, Lanes, right)(generate)


for _instruction, _functions in {
    "fadd": (operator.add, operator.iadd),
    "fsub": (operator.sub, operator.isub),
    "fmul": (operator.mul, operator.imul),
}.items():
    for _function in _functions:
        _define(_function, _instruction)
