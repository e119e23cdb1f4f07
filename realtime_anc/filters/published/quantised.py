"""LMS with the error or the reference cut down to a sign or a power of two."""

from realtime_anc.filters.algorithm import Parameter, tap_vector
from realtime_anc.filters.published.lms import LMS_STEP
from realtime_anc.filters.published.textbook import (
    ENERGY_FLOOR,
    LARGEST,
    SMALLEST,
    TAPS,
    WEIGHTS,
    by_mode,
    per_second,
    per_second_and_tap,
    samples,
    step_size,
    textbook,
)
from realtime_anc.filters.vectors import add_scaled, dot, octave, sgn
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import kernel

PLAIN = layout(taps=int, mu=float, weights=WEIGHTS)
SIGNS = layout(taps=int, mu=float, signs_data=bool, signs_error=bool, weights=WEIGHTS)
MODIFIED = layout(
    taps=int,
    mu=float,
    delta=float,
    alpha=float,
    epsilon=float,
    settle=int,
    hold=int,
    last_error=float,
    calm_for=int,
    extracting_for=int,  # samples left of the extracting stage
    weights=WEIGHTS,
)


@kernel(SIGNS)
def sign_lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run sign LMS: w += μ e x, with sgn x for x, sgn e for e, or both."""
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        step = state.mu * (sgn(error[n]) if state.signs_error else error[n])
        if state.signs_data:
            for k in range(len(w)):
                w[k] += step * sgn(x[k])
        else:
            add_scaled(w, step, x)


@kernel(PLAIN)
def log_lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run log LMS: w += μ Q(e) x, where Q(e) = 2^floor(log2 |e|) sgn e."""
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        add_scaled(w, state.mu * 2.0 ** octave(error[n]) * sgn(error[n]), x)


@kernel(MODIFIED)
def mnlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run modified NLMS: w += μ Q(e) x / (δ + x·x), where Q(e) = α 2^θ sgn e.

    θ is floor(log2 |e/α|) while converging. While extracting, the paper negates it, which would blow
    up the errors under α; here only a positive θ is negated. The paper never leaves that stage, so it
    could not follow a change; here it ends when the error has not been calm for `hold` samples.
    """
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        e = error[n] = primary[n] - dot(w, x)
        state.calm_for = state.calm_for + 1 if abs(e - state.last_error) < state.epsilon else 0
        state.last_error = e
        is_settled = state.calm_for >= state.settle
        state.extracting_for = state.hold if is_settled else max(0, state.extracting_for - 1)
        theta = octave(e / state.alpha)
        if state.extracting_for > 0:
            theta = -abs(theta)
        add_scaled(w, state.mu * state.alpha * 2.0**theta * sgn(e) / (state.delta + dot(x, x)), x)


SIGN_DATA = textbook(
    "sign-data",
    "LMS on the sign of the reference",
    sign_lms,
    SIGNS,
    (TAPS, step_size(per_second_and_tap(200, 0.7))),
    lambda v: v["taps"] + 1,
    signs_data=True,
)
SIGN_ERROR = textbook(
    "sign-error",
    "LMS on the sign of the error, which loud body sounds barely disturb",
    sign_lms,
    SIGNS,
    (TAPS, step_size(per_second_and_tap(250, 0.4))),
    lambda v: 2 * v["taps"],
    signs_error=True,
)
SIGN_SIGN = textbook(
    "sign-sign",
    "LMS on both signs; its update needs no multiplier",
    sign_lms,
    SIGNS,
    (TAPS, step_size(per_second_and_tap(100, 0.2))),
    lambda v: v["taps"],
    signs_data=True,
    signs_error=True,
)
LOG_LMS = textbook(
    "log-lms",
    "LMS with the error rounded down to a power of two",
    log_lms,
    PLAIN,
    (TAPS, LMS_STEP),
    lambda v: 2 * v["taps"] + 1,
)
MNLMS = textbook(
    "mnlms",
    "NLMS on a power-of-two error; once converged, a large peak barely moves it",
    mnlms,
    MODIFIED,
    (
        TAPS,
        step_size(per_second(250, 2), highest=2),
        ENERGY_FLOOR,
        Parameter(
            "alpha", "the error that moves it most once converged", SMALLEST, LARGEST, by_mode(0.125, 0.125)
        ),
        Parameter("epsilon", "a smaller change of the error counts as calm", 0, LARGEST, by_mode(0.02, 0.05)),
        Parameter(
            "settle", "calm samples in a row that mean converged", 1, LARGEST, samples(0.05, 0.1), True
        ),
        Parameter("hold", "samples after those until it converges anew", 1, LARGEST, samples(1, 2), True),
    ),
    lambda v: 3 * v["taps"] + 4,
)

FAMILY = (SIGN_DATA, SIGN_ERROR, SIGN_SIGN, LOG_LMS, MNLMS)
