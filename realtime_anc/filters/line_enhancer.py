"""The adaptive line enhancer, used for what it leaves: all that its own past cannot predict."""

import math
from collections.abc import Mapping

from realtime_anc.filters.algorithm import Algorithm, Parameter, Setup
from realtime_anc.filters.lms import update_and_filter
from realtime_anc.filters.textbook import per_second, samples, step_size
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_MAX_TAPS = 4096
_MAX_DELAY = 8191
_RING = 16_384

STATE = layout(
    taps=int,
    mu=float,
    delay=int,
    caution=float,
    pole=float,
    smoothing=float,
    has_started=bool,
    offset=float,
    error_offset=float,
    error_power=float,
    step=float,
    position=int,
    weights=(float, _MAX_TAPS),
    past=(float, 2 * _RING),  # a ring, written twice, so that every window is contiguous
)


@kernel(STATE)
def line_enhancer(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        if not state.has_started:
            state.offset = state.error_offset = primary[n]
            state.has_started = True
        state.offset += state.pole * (primary[n] - state.offset)
        state.position = (state.position + 1) % _RING
        state.past[state.position] = state.past[state.position + _RING] = primary[n] - state.offset
        end = state.position + _RING + 1 - state.delay
        x, last_x = state.past[end - len(w) : end], state.past[end - len(w) - 1 : end - 1]
        estimate, energy = update_and_filter(w, state.step, last_x, x)
        error[n] = primary[n] - estimate
        state.error_offset += state.pole * (error[n] - state.error_offset)
        e = error[n] - state.error_offset
        state.error_power += state.smoothing * (e * e - state.error_power)
        norm = energy + state.caution * len(w) * state.error_power
        state.step = state.mu * e / norm if norm > 0 else 0.0


def _start(setup: Setup, values: Mapping[str, float]) -> Stage:
    pole = 1 - math.exp(-2 * math.pi * 40 / setup.rate)
    return Stage(
        line_enhancer, new_record(STATE, **values, pole=pole, smoothing=min(1, 1 / (0.02 * setup.rate)))
    )


LINE_ENHANCER = Algorithm(
    "line-enhancer",
    "removes steady tones and hum with no reference; a wheeze is a tone too",
    (
        Parameter(
            "taps", "filter length; longer makes narrower notches", 1, _MAX_TAPS, samples(0.25, 0.5), True
        ),
        step_size(per_second(4, 2), highest=1),
        Parameter(
            "delay", "a sound that lasts fewer samples is kept", 1, _MAX_DELAY, samples(0.1, 0.5), True
        ),
        Parameter("caution", "", 0, 100, lambda setup: 1),
    ),
    _start,
    needs_reference=False,
    operations=lambda v: 3 * v["taps"] + 8,
)
