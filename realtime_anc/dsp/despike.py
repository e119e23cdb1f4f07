"""Remove spikes: bridge a few samples that leave a smooth course and come straight back to it.

All other samples pass untouched. A pacemaker's spike is such an impulse, and goes too.
"""

from realtime_anc.dsp.delay import delay_stage
from realtime_anc.dsp.plan import Plan
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel
from realtime_anc.settings import FAIR_ECG_RATE

_MAX_DELAY = 16
_WIDEST_S = 0.004
_RECENT_S = 0.005
_USUAL_S = 0.5

# How far a spike must stand out, against the bends of the signal itself.
_OVER_USUAL = 4.0
_OVER_RECENT = 2.0
_SHARP_QRS_RATE = 330.0  # the further below this, the more an R wave looks like a spike

STATE = layout(
    delay=int,
    widest=int,
    caution=float,
    recent_kept=float,
    usual_smoothing=float,
    age=int,
    last=float,
    last_slope=float,
    recent_bend=float,  # the peak of the second difference
    usual_bend=float,  # its mean
    waiting=(float, _MAX_DELAY + 1),  # oldest first
)


@inlined
def _bridge_spike(state: Record, width: int) -> bool:
    """Replace the oldest `width` waiting samples by a line if they are a spike, and tell if they were."""
    x = state.waiting
    slope = (x[width] - state.last) / (width + 1)
    bend = max(state.recent_bend, width * abs(slope - state.last_slope))
    least = _OVER_USUAL * state.usual_bend + state.caution * bend
    if min(abs(x[0] - state.last - slope), abs(x[width - 1] - x[width] + slope)) <= least:
        return False
    for k in range(width):
        x[k] = state.last + (k + 1) * slope
    return True


@kernel(STATE)
def despike(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Delay the primary by `delay` samples, and bridge each spike while it waits."""
    x = state.waiting
    for n in range(len(primary)):
        for k in range(state.delay):
            x[k] = x[k + 1]
        x[state.delay] = primary[n]
        for width in range(1, state.widest + 1):
            if _bridge_spike(state, width):
                break
        slope = x[0] - state.last
        bend = abs(slope - state.last_slope)
        state.age += 1
        state.recent_bend = max(bend, state.recent_kept * state.recent_bend)
        state.usual_bend += max(state.usual_smoothing, 1 / state.age) * (bend - state.usual_bend)
        out[n] = state.last = x[0]
        state.last_slope = slope


def despike_stage(plan: Plan, enabled: bool) -> Stage:
    """Build the despiker, or a plain delay of the same length where it is off or the rate is too low."""
    if not enabled or plan.rate < FAIR_ECG_RATE:  # at so low a rate, an R wave is a lone sample
        return delay_stage(plan.despike_delay)
    rate = plan.internal_rate
    state = new_record(
        STATE,
        delay=plan.despike_delay,
        widest=min(plan.despike_delay, max(2, round(_WIDEST_S * rate))),
        caution=_OVER_RECENT * max(1, _SHARP_QRS_RATE / rate),
        recent_kept=0.5 ** (1 / (_RECENT_S * rate)),
        usual_smoothing=1 / (_USUAL_S * rate),
    )
    return Stage(despike, state)
