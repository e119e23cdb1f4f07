"""Raise the least gains over a lung, by a plain rule that lets a held, high tone through.

With one microphone the network can take loud stridor or a wheeze for a cry. A voice's harmonics lie lower,
come several at a time, and soon move on.
"""

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, FRAME_S
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Floats, Record, layout

_LOWEST_BAND = 10  # about 400 Hz
_NARROW = 10.0  # a tone's power over that of the bands three away
_OVER_USUAL = 10.0  # and over its own band's between tones; a steady whine is noise
_USUAL_RISE = 1.004  # in a frame
_DOUBTED_S = 0.12  # a tone must be held this long before any of it is let through
_OPENING_S = 0.04  # and this much longer before all of it is

HELD_TONES = layout(usual=(float, BANDS), held_s=(float, BANDS + 1))


@inlined
def let_tones_through(tones: Record, powers: Floats, least_gains: Singles) -> None:
    """Raise the least gains around each held tone. `powers` are the bands' powers under the long window."""
    below = 0.0  # how long the band below had held a tone, a frame ago
    for band in range(_LOWEST_BAND, BANDS):
        power = powers[band]
        usual = tones.usual[band] * _USUAL_RISE
        if power < usual:
            tones.usual[band] = 0.9 * usual + 0.1 * power
        elif usual == 0:  # nothing has been heard yet
            tones.usual[band] = power
        else:
            tones.usual[band] = usual
        beside = max(powers[band - 3], powers[min(band + 3, BANDS - 1)])
        is_tone = power > _NARROW * beside and power > _OVER_USUAL * usual
        longest_s = max(below, tones.held_s[band], tones.held_s[band + 1])  # a tone may glide
        below = tones.held_s[band]
        tones.held_s[band] = longest_s + FRAME_S if is_tone else 0.0
        gain = np.float32(min(1.0, (tones.held_s[band] - _DOUBTED_S) / _OPENING_S))
        for near in range(band - 1, min(band + 2, BANDS)):
            least_gains[near] = max(least_gains[near], gain)
