"""The network's input: a window of the lead for each frame, normalised by its running level and scale.

Training runs this same code.
"""

import math

from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME, GRID_RATE
from realtime_anc.dsp.suppress.ecg.wander import WANDER, WANDER_FEATURES, track_wander
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Floats, Record, layout

_WINDOW = BEHIND + AHEAD
FEATURES = _WINDOW + 4 + WANDER_FEATURES

_LEVEL_SMOOTHING = FRAME / (1.5 * GRID_RATE)
_POWER_SMOOTHING = FRAME / (6.0 * GRID_RATE)
_QUICK_SMOOTHING = FRAME / (0.1 * GRID_RATE)
_SLOW_SMOOTHING = FRAME / (0.5 * GRID_RATE)
MOST = 12.0  # scales; a larger leap raises the scale at once
_SILENCE = 1e-200

EXTRACTOR = layout(frames=int, level=float, power=float, scale=float, quick=float, slow=float, wander=WANDER)


@inlined
def extract(extractor: Record, window: Floats, features: Singles) -> None:
    """Fill `features` from the next frame's window.

    Afterwards the extractor's `level` and `scale` are those that the features refer to.
    """
    mean = 0.0
    for n in range(_WINDOW):
        mean += window[n] / _WINDOW
    extractor.frames += 1
    extractor.level += max(_LEVEL_SMOOTHING, 1 / extractor.frames) * (mean - extractor.level)
    extractor.quick += max(_QUICK_SMOOTHING, 1 / extractor.frames) * (mean - extractor.quick)
    extractor.slow += max(_SLOW_SMOOTHING, 1 / extractor.frames) * (mean - extractor.slow)
    power = peak = 0.0
    for n in range(_WINDOW):
        power += (window[n] - extractor.level) ** 2 / _WINDOW
        peak = max(peak, abs(window[n] - extractor.level))
    extractor.power += max(_POWER_SMOOTHING, 1 / extractor.frames) * (power - extractor.power)
    extractor.power = max(extractor.power, (peak / MOST) ** 2)
    before = extractor.scale
    extractor.scale = math.sqrt(extractor.power + _SILENCE)

    # The window's own mean is removed, since on a wandering baseline it would swamp the shape.
    for n in range(_WINDOW):
        features[n] = (window[n] - mean) / extractor.scale
    features[_WINDOW] = (mean - extractor.level) / extractor.scale
    features[_WINDOW + 1] = min(max((extractor.quick - mean) / extractor.scale, -MOST), MOST)
    features[_WINDOW + 2] = min(max((extractor.slow - mean) / extractor.scale, -MOST), MOST)
    features[_WINDOW + 3] = min(20 * (1 - before / extractor.scale), 3.0)
    track_wander(extractor.wander, mean - extractor.level, extractor.scale, features[_WINDOW + 4 :])
