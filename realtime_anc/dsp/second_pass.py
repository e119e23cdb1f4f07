"""Cancel each moment a second time, offline, with the filter that `auto` has learnt 1.5 s later.

The later filter is better just after the chestpiece is set down, and worse just before it is lifted. So it
counts only as far as it leaves less sound both before that moment and after it.

The stage's first row is for the uncancelled primary, and the stage fills it. The references follow. It delays
all rows with its output, so that later stages find them aligned.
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

_LATER = 180  # frames by which the later filter is later
_COMPARED = 16  # frames to each side over which the two filters are compared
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
    is_open=bool,  # to a change: the later filter does not make it much louder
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
    """Run the canceller, and revise its delayed output a frame at a time."""
    auto = record_at(state.canceller, canceller.STATE)
    start = 0
    while start < len(primary):
        end = min(len(primary), start + state.hop - state.count % state.hop)
        call_kernel(
            state.inner.kernel, state.inner.state, primary[start:end], rows[ROW + start :], out[start:end]
        )
        for n in range(start, end):
            out[n] = _delay_rows(state, auto, primary[n], out[n], rows[n:])
        start = end
        if state.count % state.hop == 0:
            newest = state.count // state.hop - 1
            frame = state.frames[newest % _FRAMES]
            frame.leaked_share = auto.gate.leaked_share
            frame.least_share = auto.gate.least_share
            frame.is_noisy = record_at(state.inner.state, guard.STATE).guard.share < 1
            _try_later_filter(state, auto, newest - _LATER)
            _revise(state, newest - _LATER - _COMPARED)


@inlined
def _delay_rows(state: Record, auto: Record, chest: float, cancelled: float, rows: Floats) -> float:
    """Exchange every row's newest sample for its delayed one, and return the output that is due."""
    now, due = state.count % _SAMPLES, (state.count - _WAIT * state.hop) % _SAMPLES
    state.count += 1
    state.chest[now] = chest
    state.cancelled[now] = cancelled
    rows[0] = state.chest[due]
    for k in range(auto.references):
        ambient = state.ambients[k]
        at = (1 + k) * ROW
        smoothing = max(auto.ambients[k].channel.offset_rate, 1 / state.count)
        ambient.offset += smoothing * (rows[at] - ambient.offset)
        ambient.raw[now] = rows[at]
        ambient.centred[now] = rows[at] - ambient.offset
        rows[at] = ambient.raw[due]
    return float(state.cancelled[due])


@inlined
def _try_later_filter(state: Record, auto: Record, index: int) -> None:
    """Work out what the present filter would change in the earlier frame `index`, and score that change."""
    frame = state.frames[index % _FRAMES]
    first = index * state.hop
    _estimate(state, auto, first)
    state.gate.leaked_share = max(frame.leaked_share, auto.gate.leaked_share)
    state.gate.least_share = frame.least_share
    chest_power = removed_power = 0.0
    for n in range(state.hop):
        at = (first + n) % _SAMPLES
        smoothing = max(auto.chest.offset_rate, 1 / max(1, first + n))
        chest = state.chest[at]
        estimate = state.estimate[n]
        state.chest_offset += smoothing * (chest - state.chest_offset)
        later = estimate * canceller.noise_share(state.gate, chest - state.chest_offset, estimate)
        state.change[at] = later - (chest - state.cancelled[at])
        chest_power += (chest - state.chest_offset) ** 2
        removed_power += (chest - state.cancelled[at]) ** 2
    frame.is_noisy |= removed_power > _AUDIBLE * chest_power
    _score_change(state, frame, first)


@inlined
def _estimate(state: Record, auto: Record, first: int) -> None:
    """Fill `state.estimate` with the present filter's noise estimate for the frame from sample `first`."""
    for n in range(state.hop):
        state.estimate[n] = 0
    for k in range(auto.references):
        for n in range(auto.taps + state.hop - 1):
            state.window[n] = state.ambients[k].centred[(first + n + 1 - auto.taps) % _SAMPLES]
        for n in range(state.hop):
            state.estimate[n] += dot(auto.ambients[k].weights[: auto.taps], state.window[n:])


@inlined
def _score_change(state: Record, frame: Record, first: int) -> None:
    """Store in `frame` the sums that tell whether its change would leave less sound."""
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
    frame.sound_by_change = cross / both
    frame.change_power = change_power / both


@inlined
def _tilted(ring: Floats, at: int) -> float:
    """Return a ring's sample with pre-emphasis, which turns the bass down."""
    return float(ring[at % _SAMPLES] - _TILT * ring[(at - 1) % _SAMPLES])


@inlined
def _revise(state: Record, index: int) -> None:
    """Apply the change to frame `index`, as far as the frames both before and after it gain from that."""
    weight = min(_best_weight(state, index - _COMPARED), _best_weight(state, index))
    is_open = state.frames[index % _FRAMES].is_open
    if not (is_open and state.frames[(index + 1) % _FRAMES].is_open):
        weight = 0.0
    if is_open:
        for n in range(state.hop):
            at = (index * state.hop + n) % _SAMPLES
            glided = (n + 1) / state.hop
            state.cancelled[at] -= (state.weight + glided * (weight - state.weight)) * state.change[at]
    state.weight = weight


@inlined
def _best_weight(state: Record, first: int) -> float:
    """Fit the change's weight, from 0 to 1, by least squares over the frames from `first` on.

    The weight is 0 where the room is quiet, since all that could be removed there is the body.
    """
    cross = 0.0
    power = TINY
    is_noisy = False
    for index in range(first, first + _COMPARED + 1):
        frame = state.frames[index % _FRAMES]
        cross += frame.sound_by_change
        power += frame.change_power
        is_noisy |= frame.is_noisy
    return min(1.0, cross / power) if is_noisy and cross > 0 else 0.0


def second_pass_delay(plan: Plan, settings: Settings, references: int) -> int:
    """Return the stage's delay in internal samples, or 0 where it does not run."""
    runs = settings.offline and references > 0 and settings.algorithm == AUTO.name and plan.kind.has_ambient
    return _WAIT * _hop(plan) if runs else 0


def second_pass_stage(plan: Plan, cancelling: Stage) -> Stage:
    """Wrap a guarded `auto` canceller in the second pass."""
    auto = adaptive_filter(guard.unguarded(cancelling)).state
    state = new_record(STATE, inner=cancelling.handle, canceller=address_of(auto), hop=_hop(plan))
    state["gate"] = auto.gate
    return Stage(cancel_twice, state, keeps=(cancelling,))


def _hop(plan: Plan) -> int:
    return round(ROUND_S * plan.internal_rate)
