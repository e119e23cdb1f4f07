"""Least mean squares: plain, normalised and delayed."""

from realtime_anc.filters.algorithm import Parameter, tap_vector
from realtime_anc.filters.textbook import (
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

STATE = layout(taps=int, mu=float, delta=float, weights=WEIGHTS)
DELAYED = layout(
    taps=int,
    mu=float,
    delay=int,
    is_corrected=bool,
    weights=WEIGHTS,
    errors=(float, _MAX_DELAY + 1),  # newest first
)


@inlined
def update_and_filter(w: Floats, step: float, last_x: Floats, x: Floats) -> tuple[float, float]:
    """w += step last_x, then w·x and x·x: one sample's update and the next one's sums in one pass."""
    estimate = energy = 0.0
    for k in range(len(w)):
        weight = w[k] + step * last_x[k]
        estimate += weight * x[k]
        energy += x[k] * x[k]
        w[k] = weight
    return estimate, energy


@kernel(STATE)
def lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e x"""
    w, step = state.weights[: state.taps], 0.0
    x = tap_vector(reference, -1, len(w))
    for n in range(len(primary)):
        last_x, x = x, tap_vector(reference, n, len(w))
        estimate, _ = update_and_filter(w, step, last_x, x)
        error[n] = primary[n] - estimate
        step = state.mu * error[n]
    add_scaled(w, step, x)


@kernel(STATE)
def nlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e x / (δ + x·x)"""
    w, step = state.weights[: state.taps], 0.0
    x = tap_vector(reference, -1, len(w))
    for n in range(len(primary)):
        last_x, x = x, tap_vector(reference, n, len(w))
        estimate, energy = update_and_filter(w, step, last_x, x)
        error[n] = primary[n] - estimate
        step = state.mu * error[n] / (state.delta + energy)
    add_scaled(w, step, x)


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


LMS_STEP = step_size(per_second_and_tap(400, 1.2))
_DELAY = Parameter(
    "delay", "samples by which the update is late", 0, _MAX_DELAY, samples(0.001, 0.01), whole=True
)

LMS = textbook("lms", "least mean squares", lms, STATE, (TAPS, LMS_STEP), lambda v: 2 * v["taps"] + 1)
NLMS = textbook(
    "nlms",
    "LMS with the step divided by the reference's energy",
    nlms,
    STATE,
    (TAPS, step_size(per_second(200, 0.8), highest=2), ENERGY_FLOOR),
    lambda v: 3 * v["taps"] + 2,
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
