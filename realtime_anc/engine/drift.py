"""The callback for an output with a clock, and perhaps a rate, of its own.

It resamples, and steers the ratio to hold the output ring's fill. Dropping or repeating a sample
instead would click ten times a second at 200 ppm. The fill to hold comes from what the drivers do:
it is as deep as their bursts have lately dipped, and a margin more.
"""

import math

import numpy as np

from realtime_anc.dsp.ear import CEILING
from realtime_anc.engine.shared import SHARED, conceal, fade_in
from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import CONTINUE, Hook, audio_callback, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, address_of, array_at, layout, new_record, record_at
from realtime_anc.native.ring import pop, readable, skip

TAPS = 16
_PHASES = 256
_WINDOW_S = 0.25
_WINDOWS = 24  # whose dips are remembered
_STALLED_WINDOWS = 2  # the deepest so many dips may be put down to stalls
_SETTLING_S = 3.0  # slow enough that the pitch moves by a few cents at most
_TOLERATED_S = 0.005  # of excess, which may take its time to go
_SLEW_RATE = 400e-6  # seconds a second
_RECOVERY_WINDOWS = 5  # just after a gap another is hardly noticed, so the fill is set at once
_STALE_S = 0.03  # above the fullest that the ring should get
_MOST_STEERING = 0.005
_UNDERFLOW = 0b0100

DRIFT = layout(
    shared=np.intp,
    nominal_step=float,  # input frames per output frame
    input_rate=float,
    output_rate=float,
    margin=float,
    depth=float,  # how far the fill dips below its mean
    mean_fill=float,
    held_fill=float,  # what steering holds; it creeps towards the depth and the margin
    steering=float,
    playing_for=int,  # windows
    primed=bool,  # the ring has filled far enough, and is being played
    due=float,  # the input frames that would have been played had none ever been late or skipped
    window_frames=int,
    lead_sum=float,  # of what was written less what was due: the fill, but for its corrections
    least_lead=float,
    last_written=int,
    window_written=int,  # the frames that had been written when this window began
    bursts=int,  # calls that found more written than the last
    windows=int,
    dips=(float, _WINDOWS),
    phase=float,
    arriving=(np.float32, 1),
    past=(float, TAPS),
    response=(float, (_PHASES + 1, TAPS)),
)


