"""The callback for an output with a clock, and perhaps a rate, of its own.

It resamples, and steers the ratio to hold the output ring's fill. Dropping or repeating a sample
instead would click ten times a second at 200 ppm. The fill to hold comes from what the drivers do:
it is as deep as their bursts have lately dipped, and a margin more.
"""

import math

import numpy as np

from realtime_anc.dsp.ear import CEILING
from realtime_anc.engine.link import LINK, absent, present
from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, address_of, array_at, layout, new_record, record_at
from realtime_anc.native.ring import pop, readable, skip

TAPS = 16
_PHASES = 256
_WINDOW_S = 0.25
_WINDOWS, _STALLED_WINDOWS = 24, 2  # that are remembered, and the deepest that may be put down to stalls
_SETTLING_S = 3.0  # slow enough that the pitch moves by a few cents at most
_TOLERATED_S = 0.005  # of excess, which may take its time to go
_SLEW_RATE = 400e-6  # seconds a second
_RECOVERY_WINDOWS = 5  # just after a gap another is hardly noticed, so the fill is set at once
_STALE_S = 0.03  # above the fullest that the ring should get
_MOST_STEERING = 0.005
_UNDERFLOW = 0b0100

DRIFT = layout(
    link=np.intp,
    nominal_step=float,  # input frames per output frame
    input_rate=float,
    output_rate=float,
    margin=float,
    depth=float,  # how far the fill dips below its mean
    mean_fill=float,
    held_fill=float,  # what steering holds; it creeps towards the depth and the margin
    steering=float,
    playing_for=int,  # windows
    primed=bool,
    due=float,  # the input frames that would have been played had none ever been late or skipped
    window_frames=int,
    lead_sum=float,  # of what was written less what was due: the fill, but for its corrections
    least_lead=float,
    last_written=int,
    window_written=int,  # as it began
    bursts=int,  # calls that found more written than the last
    windows=int,
    dips=(float, _WINDOWS),
    phase=float,
    arriving=(np.float32, 1),
    past=(float, TAPS),
    response=(float, (_PHASES + 1, TAPS)),
)


def drift_hook(
    link: Record, input_rate: float, output_rate: float, depth: float, margin: float, keeps: object
) -> Hook:
    """`depth` is the first guess at the dips, in input frames. `keeps` owns the link's output ring."""
    step = input_rate / output_rate
    offsets = np.arange(TAPS) - TAPS // 2 + np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (2 * offsets / TAPS) ** 2))
    response = window * np.sinc(offsets * min(1.0, 1 / step))
    state = new_record(
        DRIFT,
        link=address_of(link),
        nominal_step=step,
        input_rate=input_rate,
        output_rate=output_rate,
        depth=depth,
        margin=margin,
        mean_fill=depth + margin,
        least_lead=np.inf,
        dips=depth,
        response=response / response.sum(axis=1, keepdims=True),
    )
    return Hook(play_drifting, state, keeps=(link, keeps))


@inlined
def _usual_dip(drift: Record) -> float:
    """The deepest but for a few; at first, the median."""
    count = min(drift.windows, _WINDOWS)
    spared, usual = min(_STALLED_WINDOWS, count // 2), 0.0
    for i in range(count):
        deeper = 0
        for j in range(count):
            deeper += drift.dips[j] >= drift.dips[i]
        if deeper > spared:
            usual = max(usual, drift.dips[i])
    return usual


@inlined
def _correct(drift: Record, link: Record) -> None:
    """Skip a large excess. Steer against drift alone, so that on one clock the pitch is exact."""
    wanted, is_recovering = drift.depth + drift.margin, drift.playing_for <= _RECOVERY_WINDOWS
    excess = drift.mean_fill - wanted
    if excess > (drift.margin if is_recovering else _TOLERATED_S * drift.input_rate + drift.depth / 2):
        drift.mean_fill -= skip(link.output, min(int(excess), readable(link.output) - int(drift.margin)))
        drift.held_fill = drift.mean_fill
        link.fader.starved |= is_recovering  # still the same dropout
        absent(link)
    if drift.windows <= _RECOVERY_WINDOWS and excess < -drift.margin:  # the first guess was too shallow
        drift.primed, link.fader.starved = False, True
    if drift.playing_for == 2:
        drift.held_fill = drift.mean_fill
    most = _SLEW_RATE * _WINDOW_S * drift.input_rate
    drift.held_fill += min(max(wanted - drift.held_fill, -most), most)
    error = drift.mean_fill - drift.held_fill
    steering = math.copysign(max(0.0, abs(error) - drift.margin / 2), error) / (
        _SETTLING_S * drift.input_rate
    )
    drift.steering = min(max(steering, -_MOST_STEERING), _MOST_STEERING)


@inlined
def _end_window(drift: Record, link: Record, frames: int) -> None:
    mean_lead = drift.lead_sum / drift.window_frames
    if drift.bursts:
        # Two clocks in step hide the dip, until one overtakes the other and a whole burst is missing.
        dip = mean_lead - drift.least_lead
        burst = (drift.last_written - drift.window_written) / drift.bursts
        in_step = burst + min(dip, burst / 2 + frames * drift.nominal_step)
        drift.dips[drift.windows % _WINDOWS] = max(dip, in_step)
        drift.windows += 1
        drift.depth = _usual_dip(drift)
    drift.playing_for = drift.playing_for + 1 if drift.primed else 0
    if drift.playing_for > 1:  # the window in which it began tells little
        drift.mean_fill = max(drift.margin, mean_lead - (link.output.read.items - drift.due))
        _correct(drift, link)
    drift.window_written = drift.last_written
    drift.window_frames, drift.bursts, drift.lead_sum, drift.least_lead = 0, 0, 0.0, np.inf


@inlined
def _steer(drift: Record, link: Record, frames: int) -> float:
    """The step for this block."""
    written = load_acquire(link.output.written, "items")
    if drift.window_frames >= _WINDOW_S * drift.output_rate:
        _end_window(drift, link, frames)
    drift.bursts += written > drift.last_written
    drift.last_written = written
    step = drift.nominal_step * (1 + drift.steering)
    drift.window_frames += frames
    drift.lead_sum += frames * (written - drift.due)
    drift.due += frames * step
    drift.least_lead = min(drift.least_lead, written - drift.due)

    # Playing starts just after a burst has come, when the ring is at its fullest.
    over = readable(link.output) - int(
        drift.depth + drift.margin + max(0.0, drift.depth - 2 * frames * step) / 3
    )
    if drift.primed and over > _STALE_S * drift.input_rate + drift.margin + drift.depth:
        drift.primed = False
        absent(link)
    if not drift.primed and over >= 0:
        skip(link.output, over)
        drift.primed, drift.playing_for, drift.steering = True, 0, 0.0
    return step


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
