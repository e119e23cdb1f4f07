import threading
from collections import deque

import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from realtime_anc.native.jit import entry
from realtime_anc.native.memory import address_of, new_record, record_at
from realtime_anc.native.ring import RING, Ring, pop, push
from realtime_anc.native.system import sleep

COUNT = 10**8


@numba.njit(nogil=True)
def write_numbers(address, block):
    sent = size = 0
    while sent < COUNT:
        size = min(1 + (size * 31 + 7) % len(block), COUNT - sent)
        for k in range(size):
            block[k] = sent + k
        while not push(record_at(address, RING), block.ctypes.data, size):
            sleep(1e-6)
        sent += size


@numba.njit(nogil=True)
def count_misplaced(address, block):
    received = misplaced = 0
    while received < COUNT:
        got = pop(record_at(address, RING), block.ctypes.data, 1 + received % len(block))
        for k in range(got):
            misplaced += block[k] != received + k
        received += got
    return misplaced


def test_two_threads_move_a_hundred_million_samples_in_order():
    state = new_record(RING)
    ring = Ring(state, np.int32, 1 << 16)
    writer = threading.Thread(
        target=write_numbers, args=(address_of(state), np.zeros(997, "i4")), daemon=True
    )
    writer.start()
    assert count_misplaced(address_of(state), np.zeros(1201, "i4")) == 0
    writer.join()
    assert (len(ring), state["read"]["items"]) == (0, COUNT)


@given(st.lists(st.integers(0, 12) | st.none(), max_size=60))
def test_behaves_as_a_bounded_queue(steps):
    ring, model, number = Ring(new_record(RING), (np.int64, (3,)), 8), deque(), 0
    for step in [*steps, None]:
        if step is None:
            assert ring.read().tolist() == list(model)
            model.clear()
        else:
            items = number + np.arange(3 * step).reshape(step, 3)
            room, number = 8 - len(model), number + 100
            assert ring.write(items) == min(step, room)
            model.extend(items[:room].tolist())


def test_items_of_another_shape_are_refused():
    with pytest.raises(ValueError, match="shape"):
        Ring(new_record(RING), (np.float32, (2,)), 8).write(np.zeros((4, 1)))


def test_real_time_code_that_allocates_does_not_compile():
    with pytest.raises(Exception, match="NRT"):
        entry(lambda n: np.zeros(n).sum())(3)
