"""The ECG's suppressor as a stage, live or with hindsight. docs/ecg-suppressor.md explains it.

Its primary has been held back by `Plan.hold` samples. The rows of its reference are the same lead before
that wait, and what has been taken from it so far, which includes its offset.
"""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.ecg import grid
from realtime_anc.dsp.suppress.ecg import network as net
from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME, GRID_RATE, HINDSIGHT, LOBES_BACK, between
from realtime_anc.dsp.suppress.ecg.noise import ESTIMATE, estimate_frame, smoothers
from realtime_anc.dsp.suppress.ecg.slow import KNOTS, LOWS, SLOW, low_passed, low_passes, take_frame
from realtime_anc.dsp.suppress.ecg.view import MOST, VIEW, look
from realtime_anc.dsp.suppress.recall import add_recalled
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import copy_output, forget, remember
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import ROW, Stage, kernel

_KEPT = HINDSIGHT + 1  # frames; the older half gets its verdicts from one backward pass over them all

_FRAME = layout(
    lows=(float, (KNOTS, LOWS)),
    scale=float,
    summary=(np.float32, net.SUMMARY),
    verdicts=(np.float32, net.VERDICTS),
)
STATE = layout(
    strength=float,
    network=np.intp,
    is_offline=bool,
    step=float,  # of the grid, in the lead's samples
    reach=int,
    hold=int,
    ahead=int,  # as much of the window as there is time for; below 60 Hz that is not all
    taken=int,  # the lead's samples so far
    gridded=int,
    offset=float,
    sight=VIEW,
    slow=SLOW,
    mind=net.MIND,
    estimate=ESTIMATE,
    frames=(_FRAME, _KEPT),
    window=(float, BEHIND + AHEAD),
    lead=(float, 128),  # these three are rings
    on_grid=(float, 2 * _KEPT * FRAME),
    noise=(float, 128),
)


@inlined
def _take_lows(state: Record, frame: Record, now: int) -> None:
    """They replace the frame's level, and join its summary."""
    above = frame.lows[0, 0]
    for low in range(LOWS):
        for knot in range(KNOTS):
            frame.lows[knot, low] = low_passed(state.slow, now, knot, low)
        clue = (frame.lows[0, low] - above) / frame.scale
        frame.summary[net.SUMMARY - LOWS + low], above = min(max(clue, -MOST), MOST), frame.lows[0, low]


@inlined
def _look_back(state: Record, network: Record) -> None:
    mind = state.mind
    forget(mind.backward)
    for age in range(min(_KEPT, state.sight.frames)):
        now = state.sight.frames - 1 - age
        frame = state.frames[now % _KEPT]
        remember(network.backward, mind.backward, frame.summary)
        if age >= _KEPT // 2:
            copy_output(mind.backward, frame.summary, net.WIDTH)
            add_recalled(
                network.recall.around, mind.diary, net.RECALLED, now, net.RECALLED.future, frame.summary
            )
            _take_lows(state, frame, now)
            net.decide(network.hindsight, mind, frame.summary, frame.verdicts)


@inlined
def _next_frame(state: Record) -> None:
    network, view = record_at(state.network, net.NETWORK), state.sight
    frame, first = state.frames[view.frames % _KEPT], view.frames * FRAME - BEHIND
    for n in range(BEHIND + AHEAD):
        state.window[n] = state.on_grid[min(first + n, state.gridded - 1) % len(state.on_grid)]
    look(view, state.window, state.mind.clues)
    take_frame(state.slow, view.frames - 1, state.window[BEHIND:])
    frame.scale = view.scale
    for knot in range(KNOTS):
        for low in range(LOWS):
            frame.lows[knot, low] = view.level
    net.summarise(network, state.mind, frame.summary)
    if not state.is_offline:
        net.decide(network.live, state.mind, frame.summary, frame.verdicts)
    elif view.frames % (_KEPT // 2) == 0:
        _look_back(state, network)
    due = view.frames - 1 - state.is_offline * HINDSIGHT
    if due >= 0:
        estimate_frame(state.estimate, state.strength, state.frames[due % _KEPT], state.on_grid, state.noise)


@kernel(STATE)
def suppress_ecg(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    for n in range(len(primary)):
        if state.taken == 0:  # switched on midway, it must not see a step
            state.offset = reference[n]
            state.estimate.zero = -reference[n] - reference[ROW + n]
        state.lead[state.taken % len(state.lead)] = reference[n] - state.offset
        while state.gridded * state.step <= state.taken - state.reach:
            sample = between(state.lead, state.gridded * state.step, state.reach, max(1.0, state.step))
            state.on_grid[state.gridded % len(state.on_grid)] = sample
            state.gridded += 1
            if state.gridded == state.sight.frames * FRAME + state.ahead:
                _next_frame(state)
        due = (state.taken - state.hold) / state.step
        out[n] = primary[n] - (between(state.noise, due, LOBES_BACK, 1.0) if due >= 0 else 0.0)
        state.taken += 1


def ecg_stage(plan: Plan, strength: float, is_offline: bool) -> Stage:
    rate, network, late = plan.internal_rate, net.trained_network(), is_offline * HINDSIGHT * FRAME
    state = new_record(
        STATE,
        strength=strength,
        network=address_of(network),
        is_offline=is_offline,
        step=rate / GRID_RATE,
        reach=grid.reach_at(rate),
        hold=plan.hold,
        ahead=max(ahead for ahead in range(AHEAD + 1) if grid.wait_for(ahead + late, rate) <= plan.hold),
    )
    state.estimate["smoothers"], state.slow["filters"] = smoothers(), low_passes()
    return Stage(suppress_ecg, state, keeps=(network,))
