"""The one chain, as it runs: decimate, run the stages, interpolate. `Chain` builds its state.

The suppressor needs the sound held back. In a live stream `out` is always held, so that a recording
stays aligned whenever the suppressor is switched. The ear, or an ECG's screen, has a branch of its own,
which waits only while the suppressor is on.
"""

import numpy as np

from realtime_anc.dsp import resample
from realtime_anc.dsp.limiter import LIMITER, limit
from realtime_anc.dsp.slot import SLOT, run_slot
from realtime_anc.dsp.stages import (
    AHEAD,
    BAND,
    DESPIKE,
    EAR_BAND,
    FIRST_REFERENCE,
    HOLD,
    REMOVED,
    SIGNAL,
    SUPPRESS,
)
from realtime_anc.native.jit import inlined, view
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import ROW, kernel
from realtime_anc.settings import MAX_REFERENCES

_CHANNELS = 1 + MAX_REFERENCES
_LARGEST_SAMPLE = 1e15  # beyond any unit, and its fourth power is still finite

_SWITCH = layout(asked=float, now=float, step=float)  # from 0 to 1
CHAIN = layout(
    channels=int,
    factor=int,
    phase=int,  # device frames since the last internal sample
    slot_count=int,
    restores_offset=bool,
    offset_wait=int,  # frames of this piece that came before the primary's first valid sample
    keeps_full_scale=bool,
    exceeded_full_scale=bool,
    is_held=bool,
    has_ear=bool,
    cancelling=_SWITCH,
    ear_waits=_SWITCH,
    awaits_offset=(np.uint8, _CHANNELS),
    offsets=(float, _CHANNELS),  # an ECG channel's first sample; the stages see it start from zero
    last_valid=(float, _CHANNELS),
    slots=(SLOT, MAX_REFERENCES + 8),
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
def _decimate(chain: Record, frames: Floats, count: int) -> int:
    """Fill `chain.rows` from interleaved frames; returns how many internal samples that made."""
    made, phase = 0, chain.phase
    for n in range(count):
        resample.advance(chain.decimator)
        for channel in range(chain.channels):
            sample = frames[n * chain.channels + channel]
            if abs(sample) < _LARGEST_SAMPLE:  # false for NaN too; the last good sample stands in
                if chain.awaits_offset[channel]:
                    chain.offsets[channel], chain.awaits_offset[channel] = sample, False
                    chain.offset_wait = n if channel == 0 else chain.offset_wait
                chain.last_valid[channel] = sample - chain.offsets[channel]
            resample.feed(chain.decimator, channel, chain.last_valid[channel])
            if phase == 0:
                row = FIRST_REFERENCE + channel - 1 if channel else SIGNAL
                chain.rows[row * ROW + made] = resample.decimated(chain.decimator, channel)
        made += phase == 0
        phase = phase + 1 if phase + 1 < chain.factor else 0
    return made


@view
def _row(chain: Record, row: int, count: int) -> Floats:
    return chain.rows[row * ROW : row * ROW + count]


@inlined
def _run_slots(chain: Record, first: int, last: int, signal: Floats) -> None:
    out, spare = chain.stage_out[: len(signal)], chain.spare[: len(signal)]
    for index in range(first, last + 1):
        slot = chain.slots[index]
        run_slot(slot, signal, chain.rows[slot.row * ROW :], out, spare)
        _copy(out, signal)


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]


@inlined
def _glide(switch: Record) -> float:
    """Eased at both ends, which leaves no corner in the sound."""
    switch.now += min(max(switch.asked - switch.now, -switch.step), switch.step)
    return switch.now * switch.now * (3 - 2 * switch.now)


@inlined
def _run_stages(chain: Record, count: int) -> None:
    """Leaves the cleaned signal in row `SIGNAL`, and the ear's in `AHEAD`.

    `REMOVED` gets all that was taken from the primary. That includes an ECG's offset, by which the
    suppressor knows where the lead's own zero lies.
    """
    signal, ahead, removed = (
        _row(chain, SIGNAL, count),
        _row(chain, AHEAD, count),
        _row(chain, REMOVED, count),
    )
    end, shares, uncleaned = chain.slot_count, chain.cancelling_shares, chain.uncleaned
    _run_slots(chain, 0, 0, signal)
    _copy(signal, removed)
    _run_slots(chain, 1, end + DESPIKE - 1, signal)
    for n in range(count):  # with cancelling off, the stages go on learning
        shares[n] = _glide(chain.cancelling)
        signal[n] += (1 - shares[n]) * (removed[n] - signal[n])
        removed[n] = removed[n] - signal[n] + chain.offsets[0]
    _run_slots(chain, end + DESPIKE, end + DESPIKE, signal)
    _copy(signal, ahead)
    if chain.is_held:
        _run_slots(chain, end + HOLD, end + HOLD, signal)
        _copy(signal, uncleaned)
    _run_slots(chain, end + SUPPRESS, end + SUPPRESS, signal)
    for n in range(count if chain.is_held else 0):
        signal[n] += (1 - shares[n]) * (uncleaned[n] - signal[n])
    if chain.has_ear:
        for n in range(count):
            ahead[n] += _glide(chain.ear_waits) * (signal[n] - ahead[n])
        _run_slots(chain, end + EAR_BAND, end + EAR_BAND, ahead)
    _run_slots(chain, end + BAND, end + BAND, signal)


@inlined
def _interpolate(chain: Record, interpolator: Record, row: int, out: Floats) -> None:
    taken, phase = row * ROW, chain.phase
    for n in range(len(out)):
        if phase == 0:
            resample.accept(interpolator, chain.rows[taken])
            taken += 1
        out[n] = resample.interpolated(interpolator, phase)
        phase = phase + 1 if phase + 1 < chain.factor else 0
        if chain.restores_offset and n >= chain.offset_wait:
            out[n] += chain.offsets[0]


@inlined
def _keep_full_scale(chain: Record, frames: Floats, out: Floats) -> None:
    for n in range(len(out)):
        # Samples past 1 are in units of their own, such as ADC counts, and have no full scale.
        chain.exceeded_full_scale |= 1 < abs(frames[n * chain.channels]) < _LARGEST_SAMPLE
        if chain.keeps_full_scale and not chain.exceeded_full_scale:
            out[n] = limit(chain.limiter, out[n])


@kernel(CHAIN)
def run_chain(chain: Record, frames: Floats, for_ear: Floats, out: Floats) -> None:
    """`frames` interleaves the primary and the references. `for_ear` is written if the chain has an ear."""
    for start in range(0, len(out), ROW * chain.factor):
        piece, source = out[start : start + ROW * chain.factor], frames[start * chain.channels :]
        _run_stages(chain, _decimate(chain, source, len(piece)))
        _interpolate(chain, chain.interpolator, SIGNAL, piece)
        _keep_full_scale(chain, source, piece)
        if chain.has_ear:
            _interpolate(chain, chain.ear_interpolator, AHEAD, for_ear[start : start + len(piece)])
        chain.phase, chain.offset_wait = (chain.phase + len(piece)) % chain.factor, 0
