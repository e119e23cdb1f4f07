"""Run the chain in compiled code: decimate, go through the graph of `stages`, and interpolate."""

import numpy as np

from realtime_anc.dsp import resample, stages
from realtime_anc.dsp.baseline import BASELINE, LARGEST_SAMPLE, follow_range, without_offset
from realtime_anc.dsp.limiter import LIMITER, is_limiting, limit
from realtime_anc.dsp.slot import SLOT, exchange, run_slot
from realtime_anc.dsp.stages import AHEAD, FIRST_REFERENCE, NODES, REMOVED, SIGNAL, STRENGTH
from realtime_anc.native.jit import inlined, view
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import HANDLE, ROW, kernel
from realtime_anc.settings import MAX_REFERENCES

_CHANNELS = 1 + MAX_REFERENCES

# All that can change while the chain runs. It is replaced as a whole.
CONTROLS = layout(
    number=int,
    is_cancelling=bool,
    ear_waits=bool,  # the ear gets the suppressor's output, and so its delay
    strength=float,  # the suppressor's; kept here, where a restart of that stage does not touch it
    has_high_pass=bool,
    keeps_full_scale=bool,
    stages=(HANDLE, NODES),
)
_SWITCH = layout(now=float, step=float)  # from 0 to 1
CHAIN = layout(
    channels=int,
    factor=int,
    phase=int,  # device frames since the last internal sample
    node_count=int,
    until_join=int,  # frames before one that does not follow on; negative for none
    exceeded_full_scale=bool,
    is_held=bool,  # the output waits for the suppressor, whether that is on or not
    has_ear=bool,
    controls=CONTROLS,
    cancelling=_SWITCH,
    ear_waits=_SWITCH,
    restoring=_SWITCH,  # fades the input's offset back in when there is no high-pass
    baselines=(BASELINE, _CHANNELS),
    offsets=(float, ROW),  # the primary's
    slots=(SLOT, NODES),
    decimator=resample.DECIMATOR,
    interpolator=resample.INTERPOLATOR,
    ear_interpolator=resample.INTERPOLATOR,
    limiter=LIMITER,
    rows=(float, (FIRST_REFERENCE + MAX_REFERENCES) * ROW),
    cancelling_shares=(float, ROW),
    uncleaned=(float, ROW),
    stage_out=(float, ROW),
    spare=(float, ROW),
)


@inlined
def is_fading(chain: Record) -> bool:
    """Tell whether any slot is in the middle of a crossfade."""
    for node in range(chain.node_count):  # noqa: SIM110 (numba has no generator expressions)
        if chain.slots[node].fade_left > 0:
            return True
    return False


@inlined
def follow_controls(chain: Record) -> None:
    """Begin the crossfades to the stages that are new in the controls. No earlier one may be under way."""
    for node in range(chain.node_count):
        wanted = chain.controls.stages[node]
        if wanted.state != chain.slots[node].current.state:
            exchange(chain.slots[node], wanted.kernel, wanted.state)


@inlined
def _decimate(chain: Record, frames: Floats, count: int) -> int:
    """Fill `chain.rows` from interleaved frames, and return how many internal samples that made."""
    made = 0
    factor = chain.factor
    first = chain.factor - chain.phase if chain.phase else 0  # the first frame that gives an internal sample
    for channel in range(chain.channels):
        baseline = chain.baselines[channel]
        centred = resample.input_buffer(chain.decimator, channel)
        made = 0
        due = first
        for n in range(count):
            if n == chain.until_join:
                baseline.is_interrupted = True
            sample = frames[np.uintp(n * chain.channels + channel)]
            centred[n] = without_offset(baseline, sample, chain.controls.has_high_pass)
            if n == due:
                follow_range(baseline)
                if channel == 0:
                    chain.offsets[made] = baseline.offset
                made = made + 1
                due = due + factor
        row = _row(chain, FIRST_REFERENCE + channel - 1 if channel else SIGNAL, made)
        if factor == 1:
            _copy(centred[:made], row)
            continue
        for k in range(made):
            row[k] = resample.decimated(chain.decimator, channel, first + k * factor)
        resample.keep_history(chain.decimator, channel, count)
    return made


@view
def _row(chain: Record, row: int, count: int) -> Floats:
    return chain.rows[row * ROW : row * ROW + count]


@inlined
def _run(chain: Record, node: int, signal: Floats) -> None:
    """Run the stage at `node` on `signal`, in place."""
    slot = chain.slots[node]
    out = chain.stage_out[: len(signal)]
    run_slot(slot, signal, chain.rows[slot.row * ROW :], out, chain.spare[: len(signal)])
    _copy(out, signal)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@inlined
