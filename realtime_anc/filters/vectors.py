"""The arithmetic that the kernels are written in."""

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats


@inlined
def dot(a: Floats, b: Floats) -> float:
    """Return the inner product of `a` with the first `len(a)` values of `b`."""
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def add_scaled(target: Floats, factor: float, x: Floats) -> None:
    """Add `factor` times `x` to `target`, in place."""
    for k in range(len(target)):
        target[k] += factor * x[k]


@inlined
def scale(target: Floats, factor: float) -> None:
    """Multiply `target` by `factor`, in place."""
    for k in range(len(target)):
        target[k] *= factor


@inlined
def push(history: Floats, value: float) -> None:
    """Put `value` first in `history`, and drop the last."""
    for k in range(len(history) - 1, 0, -1):
        history[k] = history[k - 1]
    history[0] = value


@inlined
def ramp(value: float, start: float, end: float) -> float:
    """Map `value` linearly to 0 at `start` and 1 at `end`, and clip it to that range."""
    return min(1.0, max(0.0, (value - start) / (end - start)))


@inlined
def sgn(value: float) -> float:
    """Return the sign of `value`, or 0 for zero and for NaN."""
    if value > 0:
        return 1.0
    return -1.0 if value < 0 else 0.0


@inlined
def octave(value: float) -> float:
    """Return floor(log2 |value|), which is minus infinity for zero."""
    return np.floor(np.log2(abs(value)))
