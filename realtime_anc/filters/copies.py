"""Spots a reference that is the primary over again, at any gain or polarity, so that it would cancel all."""

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

UNSHARED = 3e-4  # of the power; a copy differs by rounding alone, and two real microphones by far more

_MEMORY_S = 1.0

COPIES = layout(
    smoothing=float,
    mean_a=float,
    mean_b=float,
    power_a=float,
    power_b=float,
    product=float,
)


def tune_copies(copies: Record, rate: float) -> None:
    copies["smoothing"] = 1 / (_MEMORY_S * rate)


@inlined
def are_copies(copies: Record, a: float, b: float, age: int) -> bool:
    """Takes the channels' next samples, and how many have counted. True until they are seen to differ."""
    step = max(copies.smoothing, 1 / max(1, age))
    a, b = a - copies.mean_a, b - copies.mean_b
    copies.mean_a += step * a
    copies.mean_b += step * b
    copies.power_a = (1 - step) * (copies.power_a + step * a * a)
    copies.power_b = (1 - step) * (copies.power_b + step * b * b)
    copies.product = (1 - step) * (copies.product + step * a * b)
    return copies.product * copies.product >= (1 - UNSHARED) * copies.power_a * copies.power_b
