"""The adaptive line enhancer, used for what it leaves: all that the primary's own past cannot predict.

It keeps its own delay line, far longer than a canceller's, since a heart sound is predictable for
tens of milliseconds too. It depends on no signal level, so it is not levelled.
"""

import math
from collections.abc import Mapping

from realtime_anc.filters.algorithm import Algorithm, Parameter, Setup
from realtime_anc.filters.published.textbook import per_second, samples, step_size
from realtime_anc.filters.vectors import add_scaled, dot
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_MAX_TAPS = 4096
_RING = 2 * _MAX_TAPS
_MAX_DELAY = _RING - _MAX_TAPS - 1
_LOWEST_HZ = 40  # it learns through a high-pass, or it would predict offsets and an ECG's T wave
_BURST_S = 0.02
_CAUTION = 5.0  # how much a loud error, such as a heart sound, slows the learning

_HIGH_PASS = layout(pole=float, offset=float)
STATE = layout(
    taps=int,
    mu=float,
    delay=int,
    smoothing=float,
    has_started=bool,
    error_power=float,
    position=int,
    input_filter=_HIGH_PASS,
    error_filter=_HIGH_PASS,
    weights=(float, _MAX_TAPS),
    past=(float, 2 * _RING),  # a ring, written twice, so that every window is contiguous
)


@inlined
def _high_pass(section: Record, sample: float) -> float:
    section.offset += section.pole * (sample - section.offset)
    return sample - section.offset


@kernel(STATE)
def line_enhancer(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run NLMS with x(n) = d(n - delay), and with the error's recent power in the place of δ."""
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        if not state.has_started:
            state.input_filter.offset = state.error_filter.offset = primary[n]
            state.has_started = True
        state.position = (state.position + 1) % _RING
        newest = state.position + _RING
        state.past[state.position] = state.past[newest] = _high_pass(state.input_filter, primary[n])
        x = state.past[newest - state.delay + 1 - len(w) : newest - state.delay + 1]
        error[n] = primary[n] - dot(w, x)
        e = _high_pass(state.error_filter, error[n])
        state.error_power += state.smoothing * (e * e - state.error_power)
        norm = dot(x, x) + _CAUTION * len(w) * state.error_power
        add_scaled(w, state.mu * e / norm if norm > 0 else 0.0, x)


def _start(setup: Setup, values: Mapping[str, float]) -> Stage:
    high_pass = (1 - math.exp(-2 * math.pi * _LOWEST_HZ / setup.rate), 0)
    smoothing = 1 / (_BURST_S * setup.rate)
    state = new_record(STATE, **values, smoothing=smoothing, input_filter=high_pass, error_filter=high_pass)
    return Stage(line_enhancer, state)


LINE_ENHANCER = Algorithm(
    "line-enhancer",
    "removes steady tones and hum with no reference; a wheeze is a tone too",
    (
        Parameter("taps", "filter length", 1, _MAX_TAPS, samples(0.25, 0.5), whole=True),
        step_size(per_second(16, 6), highest=1),
        Parameter("delay", "a sound of fewer samples is kept", 1, _MAX_DELAY, samples(0.1, 0.1), whole=True),
    ),
    _start,
    needs_reference=False,
    operations=lambda v: 3 * v["taps"] + 7,
)