def _glide(switch: Record, is_on: bool) -> float:
    """Move a switch one step towards on or off, and return its position from 0 to 1.

    The position is eased at both ends, which leaves no corner in the sound.
    """
    if switch.now == is_on:
        return switch.now
    switch.now += min(max(is_on - switch.now, -switch.step), switch.step)
    return switch.now * switch.now * (3 - 2 * switch.now)


@inlined
def _run_stages(chain: Record, count: int) -> None:
    """Run every stage, which leaves the cleaned signal in row `SIGNAL` and the ear's in row `AHEAD`.

    `REMOVED` gets all that was taken from the primary. That includes an ECG's offset, by which the
    suppressor knows where the lead's own zero lies.
    """
    signal = _row(chain, SIGNAL, count)
    ahead = _row(chain, AHEAD, count)
    removed = _row(chain, REMOVED, count)
    controls = chain.controls
    shares = chain.cancelling_shares
    uncleaned = chain.uncleaned
    _run(chain, stages.WAIT, signal)
    _copy(signal, removed)
    for node in range(stages.CANCEL, chain.node_count):
        _run(chain, node, signal)
    _run(chain, stages.MAINS, signal)
    for n in range(count):  # with cancelling off, the stages go on learning
        shares[n] = _glide(chain.cancelling, controls.is_cancelling)
        signal[n] += (1 - shares[n]) * (removed[n] - signal[n])
        removed[n] = removed[n] - signal[n] + chain.offsets[n] * chain.baselines[0].always_removes_offset
        chain.rows[STRENGTH * ROW + n] = controls.strength
    _run(chain, stages.DESPIKE, signal)
    _copy(signal, ahead)
    if chain.is_held:
        _run(chain, stages.HOLD, signal)
        _copy(signal, uncleaned)
        _run(chain, stages.SUPPRESS, signal)
        for n in range(count):
            signal[n] += (1 - shares[n]) * (uncleaned[n] - signal[n])
    if chain.has_ear:
        for n in range(count):
            ahead[n] += _glide(chain.ear_waits, controls.ear_waits) * (signal[n] - ahead[n])
        _run(chain, stages.EAR_BAND, ahead)
    _run(chain, stages.BAND, signal)
    for n in range(count):
        offset = _glide(chain.restoring, not controls.has_high_pass) * chain.offsets[n]
        signal[n] += offset
        ahead[n] += offset


@inlined
def _interpolate(chain: Record, interpolator: Record, row: int, out: Floats) -> None:
    """Bring one of the chain's rows back to the device's rate."""
    if chain.factor == 1:
        _copy(_row(chain, row, len(out)), out)
        return
    at = row * ROW
    phase = chain.phase
    for n in range(len(out)):
        if phase == 0:
            resample.upsample(interpolator, chain.rows[at])
            at += 1
        out[n] = interpolator.frames[np.uintp(phase)]
        phase = phase + 1 if phase + 1 < chain.factor else 0


@inlined
def _keep_full_scale(chain: Record, frames: Floats, out: Floats) -> None:
    """Limit the output to full scale, unless the input itself has ever exceeded it."""
    if chain.exceeded_full_scale:
        return
    beyond = peaks = 0
    for n in range(len(out)):
        beyond += _is_beyond_full_scale(frames[np.uintp(n * chain.channels)])
        peaks += not abs(out[n]) <= chain.limiter.ceiling
    if beyond or peaks or is_limiting(chain.limiter):
        for n in range(len(out)):
            chain.exceeded_full_scale |= _is_beyond_full_scale(frames[n * chain.channels])
            if chain.controls.keeps_full_scale and not chain.exceeded_full_scale:
                out[n] = limit(chain.limiter, out[n])


@inlined
def _is_beyond_full_scale(sample: float) -> bool:
    """Tell whether a sample is in units of its own, such as ADC counts, which have no full scale."""
    return (abs(sample) > 1) & (abs(sample) < LARGEST_SAMPLE)


@kernel(CHAIN)
def run_chain(chain: Record, frames: Floats, for_ear: Floats, out: Floats) -> None:
    """Clean `frames`, which interleaves the primary and the references, into `out`.

    `for_ear` gets the listener's output, if the chain has an ear.
    """
    step = min(ROW * chain.factor, resample.MOST_FRAMES)
    for start in range(0, len(out), step):
        piece = out[start : start + step]
        source = frames[start * chain.channels :]
        _run_stages(chain, _decimate(chain, source, len(piece)))
        _interpolate(chain, chain.interpolator, SIGNAL, piece)
        _keep_full_scale(chain, source, piece)
        if chain.has_ear:
            _interpolate(chain, chain.ear_interpolator, AHEAD, for_ear[start : start + len(piece)])
        chain.phase = (chain.phase + len(piece)) % chain.factor
        chain.until_join -= len(piece)
