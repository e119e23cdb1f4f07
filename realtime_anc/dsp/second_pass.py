"""Offline, each moment is cancelled again with the filter that `auto` has learnt 1.5 s later.

The later filter is better just after the chestpiece is set down, and worse just before it is lifted.
So it counts only as far as it leaves less sound both before that moment and after it.

The stage's rows are one for the uncancelled primary, which it fills, and then the references. It delays
them all with its output, so that later stages find them abreast.
"""

import numpy as np

from realtime_anc.dsp import guard
from realtime_anc.dsp.cancel import adaptive_filter
from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.algorithm import MAX_TAPS
from realtime_anc.filters.auto import AUTO, canceller
from realtime_anc.filters.auto.bands import ROUND_S, TINY
from realtime_anc.filters.vectors import dot
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import HANDLE, ROW, Stage, call_kernel, kernel
from realtime_anc.settings import MAX_REFERENCES, Settings

_LATER, _COMPARED = 180, 16  # frames: how much later the filter is, and how far to each side it is compared
_WAIT = _LATER + _COMPARED + 1
_FRAMES = 256  # that are kept
_SAMPLES = _FRAMES * ROW
_TILT = 0.95  # without it, the heart's bass would drown the evidence
_LOUDER = 2.0  # in power, than the sound was either before or after the first cancelling
_AUDIBLE = 1e-3  # of the power; in a quiet room the first cancelling still takes a trace

_FRAME = layout(
    leaked_share=float,
    least_share=float,
    is_noisy=bool,  # the first cancelling changed it audibly, or would have but for the guard
    is_open=bool,  # to a change
    # Both against the frame's own power, so that the pauses between beats count most.
    sound_by_change=float,
    change_power=float,
)
_AMBIENT = layout(offset=float, raw=(float, _SAMPLES), centred=(float, _SAMPLES))
STATE = layout(
    inner=HANDLE,
    canceller=np.intp,
    hop=int,
    count=int,
    weight=float,  # of the change, at the end of the last frame that was revised
    gate=canceller.GATE,
    window=(float, MAX_TAPS + ROW),
    estimate=(float, ROW),
    frames=(_FRAME, _FRAMES),
    chest_offset=float,
    chest=(float, _SAMPLES),
    cancelled=(float, _SAMPLES),
    change=(float, _SAMPLES),  # what the later filter would take away on top
    ambients=(_AMBIENT, MAX_REFERENCES),
)


@kernel(STATE)
def cancel_twice(state: Record, primary: Floats, rows: Floats, out: Floats) -> None:
    auto, start = record_at(state.canceller, canceller.STATE), 0
    while start < len(primary):
        end = min(len(primary), start + state.hop - state.count % state.hop)
        call_kernel(
            state.inner.kernel, state.inner.state, primary[start:end], rows[ROW + start :], out[start:end]
        )
        for n in range(start, end):
            out[n] = _exchange(state, auto, primary[n], out[n], rows[n:])
        start = end
        if state.count % state.hop == 0:
            newest = state.count // state.hop - 1
            frame = state.frames[newest % _FRAMES]
            frame.leaked_share, frame.least_share = auto.gate.leaked_share, auto.gate.least_share
            frame.is_noisy = record_at(state.inner.state, guard.STATE).guard.share < 1
            _try_later_filter(state, auto, newest - _LATER)
            _revise(state, newest - _LATER - _COMPARED)


@inlined
def _exchange(state: Record, auto: Record, chest: float, cancelled: float, rows: Floats) -> float:
    """Keep the newest sample of every row, and give back the one that is due."""
    now, due = state.count % _SAMPLES, (state.count - _WAIT * state.hop) % _SAMPLES
    state.count += 1
    state.chest[now], state.cancelled[now], rows[0] = chest, cancelled, state.chest[due]
    for k in range(auto.references):
        ambient, at = state.ambients[k], (1 + k) * ROW
        smoothing = max(auto.ambients[k].channel.offset_rate, 1 / state.count)
        ambient.offset += smoothing * (rows[at] - ambient.offset)
        ambient.raw[now], ambient.centred[now] = rows[at], rows[at] - ambient.offset
        rows[at] = ambient.raw[due]
    return float(state.cancelled[due])


