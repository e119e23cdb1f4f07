"""Spots a reference that is the primary over again, at any gain or polarity, so that it would cancel all."""

import math

from realtime_anc.dsp.plan import Plan
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

UNSHARED = 3e-4  # of the power; a copy differs by rounding alone, and two real microphones by far more

_MEMORY_S = 1.0
_SETTLING_S = 0.002  # an offset takes this long to come through the resampler

COPIES = layout(
    smoothing=float,
    age=int,  # in samples; below zero while the input settles
    mean_a=float,
    mean_b=float,
    power_a=float,
    power_b=float,
    product=float,
)


def tune_copies(copies: Record, plan: Plan) -> None:
    rate = plan.internal_rate
    copies["smoothing"] = 1 / (_MEMORY_S * rate)
    copies["age"] = -plan.lookahead - math.ceil(_SETTLING_S * rate)


@inlined
def are_copies(copies: Record, a: float, b: float) -> bool:
    """Takes the channels' next samples. True until they are seen to differ."""
    copies.age += 1
    step = max(copies.smoothing, 1 / max(1, copies.age))
    a, b = a - copies.mean_a, b - copies.mean_b
    copies.mean_a += step * a
    copies.mean_b += step * b
    copies.power_a = (1 - step) * (copies.power_a + step * a * a)
    copies.power_b = (1 - step) * (copies.power_b + step * b * b)
    copies.product = (1 - step) * (copies.product + step * a * b)
    return copies.product * copies.product >= (1 - UNSHARED) * copies.power_a * copies.power_b
