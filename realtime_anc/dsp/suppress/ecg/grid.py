"""From the lead's own rate to the network's grid and back. Only the noise comes back, never the lead."""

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
    """The lead's samples to each side that go into one of the grid."""
    return min(math.ceil(_LOBES * max(1, rate / GRID_RATE)), max(1, int(_LONGEST_REACH_S * rate)))


def wait_for(ahead: int, rate: float) -> int:
    """The lead's samples from one's target in until its noise is known, with this much of the grid ahead."""
    return reach_at(rate) + math.ceil((ahead + LOBES_BACK) * rate / GRID_RATE)


@inlined
def between(ring: Floats, position: float, reach: int, narrowing: float) -> float:
    """By a windowed sinc over `reach` samples to each side. `narrowing` lowers its band."""
    total = weights = 0.0
    for index in range(math.floor(position) - reach + 1, math.floor(position) + reach + 1):
        weight = _sinc((index - position) / narrowing) * _sinc((index - position) / reach)
        total += weight * ring[index % len(ring)]
        weights += weight
    return total / weights


@inlined
def _sinc(x: float) -> float:
    return math.sin(math.pi * x) / (math.pi * x) if x else 1.0
