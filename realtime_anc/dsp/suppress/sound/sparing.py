"""A limit on the cuts in a lung's own bands, where the network cannot see a faint wheeze or crackle.

One may lie buried in steady noise, so that noise is only turned down a little. What is much louder, such as
a cry, may be cut down to it. With one channel the limit is narrower, since nothing else removes any noise.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, CENTRES_HZ
from realtime_anc.dsp.suppress.sound.clues import over_floor
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Floats

_LIMITS = {  # by whether there is a reference: hertz, and the least gains there
    True: ((70, 110, 270, 380, 520, 800, 1000), (0, 0.84, 0.84, 0.6, 0.3, 0.3, 0)),
    False: ((90, 120, 230, 420), (0, 0.75, 0.7, 0)),
}
_STEADY = 15.0  # up to this many times the power of its floor, a band counts as steady


def least_gains(mode: str, references: int) -> Floats:
    return np.interp(CENTRES_HZ, *_LIMITS[references > 0]) * (mode == "lung")


@inlined
def spare(least: Floats, clues: Singles, gains: Singles) -> None:
    for band in range(BANDS):
        if gains[band] < least[band]:
            steady_share = min(1.0, _STEADY / over_floor(clues, band))
            gains[band] = max(gains[band], least[band] * math.sqrt(steady_share))
