"""The ECG's suppressor as a stage, live or offline. docs/design/ecg-suppressor.md explains it.

Its primary has been held back by `Plan.hold` samples. The rows of its reference are the strength, the lead
before that wait, and what has been taken from it so far, which includes its offset.
"""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.ecg import grid, model
from realtime_anc.dsp.suppress.ecg.attention import attend, cache_frame, cache_layout
from realtime_anc.dsp.suppress.ecg.features import EXTRACTOR, FEATURES, MOST, extract
from realtime_anc.dsp.suppress.ecg.grid import (
    AHEAD,
    BEHIND,
    FRAME,
    GRID_RATE,
    LOBES_BACK,
    OFFLINE_WAIT,
    interpolate_ring,
)
from realtime_anc.dsp.suppress.ecg.noise import ESTIMATE, estimate_frame, tune_estimate
from realtime_anc.dsp.suppress.ecg.slow import KNOTS, LOWS, SLOW, low_passed, low_passes, push_frame
from realtime_anc.dsp.suppress.network import (
    NETWORK_STATE,
    OFFLINE_WIDTH,
    add_future,
    encode,
    refine,
    run_head,
)
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import lstm_step, reset_lstm
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import ROW, Stage, kernel
from realtime_anc.settings import Settings

_KEPT = OFFLINE_WAIT + 1  # frames; the older half gets its outputs from one backward pass over them all

_FRAME = layout(
    lows=(float, (KNOTS, LOWS)),
    scale=float,
    hidden=(np.float32, OFFLINE_WIDTH + LOWS),
    outputs=(np.float32, model.OUTPUTS),
)
STATE = layout(
    network=np.intp,
    is_offline=bool,
    step=float,  # of the grid, in the lead's samples
    reach=int,
    hold=int,
    ahead=int,  # as much of the window as there is time for; below 60 Hz that is not all
    received=int,  # the lead's samples so far
    gridded=int,
    offset=float,
    extractor=EXTRACTOR,
    slow=SLOW,
    features=(np.float32, FEATURES),
    layers=NETWORK_STATE,
    cache=cache_layout(_KEPT + model.ATTENDED.past, OFFLINE_WIDTH),
    estimate=ESTIMATE,
    frames=(_FRAME, _KEPT),
    window=(float, BEHIND + AHEAD),
    lead=(float, 128),  # these three are rings
    on_grid=(float, 2 * _KEPT * FRAME),
    noise=(float, 128),
)


@inlined
def _fill_lows(state: Record, frame: Record, now: int) -> None:
    """Put the slow low-passes in the place of the frame's level, and append them to its hidden units."""
    above = frame.lows[0, 0]
    for low in range(LOWS):
        for knot in range(KNOTS):
            frame.lows[knot, low] = low_passed(state.slow, now, knot, low)
        feature = (frame.lows[0, low] - above) / frame.scale
        frame.hidden[OFFLINE_WIDTH + low] = min(max(feature, -MOST), MOST)
        above = frame.lows[0, low]


@inlined
def _backward_pass(state: Record, network: Record) -> None:
    """Run the backward LSTM over the kept frames, and give the older half their offline outputs."""
    layers = state.layers
    reset_lstm(layers.backward)
    for age in range(min(_KEPT, state.extractor.frames)):
        now = state.extractor.frames - 1 - age
        frame = state.frames[now % _KEPT]
        lstm_step(network.backward, layers.backward, frame.hidden)
        if age >= _KEPT // 2:
            add_future(layers, frame.hidden)
            window = model.ATTENDED
            attend(network.attention.offline_output, state.cache, window, now, window.future, frame.hidden)
            _fill_lows(state, frame, now)
            run_head(network.offline, layers, frame.hidden, frame.outputs)


@inlined
def _next_frame(state: Record, strength: float) -> None:
    """Run the network on the newest frame, and estimate the noise of the frame that is due."""
    network = record_at(state.network, model.NETWORK)
    extractor = state.extractor
    frame = state.frames[extractor.frames % _KEPT]
    first = extractor.frames * FRAME - BEHIND
    for n in range(BEHIND + AHEAD):
        state.window[n] = state.on_grid[min(first + n, state.gridded - 1) % len(state.on_grid)]
    extract(extractor, state.window, state.features)
    push_frame(state.slow, extractor.frames - 1, state.window[BEHIND:])
    frame.scale = extractor.scale
    for knot in range(KNOTS):
        for low in range(LOWS):
            frame.lows[knot, low] = extractor.level
    encode(network, state.layers, state.features, frame.hidden)
    cache_frame(network.attention, state.cache, model.ATTENDED, frame.hidden)
    attend(network.attention.live_output, state.cache, model.ATTENDED, extractor.frames - 1, 0, frame.hidden)
    refine(network, state.layers, frame.hidden)
    if not state.is_offline:
        run_head(network.live, state.layers, frame.hidden, frame.outputs)
    elif extractor.frames % (_KEPT // 2) == 0:
        _backward_pass(state, network)
    due = extractor.frames - 1 - (OFFLINE_WAIT if state.is_offline else 0)
    if due >= 0:
        estimate_frame(state.estimate, strength, state.frames[due % _KEPT], state.on_grid, state.noise)


@kernel(STATE)
def suppress_ecg(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Resample the lead to the grid, estimate its noise there, and subtract that from the held primary."""
    for n in range(len(primary)):
        strength = reference[n]
        ahead = reference[ROW + n]
        removed = reference[2 * ROW + n]
        if state.received == 0:  # a suppressor that is switched on midway must not see a step
            state.offset = ahead
            state.estimate.zero = -ahead - removed
        state.estimate.is_bipolar |= ahead + removed < 0
        state.lead[state.received % len(state.lead)] = ahead - state.offset
        while state.gridded * state.step <= state.received - state.reach:
            sample = interpolate_ring(
                state.lead, state.gridded * state.step, state.reach, max(1.0, state.step)
            )
            state.on_grid[state.gridded % len(state.on_grid)] = sample
            state.gridded += 1
            if state.gridded == state.extractor.frames * FRAME + state.ahead:
                _next_frame(state, strength)
        due = (state.received - state.hold) / state.step
        out[n] = primary[n] - (interpolate_ring(state.noise, due, LOBES_BACK, 1.0) if due >= 0 else 0.0)
        state.received += 1


def ecg_stage(plan: Plan, settings: Settings, references: int) -> Stage:
    """Build the ECG's suppressor."""
    rate = plan.internal_rate
    network = model.trained_network()
    late = OFFLINE_WAIT * FRAME if settings.offline else 0
    state = new_record(
        STATE,
        network=address_of(network),
        is_offline=settings.offline,
        step=rate / GRID_RATE,
        reach=grid.reach_at(rate),
        hold=plan.hold,
        ahead=max(ahead for ahead in range(AHEAD + 1) if grid.wait_for(ahead + late, rate) <= plan.hold),
    )
    tune_estimate(state["estimate"])
    state.slow["filters"] = low_passes()
    return Stage(suppress_ecg, state, keeps=(network,))