def drift_hook(
    shared: Record, input_rate: float, output_rate: float, depth: float, margin: float, keeps: object
) -> Hook:
    """Make the callback that plays the output ring on a device with a clock of its own.

    `depth` is the first guess at how far the ring's fill dips, and `margin` is the fill to keep beyond that.
    Both are in input frames. `keeps` is the object that owns the output ring.
    """
    step = input_rate / output_rate
    offsets = np.arange(TAPS) - TAPS // 2 + np.linspace(0, 1, _PHASES + 1)[:, None]
    window = np.i0(7 * np.sqrt(1 - (2 * offsets / TAPS) ** 2))
    response = window * np.sinc(offsets * min(1.0, 1 / step))
    state = new_record(
        DRIFT,
        shared=address_of(shared),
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
    return Hook(play_drifting, state, keeps=(shared, keeps))


@inlined
def _usual_dip(drift: Record) -> float:
    """Return the deepest recent dip but for a few, which may be stalls. At first that is the median."""
    count = min(drift.windows, _WINDOWS)
    spared = min(_STALLED_WINDOWS, count // 2)
    usual = 0.0
    for i in range(count):
        deeper = 0
        for j in range(count):
            deeper += drift.dips[j] >= drift.dips[i]
        if deeper > spared:
            usual = max(usual, drift.dips[i])
    return usual


@inlined
def _correct(drift: Record, shared: Record) -> None:
    """Skip a large excess in the ring, and set the steering.

    The steering acts against drift alone, so that on one clock the pitch is exact.
    """
    wanted = drift.depth + drift.margin
    is_recovering = drift.playing_for <= _RECOVERY_WINDOWS
    excess = drift.mean_fill - wanted
    tolerated = drift.margin if is_recovering else _TOLERATED_S * drift.input_rate + drift.depth / 2
    if excess > tolerated:
        drift.mean_fill -= skip(shared.output, min(int(excess), readable(shared.output) - int(drift.margin)))
        drift.held_fill = drift.mean_fill
        shared.fader.starved |= is_recovering  # still the same dropout
        conceal(shared)
    if drift.windows <= _RECOVERY_WINDOWS and excess < -drift.margin:  # the first guess was too shallow
        drift.primed = False
        shared.fader.starved = True
    if drift.playing_for == 2:
        drift.held_fill = drift.mean_fill
    most = _SLEW_RATE * _WINDOW_S * drift.input_rate
    drift.held_fill += min(max(wanted - drift.held_fill, -most), most)
    error = drift.mean_fill - drift.held_fill
    beyond_dead_band = math.copysign(max(0.0, abs(error) - drift.margin / 2), error)
    steering = beyond_dead_band / (_SETTLING_S * drift.input_rate)
    drift.steering = min(max(steering, -_MOST_STEERING), _MOST_STEERING)


@inlined
def _end_window(drift: Record, shared: Record, frames: int) -> None:
    """Note the dip and the mean fill of the window that has ended, correct for them, and begin the next."""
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
        drift.mean_fill = max(drift.margin, mean_lead - (shared.output.read.items - drift.due))
        _correct(drift, shared)
    drift.window_written = drift.last_written
    drift.window_frames = 0
    drift.bursts = 0
    drift.lead_sum = 0.0
    drift.least_lead = np.inf


@inlined
def _steer(drift: Record, shared: Record, frames: int) -> float:
    """Track the ring's fill, start or stop playing, and return this block's input frames per output frame."""
    written = load_acquire(shared.output.written, "items")
    if drift.window_frames >= _WINDOW_S * drift.output_rate:
        _end_window(drift, shared, frames)
    drift.bursts += written > drift.last_written
    drift.last_written = written
    step = drift.nominal_step * (1 + drift.steering)
    drift.window_frames += frames
    drift.lead_sum += frames * (written - drift.due)
    drift.due += frames * step
    drift.least_lead = min(drift.least_lead, written - drift.due)

    # Playing starts just after a burst has come, when the ring is at its fullest.
    starting_fill = int(drift.depth + drift.margin + max(0.0, drift.depth - 2 * frames * step) / 3)
    over = readable(shared.output) - starting_fill
    if drift.primed and over > _STALE_S * drift.input_rate + drift.margin + drift.depth:
        drift.primed = False
        conceal(shared)
    if not drift.primed and over >= 0:
        skip(shared.output, over)
        drift.primed = True
        drift.playing_for = 0
        drift.steering = 0.0
    return step


@inlined
def _advance(drift: Record, shared: Record, step: float) -> bool:
    """Move on by one output frame. Return false if the ring ran dry."""
    drift.phase += step
    while drift.phase >= 1:
        if not pop(shared.output, drift.arriving.ctypes.data, 1):
            drift.phase = 0.0
            return False
        sample = np.float64(drift.arriving[0])
        for k in range(TAPS):  # shifts the sample in, newest first
            sample, drift.past[k] = drift.past[k], sample
        drift.phase -= 1
    return True


@inlined
def _interpolate(drift: Record) -> float:
    """Return the sample at the present phase, by a windowed sinc."""
    row = int(drift.phase * _PHASES)
    between = drift.phase * _PHASES - row
    total = 0.0
    for k in range(TAPS):
        lower, upper = drift.response[row, k], drift.response[row + 1, k]
        total += (lower + between * (upper - lower)) * drift.past[k]
    return min(max(total, -CEILING), CEILING)  # a peak between two samples may pass the limiter's


@audio_callback
def play_drifting(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Fill the driver's buffer from the output ring, resampled to the driver's clock."""
    drift = record_at(state, DRIFT)
    count = signed(frames)
    shared = record_at(drift.shared, SHARED)
    shared.output_calls += 1
    if (signed(flags) & _UNDERFLOW) != 0 and shared.captured > shared.settling:
        shared.output_faults += 1
    out = array_at(target, count, shared.output_channels, np.float32)
    step = _steer(drift, shared, count)
    for n in range(count):
        drift.primed = drift.primed and _advance(drift, shared, step)
        sample = fade_in(shared.fader, _interpolate(drift)) if drift.primed else conceal(shared)
        for channel in range(shared.output_channels):
            out[n, channel] = sample
    return CONTINUE