@inlined
def _try_later_filter(state: Record, auto: Record, index: int) -> None:
    frame, first = state.frames[index % _FRAMES], index * state.hop
    _estimate(state, auto, first)
    state.gate.leaked_share = max(frame.leaked_share, auto.gate.leaked_share)
    state.gate.least_share = frame.least_share
    chest_power = removed_power = 0.0
    for n in range(state.hop):
        at, smoothing = (first + n) % _SAMPLES, max(auto.chest.offset_rate, 1 / max(1, first + n))
        chest, estimate = state.chest[at], state.estimate[n]
        state.chest_offset += smoothing * (chest - state.chest_offset)
        later = estimate * canceller.noise_share(state.gate, chest - state.chest_offset, estimate)
        state.change[at] = later - (chest - state.cancelled[at])
        chest_power += (chest - state.chest_offset) ** 2
        removed_power += (chest - state.cancelled[at]) ** 2
    frame.is_noisy |= removed_power > _AUDIBLE * chest_power
    _weigh(state, frame, first)


@inlined
def _estimate(state: Record, auto: Record, first: int) -> None:
    for n in range(state.hop):
        state.estimate[n] = 0
    for k in range(auto.references):
        for n in range(auto.taps + state.hop - 1):
            state.window[n] = state.ambients[k].centred[(first + n + 1 - auto.taps) % _SAMPLES]
        for n in range(state.hop):
            state.estimate[n] += dot(auto.ambients[k].weights[: auto.taps], state.window[n:])


@inlined
def _weigh(state: Record, frame: Record, first: int) -> None:
    raw_power = old_power = new_power = cross = change_power = 0.0
    for at in range(first, first + state.hop):
        sound, change = _tilted(state.cancelled, at), _tilted(state.change, at)
        raw_power += _tilted(state.chest, at) ** 2
        old_power += sound * sound
        new_power += (sound - change) ** 2
        cross += sound * change
        change_power += change * change
    frame.is_open = new_power < _LOUDER * max(raw_power, old_power)
    both = old_power + new_power + TINY
    frame.sound_by_change, frame.change_power = cross / both, change_power / both


@inlined
def _tilted(ring: Floats, at: int) -> float:
    return float(ring[at % _SAMPLES] - _TILT * ring[(at - 1) % _SAMPLES])


@inlined
def _revise(state: Record, index: int) -> None:
    weight = min(_best_weight(state, index - _COMPARED), _best_weight(state, index))
    is_open = state.frames[index % _FRAMES].is_open
    if not (is_open and state.frames[(index + 1) % _FRAMES].is_open):
        weight = 0.0
    for n in range(state.hop if is_open else 0):
        at, glided = (index * state.hop + n) % _SAMPLES, (n + 1) / state.hop
        state.cancelled[at] -= (state.weight + glided * (weight - state.weight)) * state.change[at]
    state.weight = weight


@inlined
def _best_weight(state: Record, first: int) -> float:
    """By least squares, from 0 to 1. Where the room is quiet, all that could be taken away is the body."""
    cross, power, is_noisy = 0.0, TINY, False
    for index in range(first, first + _COMPARED + 1):
        frame = state.frames[index % _FRAMES]
        cross += frame.sound_by_change
        power += frame.change_power
        is_noisy |= frame.is_noisy
    return min(1.0, cross / power) if is_noisy and cross > 0 else 0.0


def second_pass_delay(plan: Plan, settings: Settings, references: int) -> int:
    """The stage's delay in internal samples; none where it does not run."""
    runs = settings.offline and references > 0 and settings.algorithm == AUTO.name and plan.kind.has_ambient
    return runs * _WAIT * _hop(plan)


def second_pass_stage(plan: Plan, cancelling: Stage) -> Stage:
    auto = adaptive_filter(guard.unguarded(cancelling)).state
    state = new_record(STATE, inner=cancelling.handle, canceller=address_of(auto), hop=_hop(plan))
    state["gate"] = auto.gate
    return Stage(cancel_twice, state, keeps=(cancelling,))


def _hop(plan: Plan) -> int:
    return round(ROUND_S * plan.internal_rate)
