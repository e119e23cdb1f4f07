"""The callback for an output with a clock, and perhaps a rate, of its own.

It resamples, and steers the ratio to hold the output ring at a set fill. Dropping or repeating a
sample instead would click ten times a second at 200 ppm.
"""

import numpy as np

from realtime_anc.dsp.ear import CEILING
from realtime_anc.engine.link import LINK, absent, present
from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, address_of, array_at, layout, new_record, record_at
from realtime_anc.native.ring import pop, readable, skip

TAPS = 16
_PHASES = 256
_SMOOTHING_S = 0.5  # hides the blocks' sawtooth in the fill
_SETTLING_S = 4.0  # slow enough that the pitch moves by a few cents at most
_MOST_STEERING = 0.005
_UNDERFLOW = 0b0100

DRIFT = layout(
    link=np.intp,
    nominal_step=float,  # input frames per output frame
    input_rate=float,
    output_rate=float,
    wanted_fill=int,
    primed=bool,
    fill_error=float,
    phase=float,
    arriving=(np.float32, 1),
    past=(float, TAPS),
    response=(float, (_PHASES + 1, TAPS)),
)


def drift_hook(link: Hook, input_rate: float, output_rate: float, wanted_fill: int) -> Hook:
    step = input_rate / output_rate
    offsets = np.arange(TAPS) - TAPS // 2 + np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (2 * offsets / TAPS) ** 2))
    response = window * np.sinc(offsets * min(1.0, 1 / step))
    state = new_record(
        DRIFT,
        link=address_of(link.state),
        nominal_step=step,
        input_rate=input_rate,
        output_rate=output_rate,
        wanted_fill=wanted_fill,
        response=response / response.sum(axis=1, keepdims=True),
    )
    return Hook(play_drifting, state, keeps=(link,))


@inlined
def _steer(drift: Record, link: Record, frames: int) -> float:
    """The step for this block."""
    excess = readable(link.output) - drift.wanted_fill
    if drift.primed and excess > 2 * drift.wanted_fill:  # after a stall; steering would take minutes
        drift.primed = False
        absent(link)
    if not drift.primed and excess >= 0:
        excess -= skip(link.output, excess)
        drift.primed, drift.fill_error = True, 0.0
    drift.fill_error += min(1.0, frames / (_SMOOTHING_S * drift.output_rate)) * (excess - drift.fill_error)
    steering = drift.fill_error / (_SETTLING_S * drift.input_rate)
    return drift.nominal_step * (1 + min(max(steering, -_MOST_STEERING), _MOST_STEERING))


@inlined
def _advance(drift: Record, link: Record, step: float) -> bool:
    """Move on by one output frame; false if the ring ran dry."""
    drift.phase += step
    while drift.phase >= 1:
        if not pop(link.output, drift.arriving.ctypes.data, 1):
            drift.phase = 0.0
            return False
        sample = np.float64(drift.arriving[0])
        for k in range(TAPS):
            sample, drift.past[k] = drift.past[k], sample
        drift.phase -= 1
    return True


@inlined
def _interpolate(drift: Record) -> float:
    row = int(drift.phase * _PHASES)
    between = drift.phase * _PHASES - row
    total = 0.0
    for k in range(TAPS):
        lower, upper = drift.response[row, k], drift.response[row + 1, k]
        total += (lower + between * (upper - lower)) * drift.past[k]
    return min(max(total, -CEILING), CEILING)  # a peak between two samples may pass the limiter's


@audio_callback
def play_drifting(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    drift, count = record_at(state, DRIFT), signed(frames)
    link = record_at(drift.link, LINK)
    link.output_calls += 1
    link.output_faults += (signed(flags) & _UNDERFLOW) != 0 and link.captured > link.settling
    out = array_at(target, count, link.output_channels, np.float32)
    step = _steer(drift, link, count)
    for n in range(count):
        drift.primed = drift.primed and _advance(drift, link, step)
        sample = present(link.fader, _interpolate(drift)) if drift.primed else absent(link)
        for channel in range(link.output_channels):
            out[n, channel] = sample
    return CONTINUE
