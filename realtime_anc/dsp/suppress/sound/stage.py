"""The suppressor as a stage, live or with hindsight. docs/suppressor.md explains it.

Its primary has been held back by `Plan.hold` samples. It looks ahead through its reference, whose rows
are the same sound before that wait, what cancelling took from it, and the first ambient microphone.
"""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.recall import add_recalled, diary_layout, note
from realtime_anc.dsp.suppress.sound import judge
from realtime_anc.dsp.suppress.sound import network as net
from realtime_anc.dsp.suppress.sound.bands import BANDS, HINDSIGHT
from realtime_anc.dsp.suppress.sound.clues import CLUES, LISTENER, find_clues, listen, tune_listener
from realtime_anc.dsp.suppress.sound.gains import cutter_layout, glide_to, tune_cutter, unwanted
from realtime_anc.dsp.suppress.sound.sparing import least_gains, spare
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import copy_output, forget, memory_layout, remember
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import ROW, Stage, kernel
from realtime_anc.settings import Settings

_KEPT = HINDSIGHT + 1  # frames; the older half gets its gains from one backward pass over them all

_SHARED = {
    "strength": float,
    "network": np.intp,
    "bias": (np.float32, net.WIDTH),
    "least_gains": (float, BANDS),
    "listener": LISTENER,
    "onward": memory_layout(net.WIDTH, net.WIDTH),
    "bench": judge.BENCH,
}
_FRAME = layout(
    clues=(np.float32, CLUES * BANDS),
    summary=(np.float32, net.WIDTH),
    track=(np.float32, (judge.TRACKED, BANDS)),
    gains=(np.float32, BANDS),
)
LIVE = layout(**_SHARED, cutter=cutter_layout(0), diary=diary_layout(_KEPT), frame=_FRAME)
OFFLINE = layout(
    **_SHARED,
    cutter=cutter_layout(HINDSIGHT),
    diary=diary_layout(2 * _KEPT),
    backward=memory_layout(net.WIDTH, net.BACKWARD_WIDTH),
    both=(np.float32, net.WIDTH + net.BACKWARD_WIDTH),
    backward_bench=judge.BENCH,
    frames=(_FRAME, _KEPT),
)


@inlined
def _cleaned(state: Record, primary: Floats, reference: Floats, n: int) -> float:
    listen(state.listener, reference[n], reference[ROW + n], reference[2 * ROW + n])
    return primary[n] - unwanted(state.cutter, reference[n])


@inlined
def _take_in(state: Record, network: Record, frame: Record) -> None:
    find_clues(state.listener)
    for clue in range(CLUES):
        for band in range(BANDS):
            frame.clues[clue * BANDS + band] = state.listener.clues[clue, band]
    net.summarise(network, state.onward, frame.clues, state.bias, frame.summary)
    note(network.recall, state.diary, net.RECALLED, frame.summary)
    add_recalled(network.recall.past, state.diary, net.RECALLED, state.diary.count - 1, 0, frame.summary)
    judge.follow(network.live, state.bench, frame.clues, frame.summary)


@kernel(LIVE)
def suppress_live(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    network, frame = record_at(state.network, net.NETWORK), state.frame
    for n in range(len(primary)):
        out[n] = _cleaned(state, primary, reference, n)
        if state.cutter.phase == state.cutter.hop:
            _take_in(state, network, frame)
            judge.decide(network.live, state.bench, frame.gains)
            spare(state.least_gains, frame.clues, frame.gains)
            glide_to(state.cutter, frame.gains, state.strength)


@inlined
def _look_back(state: Record, network: Record) -> None:
    """The backward LSTMs run in on the newer half, whose frames are judged in the next pass."""
    bench, newest = state.backward_bench, state.diary.count - 1
    forget(state.backward)
    judge.start_afresh(bench)
    for age in range(min(_KEPT, state.diary.count)):
        frame, both = state.frames[(newest - age) % _KEPT], state.both
        remember(network.backward, state.backward, frame.summary)
        for k in range(net.WIDTH):
            both[k] = frame.summary[k]
        copy_output(state.backward, both, net.WIDTH)
        future = min(age - net.RECALLED.sequel, net.RECALLED.future)
        add_recalled(network.recall.around, state.diary, net.RECALLED, newest - age, future, both)
        judge.follow(network.hindsight, bench, frame.clues, both)
        if age >= _KEPT // 2:
            judge.take_other_track(bench, frame.track)
            judge.decide(network.hindsight, bench, frame.gains)
            spare(state.least_gains, frame.clues, frame.gains)


@kernel(OFFLINE)
def suppress_offline(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    network = record_at(state.network, net.NETWORK)
    for n in range(len(primary)):
        out[n] = _cleaned(state, primary, reference, n)
        if state.cutter.phase == state.cutter.hop:
            frame = state.frames[state.diary.count % _KEPT]
            _take_in(state, network, frame)
            judge.keep_track(state.bench, frame.track)
            if state.diary.count % (_KEPT // 2) == 0:
                _look_back(state, network)
            glide_to(state.cutter, state.frames[state.diary.count % _KEPT].gains, state.strength)


def sound_stage(plan: Plan, settings: Settings, references: int) -> Stage:
    network = net.trained_network(net.Job(settings.mode, references > 0))
    bias = network.several * (references > 1)
    state = new_record(OFFLINE if settings.offline else LIVE, network=address_of(network), bias=bias)
    if settings.offline:
        state["frames"]["gains"] = 1  # of the time before the first frame
    tune_listener(state.listener, plan.internal_rate)
    tune_cutter(state.cutter, plan.internal_rate, HINDSIGHT if settings.offline else 0)
    state["strength"], state["least_gains"] = settings.suppress, least_gains(settings.mode, references)
    return Stage(suppress_offline if settings.offline else suppress_live, state, keeps=(network,))
