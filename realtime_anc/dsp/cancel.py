"""The cancelling stage: one adaptive filter, its reference's history, and the guard around it."""

import numpy as np

from realtime_anc.dsp.copies import COPIES, are_copies, tune_copies
from realtime_anc.dsp.guard import GUARD, guarded, note_restart, tune_guard
from realtime_anc.dsp.level import levelled, weight_unit
from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.algorithm import HISTORY, weights_of
from realtime_anc.filters.bypass import pass_through
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, copy_bytes, layout, new_record
from realtime_anc.native.stage import HANDLE, Stage, call_kernel, kernel
from realtime_anc.settings import Settings

# A restart happens only at multiples of this, so that it does not depend on the block split.
_GRID = 32
_ROOM = 32 * _GRID
_CHANCE_COPY_S = 0.05  # any two channels look alike for their first few samples

STATE = layout(
    learnt_state=np.intp,
    fresh_state=np.intp,
    state_bytes=int,
    restarts=int,
    used=int,
    uses_reference=bool,
    lookahead=int,
    copied_for=int,
    longest_chance_copy=int,
    must_forget=bool,
    copies=COPIES,
    adaptive=HANDLE,
    guard=GUARD,
    reference=(float, HISTORY + _ROOM),
)


@inlined
def _is_copy(state: Record, primary: float, reference: float) -> bool:
    """From a copy any filter learns to cancel everything, which it must forget once the channels differ."""
    if are_copies(state.copies, primary, reference):
        state.copied_for += 1
    else:
        state.must_forget |= state.copied_for > state.longest_chance_copy
        state.copied_for = 0
    return state.copied_for > 0 or state.must_forget


@kernel(STATE)
def cancel(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    start = 0
    while start < len(primary):
        count = min(len(primary) - start, _GRID - state.used % _GRID)
        recent = state.reference[state.used : state.used + HISTORY + count]
        for n in range(count):
            recent[HISTORY + n] = reference[start + n]
        wanted, error = primary[start : start + count], out[start : start + count]
        call_kernel(state.adaptive.kernel, state.adaptive.state, wanted, recent, error)
        for n in range(count):
            is_copy = state.uses_reference and _is_copy(
                state, wanted[n], recent[HISTORY + n - state.lookahead]
            )
            error[n] = guarded(state.guard, wanted[n], wanted[n] if is_copy else error[n])
        start += count
        state.used += count
        if (state.guard.diverged or state.must_forget) and state.used % _GRID == 0:
            copy_bytes(state.learnt_state, state.fresh_state, state.state_bytes)
            state.restarts += state.guard.diverged
            state.must_forget = False
            note_restart(state.guard)
        if state.used == _ROOM:
            for n in range(HISTORY):
                state.reference[n] = state.reference[_ROOM + n]
            state.used = 0


def cancel_stage(plan: Plan, settings: Settings, has_reference: bool, is_first: bool = True) -> Stage:
    """There is one for each reference; an algorithm that needs none runs only in the first."""
    algorithm, setup = find_algorithm(settings.algorithm), plan.setup(settings.mode)
    values = algorithm.values(setup, settings.parameters)
    if not (has_reference if algorithm.needs_reference else is_first):
        return pass_through()
    adaptive = outer = algorithm.start(setup, values)
    if algorithm.quantities:
        outer = levelled(adaptive, algorithm.quantities, plan.internal_rate, plan.is_ecg)
    fresh = np.frombuffer(adaptive.state.data, np.uint8).copy()
    state = new_record(
        STATE,
        adaptive=outer.handle,
        learnt_state=address_of(adaptive.state),
        fresh_state=fresh.ctypes.data,
        state_bytes=len(fresh),
        uses_reference=algorithm.needs_reference,
        lookahead=plan.lookahead,
        longest_chance_copy=_CHANCE_COPY_S * plan.internal_rate,
    )
    tune_copies(state.copies, plan)
    tune_guard(state.guard, plan.internal_rate, plan.is_ecg)
    return Stage(cancel, state, keeps=(adaptive, outer, fresh))


def restarts(stage: Stage) -> int:
    """How often a cancelling stage's filter has diverged and been started again."""
    return int(stage.state.restarts) if stage.keeps else 0


def impulse_response(stage: Stage) -> Floats:
    """What a cancelling stage has learnt so far, newest tap first; empty if it cancels nothing."""
    if not stage.keeps:
        return np.empty(0)
    adaptive, outer, _ = stage.keeps
    assert isinstance(adaptive, Stage) and isinstance(outer, Stage)
    return weights_of(adaptive) * (1 if outer is adaptive else weight_unit(outer))
