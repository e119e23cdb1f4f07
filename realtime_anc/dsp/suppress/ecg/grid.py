"""Resample between the lead's own rate and the network's grid.

Only the noise estimate is resampled back, never the lead.
"""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats

GRID_RATE = 360
FRAME = 8  # grid samples
KNOT = FRAME // 2  # samples from one set of the network's outputs to the next
BEHIND, AHEAD = 32, 92  # the network's window, about the frame's first sample
OFFLINE_WAIT = 255  # frames that the offline suppressor waits on top of the window
LOBES_BACK = 3

_LOBES = 5
_LONGEST_REACH_S = 0.025


def reach_at(rate: float) -> int:
    """Count the lead's samples, to each side, that go into one sample of the grid."""
    return min(math.ceil(_LOBES * max(1, rate / GRID_RATE)), max(1, int(_LONGEST_REACH_S * rate)))


def wait_for(ahead: int, rate: float) -> int:
    """Count the lead's samples from the arrival of one until its noise is known.

    `ahead` is the number of grid samples that the network looks ahead.
    """
    return reach_at(rate) + math.ceil((ahead + LOBES_BACK) * rate / GRID_RATE)


@inlined
def interpolate_ring(ring: Floats, position: float, reach: int, narrowing: float) -> float:
    """Interpolate a ring at `position`, by a windowed sinc over `reach` samples to each side.

    `narrowing` divides the sinc's bandwidth.
    """
    total = weights = 0.0
    for index in range(math.floor(position) - reach + 1, math.floor(position) + reach + 1):
        weight = _sinc((index - position) / narrowing) * _sinc((index - position) / reach)
        total += weight * ring[index % len(ring)]
        weights += weight
    return total / weights


@inlined
def _sinc(x: float) -> float:
    return math.sin(math.pi * x) / (math.pi * x) if x else 1.0
