"""The cancelling stage: one adaptive filter and the history of its references."""

from dataclasses import replace

import numpy as np

from realtime_anc.dsp.copies import COPIES, are_copies, have_become_copies, tune_copies
from realtime_anc.dsp.level import levelled_stage, weight_unit
from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.algorithm import HISTORY, REFERENCE_STRIDE, weights_of
from realtime_anc.filters.bypass import bypass, pass_through
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, address_of, copy_bytes, layout, new_record
from realtime_anc.native.stage import HANDLE, ROW, Stage, call_kernel, kernel
from realtime_anc.settings import MAX_REFERENCES, Settings

# Forgetting happens only at multiples of this, so that it does not depend on the block split.
_GRID = 32
_ROOM = REFERENCE_STRIDE - HISTORY
_CHANCE_COPY_S = 0.05  # any two channels look alike for their first few samples

_LIKENESS = layout(copied_for=int, copies=COPIES, lately=COPIES)
STATE = layout(
    learnt_state=np.intp,
    fresh_state=np.intp,
    state_bytes=int,
    used=int,
    references=int,  # none for a filter that needs none
    lookahead=int,
    longest_chance_copy=int,
    must_forget=bool,
    likenesses=(_LIKENESS, MAX_REFERENCES),
    adaptive=HANDLE,
    is_bypassed=(np.uint8, _GRID),
    history=(float, MAX_REFERENCES * REFERENCE_STRIDE),
)


@inlined
def _store_references(state: Record, primary: float, reference: Floats, n: int) -> bool:
    """Store the references' next samples, and return whether the primary must pass unchanged.

    From a copy of the primary any filter learns to cancel everything, which it must forget once the
    channels differ. A dead reference counts as a copy, but nothing is learnt from it.
    """
    dead = copied = 0
    for k in range(state.references):
        at = k * REFERENCE_STRIDE + HISTORY + state.used + n
        likeness = state.likenesses[k]
        state.history[at] = reference[k * ROW + n]
        aligned = state.history[at - state.lookahead]
        is_copy = are_copies(likeness.copies, primary, aligned)
        if have_become_copies(likeness.lately, primary, aligned) or is_copy:
            likeness.copied_for += 1
            dead += likeness.copies.power_b == 0
            copied += likeness.copies.power_b != 0
        else:
            state.must_forget |= likeness.copied_for > state.longest_chance_copy
            likeness.copied_for = 0
    return copied > 0 or 0 < dead == state.references or state.must_forget


@kernel(STATE)
def cancel(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Run the adaptive filter, and bypass it wherever a reference is a copy of the primary."""
    start = 0
    while start < len(primary):
        count = min(len(primary) - start, _GRID - state.used % _GRID)
        wanted = primary[start : start + count]
        error = out[start : start + count]
        for n in range(count):
            state.is_bypassed[n] = _store_references(state, wanted[n], reference[start:], n)
        call_kernel(state.adaptive.kernel, state.adaptive.state, wanted, state.history[state.used :], error)
        for n in range(count):
            if state.is_bypassed[n]:
                error[n] = wanted[n]
        start += count
        state.used += count
        if state.must_forget and state.used % _GRID == 0:
            copy_bytes(state.learnt_state, state.fresh_state, state.state_bytes)
            state.must_forget = False
        if state.used == _ROOM:
            for row in range(0, state.references * REFERENCE_STRIDE, REFERENCE_STRIDE):
                for n in range(row, row + HISTORY):
                    state.history[n] = state.history[_ROOM + n]
            state.used = 0


def cancel_stage(plan: Plan, settings: Settings, references: int, position: int = 0) -> Stage:
    """Build the canceller for the reference at `position`.

    The chain has one canceller for each reference. An algorithm that needs no reference, or that solves all
    of them jointly, runs only in the first; the others pass their input on.
    """
    algorithm = find_algorithm(settings.algorithm)
    is_joint = settings.mode in algorithm.joint_modes
    setup = replace(plan.setup(settings.mode, references if is_joint else 1), position=position)
    values = algorithm.values(setup, settings.parameters)
    runs_once = is_joint or not algorithm.needs_reference
    if (runs_once and position > 0) or (algorithm.needs_reference and not references):
        return pass_through()
    adaptive = outer = algorithm.start(setup, values)
    if adaptive.kernel is bypass:
        return adaptive
    if algorithm.quantities:
        outer = levelled_stage(adaptive, algorithm.quantities, plan.internal_rate, plan.kind)
    fresh = np.frombuffer(adaptive.state.data, np.uint8).copy()
    state = new_record(
        STATE,
        adaptive=outer.handle,
        learnt_state=address_of(adaptive.state),
        fresh_state=fresh.ctypes.data,
        state_bytes=len(fresh),
        references=setup.references if algorithm.needs_reference else 0,
        lookahead=plan.lookahead,
        longest_chance_copy=_CHANCE_COPY_S * plan.internal_rate,
    )
    for likeness in state.likenesses:
        tune_copies(likeness["copies"], plan)
        tune_copies(likeness["lately"], plan)
    return Stage(cancel, state, keeps=(adaptive, outer, fresh))


def adaptive_filter(stage: Stage) -> Stage:
    """Return the filter inside a cancelling stage, without its levelling."""
    adaptive = stage.keeps[0]
    assert isinstance(adaptive, Stage)
    return adaptive


def impulse_response(stage: Stage) -> Floats:
    """Return what a cancelling stage has learnt, newest tap first. It is empty if the stage is a bypass."""
    if not stage.keeps:
        return np.empty(0)
    adaptive = adaptive_filter(stage)
    outer = stage.keeps[1]
    assert isinstance(outer, Stage)
    return weights_of(adaptive) * (1 if outer is adaptive else weight_unit(outer))
