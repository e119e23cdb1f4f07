"""A lock-free queue of fixed-size items, for one writing thread and one reading thread.

Each side owns one counter, which only grows: at 192 kHz, 63 bits last a million years.
"""

from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from realtime_anc.native.atomics import load_acquire, store_release
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Record, address_of, copy_bytes, layout, record_at

_COUNTER = layout(items=int)  # a cache line each, so that the two threads do not fight over one
RING = layout(storage=np.intp, capacity=int, item_bytes=int, written=_COUNTER, read=_COUNTER)


@inlined
def readable(ring: Record) -> int:
    """Count the items that the reader may pop.

    The load is an acquire, or the reader could see the count before the items that it covers.
    """
    return load_acquire(ring.written, "items") - ring.read.items


@inlined
def writable(ring: Record) -> int:
    """Count the items that the writer has room for.

    The load is an acquire, or the writer could overwrite items that are still being read.
    """
    return ring.capacity - (ring.written.items - load_acquire(ring.read, "items"))


@inlined
def push(ring: Record, source: int, count: int) -> bool:
    """Append `count` items from an address: all of them or, if they do not fit, none."""
    if count > writable(ring):
        return False
    start, before_end, after_wrap = _byte_spans(ring, ring.written.items, count)
    copy_bytes(start, source, before_end)
    copy_bytes(ring.storage, source + before_end, after_wrap)
    store_release(ring.written, "items", ring.written.items + count)  # the items land before the count
    return True


@inlined
def pop(ring: Record, target: int, most: int) -> int:
    """Move up to `most` items to an address, and return how many were moved."""
    count = min(most, readable(ring))
    start, before_end, after_wrap = _byte_spans(ring, ring.read.items, count)
    copy_bytes(target, start, before_end)
    copy_bytes(target + before_end, ring.storage, after_wrap)
    store_release(ring.read, "items", ring.read.items + count)  # the copy ends before the room is freed
    return count


@inlined
def skip(ring: Record, most: int) -> int:
    """Drop up to `most` of the oldest items, and return how many were dropped."""
    count = max(0, min(most, readable(ring)))
    store_release(ring.read, "items", ring.read.items + count)
    return count


@inlined
def _byte_spans(ring: Record, position: int, count: int) -> tuple[int, int, int]:
    """Locate `count` items from `position`: their address, and their bytes before and after the wrap."""
    index = position & (ring.capacity - 1)
    before_end = min(count, ring.capacity - index)
    size = ring.item_bytes
    return ring.storage + index * size, before_end * size, (count - before_end) * size


@entry
def _transfer(address: int, items: int, count: int, writing: bool) -> int:
    """Push or pop up to `count` items for Python, and return how many were moved."""
    ring = record_at(address, RING)
    if not writing:
        return pop(ring, items, count)
    count = min(count, writable(ring))
    push(ring, items, count)
    return count


class Ring:
    """Gives a `RING` record its storage, and lets Python be either its writer or its reader."""

    def __init__(self, state: Record, item: DTypeLike, at_least: int) -> None:
        capacity = 1 << max(0, at_least - 1).bit_length()
        self._storage = np.empty(capacity, item)
        self._storage.view(np.uint8).fill(0)  # touches every page now
        self._state = state  # keeps the memory at `_address` alive
        self._address = address_of(state)
        self._written = np.frombuffer(state["written"].data, np.int64)
        self._read = np.frombuffer(state["read"].data, np.int64)
        state["storage"] = self._storage.ctypes.data
        state["capacity"] = capacity
        state["item_bytes"] = self._storage.strides[0]

    def __len__(self) -> int:
        """Count the items that wait. This is a snapshot: the other side may have moved on."""
        return int(self._written[0] - self._read[0])

    def write(self, items: NDArray[Any]) -> int:
        """Append as many items as fit, and return how many did."""
        if items.shape[1:] != self._storage.shape[1:]:
            raise ValueError(
                f"this ring holds items of shape {self._storage.shape[1:]}, not {items.shape[1:]}"
            )
        items = np.ascontiguousarray(items, self._storage.dtype)
        return _transfer(self._address, items.ctypes.data, len(items), True)

    def read(self) -> NDArray[Any]:
        """Remove and return all the items that wait."""
        items = np.empty_like(self._storage[: len(self)])
        return items[: _transfer(self._address, items.ctypes.data, len(items), False)]
