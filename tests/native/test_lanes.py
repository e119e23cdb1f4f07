import numpy as np
import pytest

from realtime_anc.native import lanes
from realtime_anc.native.jit import entry

WIDTH = 16


@entry
def combine(a, b, at, out, wanted):
    left, right = lanes.load(a, at, WIDTH), lanes.load(b, at, WIDTH)
    result = left * right - left * 3.0 + right
    lanes.store_first(out, 1, result, wanted)
    return lanes.total(result)


@pytest.mark.parametrize("kind", [np.float32, np.float64])
@pytest.mark.parametrize(("at", "wanted"), [(0, 0), (1, 5), (3, WIDTH), (2, 99)])
def test_arithmetic_at_any_offset_is_numpys_and_nothing_else_is_written(kind, at, wanted):
    a, b = np.random.default_rng(0).standard_normal((2, 20)).astype(kind)
    expected, out = (a * b - 3 * a + b)[at : at + WIDTH], np.full(20, 7, kind)
    assert combine(a, b, at, out, wanted) == pytest.approx(expected.sum(), rel=1e-5)
    written = expected[:wanted]
    assert out == pytest.approx([7, *written, *[7] * (19 - len(written))], rel=1e-5)


def test_bytes_are_loaded_as_signed():
    a, b, out = np.arange(-128, 128, 16, np.int8), np.ones(WIDTH, np.float32), np.zeros(20, np.float32)
    combine(a, b, 0, out, WIDTH)
    assert out[1:17].tolist() == [1 - 2 * value for value in a.tolist()]
