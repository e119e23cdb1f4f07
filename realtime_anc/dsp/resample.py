"""Resample down to the internal rate and back up, through one short linear-phase low-pass."""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined, view
from realtime_anc.native.memory import Floats, Record, copy_bytes, layout
from realtime_anc.settings import MAX_REFERENCES

_MAX_TAPS = 1024
_MAX_FACTOR = 192
_MAX_BRANCH_TAPS = 24
_LANES = 8
MOST_FRAMES = 1024  # at a time

# A channel's `past` begins with the `taps - 1` frames before the new ones.
DECIMATOR = layout(
    taps=int, response=(float, _MAX_TAPS), past=(float, (1 + MAX_REFERENCES, _MAX_TAPS + MOST_FRAMES))
)
INTERPOLATOR = layout(
    taps=int,
    factor=int,
    past=(float, _MAX_BRANCH_TAPS),
    frames=(float, _MAX_FACTOR),  # from the newest sample until the next
    branches=(float, (_MAX_FACTOR // _LANES, _MAX_BRANCH_TAPS, _LANES)),
)


def design(plan: Plan, decimator: Record, interpolator: Record) -> None:
    """Fill a `DECIMATOR` and an `INTERPOLATOR` record with the plan's low-pass."""
    response = _low_pass(plan)
    padded = np.pad(response, (-len(response) % _LANES, 0))
    decimator["taps"] = len(padded)
    decimator["response"][: len(padded)] = padded
    interpolator["factor"] = plan.factor
    interpolator["taps"] = -(-len(response) // plan.factor)
    for phase in range(plan.factor):
        branch = response[phase :: plan.factor]
        # Equal sums keep an ECG's large offset from turning into a tone at the internal rate.
        interpolator["branches"][phase // _LANES, : len(branch), phase % _LANES] = branch / branch.sum()


def _low_pass(plan: Plan) -> Floats:
    """Design the best Kaiser-windowed low-pass that the delay allows. What aliases lands above `top_hz`."""
    if plan.factor == 1:
        return np.ones(1)
    order = plan.resampling_delay
    transition = 2 * np.pi * (plan.internal_rate - 2 * plan.top_hz) / plan.rate
    attenuation_db = 8 + 2.285 * transition * order
    return kaiser_low_pass(order, plan.factor, beta=0.1102 * (attenuation_db - 8.7))


def kaiser_low_pass(order: int, factor: int, beta: float) -> Floats:
    """Design a windowed sinc that keeps 1/`factor` of the band. `scipy.signal` is too slow to import."""
    response = np.kaiser(order + 1, beta) * np.sinc((np.arange(order + 1) - order / 2) / factor)
    return np.asarray(response / response.sum())


@view
def input_buffer(decimator: Record, channel: int) -> Floats:
    """Return the buffer into which a channel's new frames are to be written."""
    return decimator.past[channel, decimator.taps - 1 :]


@inlined
def decimated(decimator: Record, channel: int, frame: int) -> float:
    """Return a channel's low-passed sample at `frame`, an index into its new frames."""
    sums = lanes.zeros(np.float64, _LANES)
    past = decimator.past[channel]
    for k in range(0, decimator.taps, _LANES):
        sums += lanes.load(decimator.response, k, _LANES) * lanes.load(past, frame + k, _LANES)
    return lanes.total(sums)


@inlined
def keep_history(decimator: Record, channel: int, frames: int) -> None:
    """Move past `frames` new frames of a channel, and keep those that the filter still needs."""
    past = decimator.past[channel]
    copy_bytes(past.ctypes.data, past[frames:].ctypes.data, past.itemsize * (decimator.taps - 1))


@inlined
def upsample(interpolator: Record, sample: float) -> None:
    """Add the next sample at the internal rate, and fill `interpolator.frames` with its `factor` frames."""
    for k in range(interpolator.taps):  # shifts the sample in, newest first
        sample, interpolator.past[k] = interpolator.past[k], sample
    for first in range(0, interpolator.factor, _LANES):
        sums = lanes.zeros(np.float64, _LANES)
        for k in range(interpolator.taps):
            branches = lanes.load(interpolator.branches, first * _MAX_BRANCH_TAPS + k * _LANES, _LANES)
            sums += branches * interpolator.past[k]
        lanes.store(interpolator.frames, first, sums)
