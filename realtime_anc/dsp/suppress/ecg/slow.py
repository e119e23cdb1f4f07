"""Split off the lead's slow bands, where wander lies.

The filters reach 2.5 s ahead, so these bands exist only offline.
"""

import numpy as np

from realtime_anc.dsp.suppress.ecg.grid import FRAME, GRID_RATE, KNOT
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

_CORNERS_HZ = (0.3, 0.45, 0.65, 1.0, 1.6)
LOWS = len(_CORNERS_HZ)
KNOTS = FRAME // KNOT  # in each frame
REACH = 112  # of the filters, in frames to each side
_KEPT = 512

SLOW = layout(filters=(float, (KNOTS, LOWS, 2 * REACH + 1)), means=(float, _KEPT))


def low_passes() -> Floats:
    """Design the low-passes, as knots x corners x taps. They run on the frames' means."""
    frames = np.arange(-REACH, REACH + 1) - np.arange(KNOTS)[:, None, None] / KNOTS
    taps = np.sinc(2 * np.array(_CORNERS_HZ)[:, None] * frames * FRAME / GRID_RATE)
    taps *= np.cos(np.pi / 2 * frames / (REACH + 1)).clip(0)
    return np.asarray(taps / taps.sum(axis=-1, keepdims=True))


@inlined
def push_frame(slow: Record, frame: int, samples: Floats) -> None:
    """Store the mean of a frame's samples."""
    slow.means[frame % _KEPT] = 0
    for n in range(FRAME):
        slow.means[frame % _KEPT] += samples[n] / FRAME


@inlined
def low_passed(slow: Record, frame: int, knot: int, corner: int) -> float:
    """Return the lead behind the low-pass `corner`, at one knot of a frame."""
    total = 0.0
    for tap in range(2 * REACH + 1):
        total += slow.filters[knot, corner, tap] * slow.means[(frame - REACH + tap) & (_KEPT - 1)]
    return total
