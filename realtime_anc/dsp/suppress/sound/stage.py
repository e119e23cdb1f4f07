"""The suppressor as a stage, live or offline. docs/design/suppressor.md explains it.

Its primary has been held back by `Plan.hold` samples. It looks ahead through its reference, whose rows
are the strength, the sound before that wait, what cancelling took from it, and the first ambient microphone.
"""

import numpy as np

from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.network import (
    NETWORK_STATE,
    OFFLINE_WIDTH,
    add_future,
    encode,
    refine,
    run_head,
)
from realtime_anc.dsp.suppress.sound import model
from realtime_anc.dsp.suppress.sound.bands import BANDS, OFFLINE_WAIT
from realtime_anc.dsp.suppress.sound.features import push_samples
from realtime_anc.dsp.suppress.sound.frames import ANALYSIS, INPUTS, analyse_frame, tune_analysis
from realtime_anc.dsp.suppress.sound.gains import fir_layout, set_gains, tune_fir, unwanted
from realtime_anc.dsp.suppress.sound.held_tones import HELD_TONES, let_tones_through
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import lstm_step, reset_lstm
from realtime_anc.native.memory import Floats, Record, address_of, layout, new_record, record_at
from realtime_anc.native.stage import ROW, Stage, kernel
from realtime_anc.settings import Settings

_RESAMPLER_SETTLING_S = 0.004
_KEPT = OFFLINE_WAIT + 1  # frames; the older half gets its gains from one backward pass over them all

_FRAME = layout(
    inputs=(np.float32, INPUTS),
    hidden=(np.float32, OFFLINE_WIDTH),
    least_gains=(np.float32, BANDS),
    gains=(np.float32, BANDS),
)


def _state_layout(wait: int) -> np.dtype:
    return layout(
        network=np.intp,
        settling=int,  # samples until the input has come through the delays before this stage
        encoded=int,  # frames
        keeps_tones=bool,
        logit_offset=np.float32,
        analysis=ANALYSIS,
        tones=HELD_TONES,
        layers=NETWORK_STATE,
        outputs=(np.float32, model.OUTPUTS),
        fir=fir_layout(wait),
        frames=(_FRAME, (wait + 1,)),
    )


LIVE, OFFLINE = _state_layout(0), _state_layout(OFFLINE_WAIT)


@inlined
def _cleaned(state: Record, primary: Floats, reference: Floats, n: int) -> float:
    ahead, extractor = reference[ROW + n], state.analysis.extractor
    if state.settling > 0:  # until then, an offset would enter as a step
        state.settling -= 1
        state.fir.age, extractor.has_started = 0, False
    push_samples(extractor, ahead, reference[2 * ROW + n], reference[3 * ROW + n])
    return primary[n] - unwanted(state.fir, ahead)


@inlined
def _encode_frame(state: Record, network: Record, frame: Record) -> None:
    analyse_frame(state.analysis, frame.inputs, frame.least_gains)
    if state.keeps_tones:
        let_tones_through(state.tones, state.analysis.extractor.sound.long, frame.least_gains)
    encode(network, state.layers, frame.inputs, frame.hidden)
    refine(network, state.layers, frame.hidden)
    state.encoded += 1


@kernel(LIVE)
def suppress_live(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Clean a block, with gains from what has been heard so far."""
    network, frame = record_at(state.network, model.NETWORK), state.frames[0]
    for n in range(len(primary)):
        out[n] = _cleaned(state, primary, reference, n)
        if state.fir.phase == state.fir.hop:
            _encode_frame(state, network, frame)
            run_head(network.live, state.layers, frame.hidden, state.outputs)
            model.band_gains(state.outputs, frame.inputs, frame.least_gains, state.logit_offset, frame.gains)
            set_gains(state.fir, frame.gains, reference[n])


@inlined
def _backward_pass(state: Record, network: Record) -> None:
    """The backward LSTM warms up on the newer half, whose frames get their gains in the next pass."""
    layers = state.layers
    reset_lstm(layers.backward)
    for age in range(min(_KEPT, state.encoded)):
        frame = state.frames[(state.encoded - 1 - age) % _KEPT]
        lstm_step(network.backward, layers.backward, frame.hidden)
        if age >= _KEPT // 2:
            add_future(layers, frame.hidden)
            run_head(network.offline, layers, frame.hidden, state.outputs)
            model.band_gains(state.outputs, frame.inputs, frame.least_gains, state.logit_offset, frame.gains)


@kernel(OFFLINE)
def suppress_offline(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Clean a block, with gains that also draw on the next few seconds."""
    network = record_at(state.network, model.NETWORK)
    for n in range(len(primary)):
        out[n] = _cleaned(state, primary, reference, n)
        if state.fir.phase == state.fir.hop:
            _encode_frame(state, network, state.frames[state.encoded % _KEPT])
            if state.encoded % (_KEPT // 2) == 0:
                _backward_pass(state, network)
            set_gains(state.fir, state.frames[state.encoded % _KEPT].gains, reference[n])


def sound_stage(plan: Plan, settings: Settings, references: int) -> Stage:
    """Build the suppressor for heart or lung sounds."""
    network = model.trained_network()
    state = new_record(OFFLINE if settings.offline else LIVE, network=address_of(network))
    state["settling"] = plan.lookahead + round(_RESAMPLER_SETTLING_S * plan.internal_rate)
    is_lung_alone = settings.mode == "lung" and not references
    state["keeps_tones"] = is_lung_alone
    is_gentler = is_lung_alone and settings.offline
    state["logit_offset"] = model.OFFLINE_LUNG_LOGIT_OFFSET if is_gentler else model.LOGIT_OFFSET
    state["frames"]["gains"] = 1  # of the time before the first frame
    tune_analysis(state["analysis"], plan.internal_rate, settings.mode, references)
    tune_fir(state.fir, plan.internal_rate, OFFLINE_WAIT if settings.offline else 0)
    return Stage(suppress_offline if settings.offline else suppress_live, state, keeps=(network,))
