"""The lead as the network sees it: a window for each frame, against its own level and scale.

Training runs this same code.
"""

import math

from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME, GRID_RATE
from realtime_anc.dsp.suppress.ecg.sway import SWAY, SWAY_CLUES, follow
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Floats, Record, layout

_WINDOW = BEHIND + AHEAD
CLUES = _WINDOW + 4 + SWAY_CLUES

_LEVEL_PACE = FRAME / (1.5 * GRID_RATE)
_POWER_PACE = FRAME / (6.0 * GRID_RATE)
_QUICK_PACE = FRAME / (0.1 * GRID_RATE)
_SLOW_PACE = FRAME / (0.5 * GRID_RATE)
MOST = 12.0  # scales; a larger leap raises the scale at once
_SILENCE = 1e-200

VIEW = layout(frames=int, level=float, power=float, scale=float, quick=float, slow=float, sway=SWAY)


@inlined
def look(view: Record, window: Floats, clues: Singles) -> None:
    """Take the next frame's window. Afterwards `level` and `scale` are those that the clues refer to."""
    mean = 0.0
    for n in range(_WINDOW):
        mean += window[n] / _WINDOW
    view.frames += 1
    view.level += max(_LEVEL_PACE, 1 / view.frames) * (mean - view.level)
    view.quick += max(_QUICK_PACE, 1 / view.frames) * (mean - view.quick)
    view.slow += max(_SLOW_PACE, 1 / view.frames) * (mean - view.slow)
    power = peak = 0.0
    for n in range(_WINDOW):
        power += (window[n] - view.level) ** 2 / _WINDOW
        peak = max(peak, abs(window[n] - view.level))
    view.power += max(_POWER_PACE, 1 / view.frames) * (power - view.power)
    view.power = max(view.power, (peak / MOST) ** 2)
    before, view.scale = view.scale, math.sqrt(view.power + _SILENCE)

    # About its own mean, since on a wandering baseline that would swamp the shape.
    for n in range(_WINDOW):
        clues[n] = (window[n] - mean) / view.scale
    clues[_WINDOW] = (mean - view.level) / view.scale
    clues[_WINDOW + 1] = min(max((view.quick - mean) / view.scale, -MOST), MOST)
    clues[_WINDOW + 2] = min(max((view.slow - mean) / view.scale, -MOST), MOST)
    clues[_WINDOW + 3] = min(20 * (1 - before / view.scale), 3.0)
    follow(view.sway, mean - view.level, view.scale, clues[_WINDOW + 4 :])
