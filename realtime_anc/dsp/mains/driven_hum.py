"""Cancel hum as the papers do: with a named algorithm whose reference is a generated sine.

The hum tracker only supplies the sine's frequency and says whether there is hum. Unlike in the
papers, the algorithm hears the signal through a wide resonance, which leaves the hum as it is and
keeps offset and drift from swamping it.
"""

import math
from dataclasses import replace

from realtime_anc.dsp.cancel import cancel_stage
from realtime_anc.dsp.guard import guarded_stage
from realtime_anc.dsp.mains import hum
from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.algorithm import Setup
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.native.memory import Floats, Record, layout, new_record, record_at
from realtime_anc.native.stage import HANDLE, Stage, call_kernel, kernel
from realtime_anc.settings import Settings

_RESONANCE_WIDTH_HZ = 20.0
_FADE_S = 0.1
_STEP_SCALE = 6.0
_LONGEST_S = 0.2

_SAMPLE = (float, 1)
STATE = layout(
    damping=float,
    fade=float,
    share=float,
    inner=float,  # the resonator's last two states
    earlier_inner=float,
    tracker=HANDLE,
    canceller=HANDLE,
    heard=_SAMPLE,
    sine=_SAMPLE,
    left=_SAMPLE,
)


@kernel(STATE)
def drive(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Feed the canceller the tracker's sine, and subtract its estimate as far as there is hum."""
    tracker = record_at(state.tracker.state, hum.STATE)
    heard = state.heard[:]
    sine = state.sine[:]
    left = state.left[:]
    for n in range(len(primary)):
        call_kernel(state.tracker.kernel, state.tracker.state, primary[n : n + 1], sine, left)
        line = tracker.lines[tracker.leader]
        sine[0] = math.sin(2 * math.pi * line.phase)

        feedback = (1 + state.damping) * max(math.cos(2 * math.pi * line.step), -0.9999)
        inner = primary[n] + feedback * state.inner - state.damping * state.earlier_inner
        heard[0] = (1 - state.damping) / 2 * (inner - state.earlier_inner)
        state.inner, state.earlier_inner = inner, state.inner

        call_kernel(state.canceller.kernel, state.canceller.state, heard, sine, left)
        state.share += state.fade * (line.harmonics[0].presence - state.share)
        out[n] = primary[n] - state.share * (heard[0] - left[0])


def _half_cycle(rate: float) -> int:
    """Count the taps in half a cycle of the hum, which reach every phase equally.

    Where the hum lies near half the rate, the cycle that counts is the slow beat between the two.
    """
    slowest_hz = min(50, abs(rate / 2 - 50), abs(rate / 2 - 60))
    return round(rate / max(2 * slowest_hz, 1 / _LONGEST_S))


def driven_hum_stage(plan: Plan, settings: Settings, tracker: Stage) -> Stage:
    """Build a stage that cancels the hum that `tracker` finds, with the algorithm of `settings`."""
    rate = plan.internal_rate
    # Hum wants a notch about 1 Hz wide in any mode: the defaults for an ECG's motion, but quicker.
    setup = Setup("ecg", rate / _STEP_SCALE, lookahead=_half_cycle(rate))
    values = find_algorithm(settings.algorithm).values(setup, settings.parameters)
    # The canceller gets its own guard: beside a whole ECG, much hum could be added unnoticed.
    canceller = guarded_stage(plan, cancel_stage(plan, replace(settings, parameters=values), references=1))
    width = math.tan(math.pi * _RESONANCE_WIDTH_HZ / rate)
    state = new_record(
        STATE,
        damping=(1 - width) / (1 + width),
        fade=1 / (_FADE_S * rate),
        tracker=tracker.handle,
        canceller=canceller.handle,
    )
    return Stage(drive, state, keeps=(tracker, canceller))
