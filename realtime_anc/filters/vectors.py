"""The arithmetic that the kernels are written in."""

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats


@inlined
def dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for k in range(len(a)):
        total += a[k] * b[k]
    return total


@inlined
def add_scaled(target: Floats, factor: float, x: Floats) -> None:
    """target += factor x"""
    for k in range(len(target)):
        target[k] += factor * x[k]


@inlined
def scale(target: Floats, factor: float) -> None:
    for k in range(len(target)):
        target[k] *= factor


@inlined
def push(history: Floats, value: float) -> None:
    """Put `value` first and drop the last."""
    for k in range(len(history) - 1, 0, -1):
        history[k] = history[k - 1]
    history[0] = value


@inlined
def ramp(value: float, start: float, end: float) -> float:
    """0 up to `start`, and 1 from `end` on."""
    return min(1.0, max(0.0, (value - start) / (end - start)))


@inlined
def sgn(value: float) -> float:
    return 1.0 if value > 0 else -1.0 if value < 0 else 0.0


@inlined
def octave(value: float) -> float:
    """floor(log2 |value|); minus infinity for zero."""
    return np.floor(np.log2(abs(value)))
