"""Level a textbook filter's inputs, so that it sees both without their offset and at about unit power.

Its step then means the same in any unit and at any loudness. A level moves in jumps, and each jump
rescales the reference's history and the filter's state with it, so the estimate of the noise does not jump.
"""

import math

import numpy as np

from realtime_anc.filters.algorithm import HISTORY, MAX_TAPS, Quantity
from realtime_anc.filters.vectors import scale
from realtime_anc.kinds import Kind
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, offset_of, record_at
from realtime_anc.native.stage import HANDLE, Stage, call_kernel, kernel

_ROOM = 1024
_MAX_QUANTITIES = 4
_JUMP = 1.25  # in power
_IMPLAUSIBLE = 2.0  # the noise's estimate against all of the primary, in power
_SILENCE = 1e-60  # in power; keeps a level from reaching zero

# At first no average reaches back further than the signal's age divided by this. Sound starts with a step up
# to its converter's offset, which has to be forgotten quickly. An ECG's offset has already been removed.
_START_UP_FACTOR = 4

_VALUES = layout(values=(float, MAX_TAPS**2))
_QUANTITY = layout(address=np.intp, length=int, primary=float, reference=float)
_CHANNEL = layout(offset=float, power=float, level=float)
STATE = layout(
    drift=float,
    attack=float,
    release=float,
    start_up_factor=float,
    age=int,
    warm_up=int,  # the filter starts at this age, once the levels are known
    is_running=bool,
    used=int,
    estimate_power=float,
    quantity_count=int,
    quantities=(_QUANTITY, _MAX_QUANTITIES),
    adaptive=HANDLE,
    primary=_CHANNEL,
    reference=_CHANNEL,
    wanted=(float, _ROOM),
    history=(float, HISTORY + _ROOM),
)


@inlined
def _follow(state: Record, channel: Record, sample: float) -> bool:
    """Track a channel's offset and power, and return whether its level has to jump."""
    least_smoothing = state.start_up_factor / (state.start_up_factor + state.age)
    channel.offset += max(state.drift, least_smoothing) * (sample - channel.offset)
    excess = (sample - channel.offset) ** 2 + _SILENCE - channel.power
    channel.power += max(state.attack if excess > 0 else state.release, least_smoothing) * excess
    return not 1 / _JUMP < channel.power / channel.level**2 < _JUMP


@inlined
def _jump(state: Record) -> None:
    """Move both levels to the channels' present powers, and rescale the history and the filter to match."""
    primary_gain = state.primary.level / math.sqrt(state.primary.power)
    reference_gain = state.reference.level / math.sqrt(state.reference.power)
    state.primary.level /= primary_gain
    state.reference.level /= reference_gain
    scale(state.history[state.used : state.used + HISTORY], reference_gain)
    if not state.is_running:
        state.is_running = state.age >= state.warm_up
        return
    # In a quiet room a filter fits huge weights to the hiss. The first real noise shows them up.
    if not state.estimate_power <= _IMPLAUSIBLE * state.primary.power:  # true for NaN too
        primary_gain = state.estimate_power = 0.0
    for k in range(state.quantity_count):
        quantity = state.quantities[k]
        values = record_at(quantity.address, _VALUES).values[: quantity.length]
        scale(values, primary_gain**quantity.primary * reference_gain**quantity.reference)


@inlined
def _filter(state: Record, primary: Floats, error: Floats) -> None:
    """Run the filter on the samples levelled last, and subtract its estimate from the raw primary."""
    first = state.used - len(primary)
    wanted = state.wanted[first : state.used]
    recent = state.history[first : state.used + HISTORY]
    if state.is_running:
        call_kernel(state.adaptive.kernel, state.adaptive.state, wanted, recent, error)
    for n in range(len(primary)):
        estimate = state.primary.level * (wanted[n] - error[n]) if state.is_running else 0.0
        state.estimate_power += state.attack * (estimate * estimate - state.estimate_power)
        error[n] = primary[n] - estimate


@kernel(STATE)
def level(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run the adaptive filter on levelled signals, and give the error in the primary's own units."""
    done = 0
    for n in range(len(primary)):
        d, x = primary[n], reference[HISTORY + n]
        must_jump = _follow(state, state.primary, d) | _follow(state, state.reference, x)
        state.age += 1
        must_jump |= state.age == state.warm_up
        if must_jump or state.used == _ROOM:
            _filter(state, primary[done:n], error[done:n])
            done = n
        if must_jump:
            _jump(state)
        if state.used == _ROOM:
            for k in range(HISTORY):
                state.history[k] = state.history[_ROOM + k]
            state.used = 0
        state.wanted[state.used] = (d - state.primary.offset) / state.primary.level
        state.history[HISTORY + state.used] = (x - state.reference.offset) / state.reference.level
        state.used += 1
    _filter(state, primary[done:], error[done:])


def levelled_stage(adaptive: Stage, quantities: tuple[Quantity, ...], rate: float, kind: Kind) -> Stage:
    """Wrap a filter so that it runs on levelled signals. `quantities` are the fields that have a unit."""
    drift, attack, release = (1 / (seconds * rate) for seconds in kind.level_s)
    state = new_record(
        STATE,
        drift=drift,
        attack=attack,
        release=release,
        warm_up=round(1 / attack),
        start_up_factor=1 if kind.has_offset else _START_UP_FACTOR,
        quantity_count=len(quantities),
        adaptive=adaptive.handle,
        primary=(0, 0, 1),
        reference=(0, 0, 1),
    )
    for k, quantity in enumerate(quantities):
        length = adaptive.state.taps**quantity.dimensions
        address = address_of(adaptive.state) + offset_of(adaptive.state.dtype, quantity.field)
        state.quantities[k] = (address, length, quantity.primary, quantity.reference)
    return Stage(level, state, keeps=(adaptive,))


def weight_unit(stage: Stage) -> float:
    """Return the gain between the raw channels that a weight of 1 in a levelled filter stands for."""
    return float(stage.state.primary.level / stage.state.reference.level)
