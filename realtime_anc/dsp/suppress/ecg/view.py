"""The lead as the network sees it: a window for each frame, against its own level and scale.

Training runs this same code.
"""

import math

from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME, GRID_RATE
from realtime_anc.dsp.suppress.layers import Singles
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

CLUES = BEHIND + AHEAD + 4

_LEVEL_PACE = FRAME / (1.5 * GRID_RATE)
_POWER_PACE = FRAME / (6.0 * GRID_RATE)
_QUICK_PACE = FRAME / (0.1 * GRID_RATE)
_SLOW_PACE = FRAME / (0.5 * GRID_RATE)
MOST = 12.0  # scales; a larger leap raises the scale at once
_SILENCE = 1e-200

VIEW = layout(frames=int, level=float, power=float, scale=float, quick=float, slow=float)


@inlined
def look(view: Record, window: Floats, clues: Singles) -> None:
    """Take the next frame's window. Afterwards `level` and `scale` are those that the clues refer to."""
    mean = 0.0
    for n in range(BEHIND + AHEAD):
        mean += window[n] / (BEHIND + AHEAD)
    view.frames += 1
    view.level += max(_LEVEL_PACE, 1 / view.frames) * (mean - view.level)
    view.quick += max(_QUICK_PACE, 1 / view.frames) * (mean - view.quick)
    view.slow += max(_SLOW_PACE, 1 / view.frames) * (mean - view.slow)
    power = peak = 0.0
    for n in range(BEHIND + AHEAD):
        power += (window[n] - view.level) ** 2 / (BEHIND + AHEAD)
        peak = max(peak, abs(window[n] - view.level))
    view.power += max(_POWER_PACE, 1 / view.frames) * (power - view.power)
    view.power = max(view.power, (peak / MOST) ** 2)
    before, view.scale = view.scale, math.sqrt(view.power + _SILENCE)

    # About its own mean, since on a wandering baseline that would swamp the shape.
    for n in range(BEHIND + AHEAD):
        clues[n] = (window[n] - mean) / view.scale
    clues[-4] = (mean - view.level) / view.scale
    clues[-3] = min(max((view.quick - mean) / view.scale, -MOST), MOST)
    clues[-2] = min(max((view.slow - mean) / view.scale, -MOST), MOST)
    clues[-1] = min(20 * (1 - before / view.scale), 3.0)
