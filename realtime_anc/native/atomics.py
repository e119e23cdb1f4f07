"""Acquire loads and release stores on a record's integer field, which numba itself does not offer.

Other shared fields are single aligned words with one writer, where order does not matter.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_WORD = ir.IntType(64)


def _field(builder: Any, record_type: Any, record: Any, name: Any) -> Any:
    return cgutils.get_record_member(builder, record, record_type.offset(name.literal_value), _WORD)


@intrinsic(prefer_literal=True)
def load_acquire(_: Any, record: Any, name: Any) -> Any:
    """Load the field `name`, so that no later access by this thread moves before the load."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load_atomic(_field(builder, record, arguments[0], name), "acquire", 8)

    return types.int64(record, name), generate


@intrinsic(prefer_literal=True)
def store_release(_: Any, record: Any, name: Any, value: Any) -> Any:
    """Store `value` in the field `name`, so that no earlier access by this thread moves after the store."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store_atomic(arguments[2], _field(builder, record, arguments[0], name), "release", 8)

    return types.void(record, name, types.int64), generate


@intrinsic(prefer_literal=True)
def try_claim(_: Any, record: Any, name: Any) -> Any:
    """Set the flag `name`, and tell whether it was clear. This never waits.

    A `store_release` of 0 gives the claim back.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        before = builder.atomic_rmw("xchg", _field(builder, record, arguments[0], name), _WORD(1), "acquire")
        return builder.icmp_signed("==", before, _WORD(0))

    return types.boolean(record, name), generate
