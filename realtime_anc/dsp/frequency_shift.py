"""Raise every frequency by the same number of hertz, by single-sideband modulation.

The shift is linear and keeps the envelope, so unlike a live pitch shifter it can neither repeat nor smear a
beat.
"""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

# Two all-pass cascades whose outputs are 90 degrees apart from 15 Hz up (Hutchins, Electronotes).
_POLES_HZ = (
    (18.79, 83.51, 335.1, 1344.4, 5471.9, 41_552),
    (5.41, 41.12, 167.4, 671.4, 2694.4, 11_977),
)
_SECTIONS = len(_POLES_HZ[0])
_GLIDE_S = 0.02

SHIFTER = layout(
    hertz=float,  # asked for; 0 is off
    radians_per_hertz=float,
    turn=float,  # the shift in use, in Hz; it outlasts `hertz` while it fades out
    phase=float,
    mix=float,
    mix_step=float,
    coefficients=(float, (2, _SECTIONS)),
    memory=(float, (2, _SECTIONS)),
)


def tune_shifter(shifter: Record, rate: float) -> None:
    """Set up a `SHIFTER` record for a sample rate."""
    shifter["radians_per_hertz"] = 2 * math.pi / rate
    shifter["mix_step"] = 1 / (_GLIDE_S * rate)
    shifter["coefficients"] = [[1 - 2 / (1 + math.pi * pole / rate) for pole in row] for row in _POLES_HZ]


@inlined
def _all_pass(shifter: Record, branch: int, sample: float) -> float:
    """Pass a sample through one of the two all-pass cascades."""
    for k in range(_SECTIONS):
        coefficient = shifter.coefficients[branch, k]
        out = coefficient * sample + shifter.memory[branch, k]
        shifter.memory[branch, k] = sample - coefficient * out
        sample = out
    return sample


@inlined
def shifted(shifter: Record, sample: float) -> float:
    """Return the next sample, shifted by `shifter.hertz`. The shift fades in and out when it is switched."""
    if shifter.hertz:
        shifter.mix = min(1.0, shifter.mix + shifter.mix_step)
        shifter.turn = shifter.hertz
    elif shifter.mix:
        shifter.mix = max(0.0, shifter.mix - shifter.mix_step)
    else:
        return sample
    shifter.phase = (shifter.phase + shifter.turn * shifter.radians_per_hertz) % (2 * math.pi)
    leading, lagging = _all_pass(shifter, 0, sample), _all_pass(shifter, 1, sample)
    raised = leading * math.cos(shifter.phase) - lagging * math.sin(shifter.phase)
    return sample + shifter.mix**2 * (3 - 2 * shifter.mix) * (raised - sample)
