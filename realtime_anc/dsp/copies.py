"""Detect a reference that is a copy of the primary, at any gain or polarity. It would cancel everything."""

import math

from realtime_anc.dsp.plan import Plan
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

UNSHARED = 3e-4  # of the power; a copy differs by rounding alone, and two real microphones by far more

_MEMORY_S = 1.0
_LONGEST_PAUSE_S = 2.0  # in a made-up scene, the channels may well be alike between two beats
_SETTLING_S = 0.002  # an offset takes this long to come through the resampler

COPIES = layout(
    smoothing=float,
    longest_pause=int,
    age=int,  # in samples; below zero while the input settles
    mean_a=float,
    mean_b=float,
    power_a=float,
    power_b=float,
    product=float,
)


def tune_copies(copies: Record, plan: Plan) -> None:
    """Set up a `COPIES` record for a chain."""
    rate = plan.internal_rate
    copies["smoothing"] = 1 / (_MEMORY_S * rate)
    copies["longest_pause"] = round(_LONGEST_PAUSE_S * rate)
    copies["age"] = -plan.lookahead - math.ceil(_SETTLING_S * rate)


@inlined
def are_copies(copies: Record, a: float, b: float) -> bool:
    """Add the two channels' next samples, and tell whether the channels are fully correlated.

    They count as copies until they are seen to differ.
    """
    copies.age += 1
    step = max(copies.smoothing, 1 / max(1, copies.age))
    a, b = a - copies.mean_a, b - copies.mean_b
    copies.mean_a += step * a
    copies.mean_b += step * b
    copies.power_a = (1 - step) * (copies.power_a + step * a * a)
    copies.power_b = (1 - step) * (copies.power_b + step * b * b)
    copies.product = (1 - step) * (copies.product + step * a * b)
    return copies.product * copies.product >= (1 - UNSHARED) * copies.power_a * copies.power_b


@inlined
def have_become_copies(copies: Record, a: float, b: float) -> bool:
    """Add the next samples, and tell whether the channels have been copies for the last two seconds.

    An interface's mono switch does that. `are_copies` alone needs 8 s to forget that they once differed.
    """
    if not are_copies(copies, a, b) or (copies.product == 0 and copies.age > 1):
        copies.age = 0
    return copies.age > copies.longest_pause
