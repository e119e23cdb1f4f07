"""Describe baseline wander to the network, an octave at a time.

A heart puts nothing into the lowest octaves, so they show how much of the next ones is noise too.
"""

import math

from realtime_anc.dsp.suppress.ecg.grid import FRAME, GRID_RATE
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

_OCTAVES = 4
_LOWEST_HZ = 0.1
WANDER_FEATURES = 3 * _OCTAVES

_LOWEST_TURN = 2 * math.pi * _LOWEST_HZ * FRAME / GRID_RATE
_POWER_SMOOTHING = FRAME / (1.5 * GRID_RATE)
_FAINTEST = 1e-5  # a power, in squared scales
_USUAL = 3e-3  # likewise

_OCTAVE = layout(bands=(float, 2), lows=(float, 2), power=float)  # two state-variable filters in a row
WANDER = layout(octaves=(_OCTAVE, _OCTAVES))


@inlined
def track_wander(wander: Record, baseline: float, scale: float, features: Singles) -> None:
    """Filter the next frame's baseline, and give each octave three features: two phases and the power."""
    for index in range(_OCTAVES):
        octave = wander.octaves[index]
        turn = _LOWEST_TURN * (1 << index)
        passed = baseline
        for k in range(2):
            octave.lows[k] += turn * octave.bands[k]
            octave.bands[k] += turn * (passed - octave.lows[k] - octave.bands[k])
            passed = octave.bands[k]
        octave.power += _POWER_SMOOTHING * (passed**2 + octave.lows[1] ** 2 - octave.power)
        features[3 * index] = 3 * passed / scale
        features[3 * index + 1] = 3 * octave.lows[1] / scale
        features[3 * index + 2] = math.log((octave.power / scale**2 + _FAINTEST) / _USUAL) / 2
