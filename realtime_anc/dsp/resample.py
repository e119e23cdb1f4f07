"""Down to the internal rate and back up, through one short linear-phase low-pass."""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.settings import MAX_REFERENCES

_MAX_TAPS = 1024
_MAX_FACTOR = 192
_MAX_BRANCH_TAPS = 24

# Each channel's past is written twice, `taps` apart, so the newest window is always contiguous.
DECIMATOR = layout(
    taps=int, newest=int, response=(float, _MAX_TAPS), past=(float, (1 + MAX_REFERENCES, 2 * _MAX_TAPS))
)
INTERPOLATOR = layout(
    taps=int, branches=(float, (_MAX_FACTOR, _MAX_BRANCH_TAPS)), past=(float, _MAX_BRANCH_TAPS)
)


def design(plan: Plan, decimator: Record, interpolator: Record) -> None:
    response = _low_pass(plan)
    decimator["taps"] = len(response)
    decimator["response"][: len(response)] = response
    interpolator["taps"] = -(-len(response) // plan.factor)
    for phase in range(plan.factor):
        branch = response[phase :: plan.factor]
        # Equal sums keep an ECG's large offset from turning into a tone at the internal rate.
        interpolator["branches"][phase, : len(branch)] = branch / branch.sum()


def _low_pass(plan: Plan) -> Floats:
    """The best Kaiser window that the delay allows. What aliases lands above `top_hz`."""
    if plan.factor == 1:
        return np.ones(1)
    order = plan.resampling_delay
    transition = 2 * np.pi * (plan.internal_rate - 2 * plan.top_hz) / plan.rate
    attenuation_db = 8 + 2.285 * transition * order
    window = np.kaiser(order + 1, 0.1102 * (attenuation_db - 8.7))
    response = window * np.sinc((np.arange(order + 1) - order / 2) / plan.factor)
    return response / response.sum()


@inlined
def advance(decimator: Record) -> None:
    """Make room for one more frame."""
    decimator.newest = decimator.newest + 1 if decimator.newest + 1 < decimator.taps else 0


@inlined
def feed(decimator: Record, channel: int, sample: float) -> None:
    decimator.past[channel, decimator.newest] = sample
    decimator.past[channel, decimator.newest + decimator.taps] = sample


@inlined
def decimated(decimator: Record, channel: int) -> float:
    window = decimator.past[channel, decimator.newest + 1 :]
    total = 0.0
    for k in range(decimator.taps):
        total += decimator.response[k] * window[k]
    return total


@inlined
def accept(interpolator: Record, sample: float) -> None:
    """Take the next sample at the internal rate."""
    for k in range(interpolator.taps):
        sample, interpolator.past[k] = interpolator.past[k], sample


@inlined
def interpolated(interpolator: Record, phase: int) -> float:
    total = 0.0
    for k in range(interpolator.taps):
        total += interpolator.branches[phase, k] * interpolator.past[k]
    return total
