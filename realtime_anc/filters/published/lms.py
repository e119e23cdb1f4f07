"""Least mean squares: plain, normalised and delayed."""

import numpy as np

from realtime_anc.filters.algorithm import HISTORY, Parameter, Quantity, tap_vector
from realtime_anc.filters.published.textbook import (
    ENERGY_FLOOR,
    TAPS,
    WEIGHTS,
    per_second,
    per_second_and_tap,
    samples,
    step_size,
    textbook,
)
from realtime_anc.filters.vectors import add_scaled, dot, push
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import kernel

_MAX_DELAY = 256
_HUGE = 1e300

STATE = layout(taps=int, mu=float, delta=float, step=float, lagging_weights=WEIGHTS, weights=WEIGHTS)
DELAYED = layout(
    taps=int,
    mu=float,
    delay=int,
    is_corrected=bool,
    weights=WEIGHTS,
    errors=(float, _MAX_DELAY + 1),  # newest first
)


@inlined
def filter_and_update(w: Floats, step: float, signal: Floats, newest: int) -> tuple[float, float]:
    """w += step x(n-1), and the new w·x(n) and x(n)·x(n), in one pass. x(n) ends with `signal[newest]`.

    The new w·x(n) is the old one plus step x(n-1)·x(n), so no sum has to wait for the last error.
    """
    before, one = np.uint64(newest - len(w)), np.uint64(1)  # an unsigned index needs no test for wrapping
    estimate = overlap = energy = 0.0
    for k in range(np.uint64(len(w))):
        last_x, x = signal[before + k], signal[before + k + one]
        estimate += w[k] * x
        overlap += last_x * x
        energy += x * x
        w[k] += step * last_x
    return estimate + step * overlap, energy


@inlined
def _finish(state: Record, step: float, x: Floats) -> None:
    """Show the weights with the last update in. It stays pending, so that a block's end rounds nothing."""
    state.step = step
    for k in range(len(x)):
        state.weights[k] = state.lagging_weights[k] + step * x[k]


@kernel(STATE)
def lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e x"""
    w, step = state.lagging_weights[: state.taps], state.step
    for n in range(len(primary)):
        estimate, _ = filter_and_update(w, step, reference, HISTORY + n)
        e = error[n] = primary[n] - estimate
        step = state.mu * e
    _finish(state, step, tap_vector(reference, len(primary) - 1, len(w)))


@kernel(STATE)
def nlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e x / (δ + x·x)"""
    w, step = state.lagging_weights[: state.taps], state.step
    for n in range(len(primary)):
        estimate, energy = filter_and_update(w, step, reference, HISTORY + n)
        e = error[n] = primary[n] - estimate
        # The bound stops the compiler from dividing last, where the next sample would wait for it.
        step = min(state.mu / (state.delta + energy), _HUGE) * e
    _finish(state, step, tap_vector(reference, len(primary) - 1, len(w)))


@kernel(DELAYED)
def dlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e(n-D) x(n-D)

    The correction takes from e what the D updates still under way would have: μ Σ e(n-i) x(n-i)·x(n).
    The error is then that of plain LMS, and the weights are its weights of D samples ago.
    """
    w, errors = state.weights[: state.taps], state.errors[: state.delay + 1]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        if state.is_corrected:
            for i in range(1, len(errors)):
                error[n] -= state.mu * errors[i - 1] * dot(tap_vector(reference, n - i, len(w)), x)
        push(errors, error[n])
        add_scaled(w, state.mu * errors[state.delay], tap_vector(reference, n - state.delay, len(w)))


_LAGGING = (Quantity("lagging_weights"), Quantity("step", 1, -2, dimensions=0))
LMS_STEP = step_size(per_second_and_tap(400, 1.2))
_DELAY = Parameter(
    "delay", "samples by which the update is late", 0, _MAX_DELAY, samples(0.001, 0.01), whole=True
)

LMS = textbook(
    "lms", "least mean squares", lms, STATE, (TAPS, LMS_STEP), lambda v: 2 * v["taps"] + 1, _LAGGING
)
NLMS = textbook(
    "nlms",
    "LMS with the step divided by the reference's energy",
    nlms,
    STATE,
    (TAPS, step_size(per_second(200, 0.8), highest=2), ENERGY_FLOOR),
    lambda v: 3 * v["taps"] + 2,
    _LAGGING,
)
DLMS = textbook(
    "dlms",
    "LMS whose update comes late, as in pipelined hardware",
    dlms,
    DELAYED,
    (TAPS, LMS_STEP, _DELAY),
    lambda v: 2 * v["taps"] + 1,
)
DLMS_CORRECTED = textbook(
    "dlms-corrected",
    "delayed LMS with the term that makes up for the delay",
    dlms,
    DELAYED,
    (TAPS, LMS_STEP, _DELAY),
    lambda v: 2 * v["taps"] + 1 + v["delay"] * (v["taps"] + 2),
    is_corrected=True,
)

FAMILY = (LMS, NLMS, DLMS, DLMS_CORRECTED)
