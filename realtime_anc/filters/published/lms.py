"""Least mean squares: plain, normalised and delayed."""

import numpy as np

from realtime_anc.filters.algorithm import HISTORY, MAX_TAPS, Parameter, Quantity, tap_vector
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
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import kernel

_MAX_DELAY = 256
_HUGE = 1e300
_LANES = 16
_CHUNK = 512  # samples whose sums are made at once

STATE = layout(
    taps=int,
    mu=float,
    delta=float,
    step=float,  # of the update that is not yet in the lagging weights
    lagging_weights=WEIGHTS,
    weights=WEIGHTS,
    correlations=(float, (2, _CHUNK)),  # by lag
    products=(float, _CHUNK + MAX_TAPS + 2 * _LANES),
)
DELAYED = layout(
    taps=int,
    mu=float,
    delay=int,
    is_corrected=bool,
    weights=WEIGHTS,
    errors=(float, _MAX_DELAY + 1),  # newest first
)


@inlined
def _filter_and_update(w: Floats, step: float, signal: Floats, newest: int) -> float:
    """Return the old w·x(n), and do w += step x(n-1) in the same pass. x(n) ends with `signal[newest]`."""
    older = newest - len(w)
    whole = len(w) - len(w) % _LANES
    estimates = lanes.zeros(np.float64, _LANES)
    for k in range(0, whole, _LANES):
        old = lanes.load(w, k, _LANES)
        estimates += old * lanes.load(signal, older + k + 1, _LANES)
        lanes.store(w, k, old + lanes.load(signal, older + k, _LANES) * step)
    estimate: float = lanes.total(estimates)
    for k in range(whole, len(w)):  # an unsigned index needs no test for wrapping
        estimate += w[np.uintp(k)] * signal[np.uintp(older + k + 1)]
        w[np.uintp(k)] += step * signal[np.uintp(older + k)]
    return estimate


@inlined
def _correlate(state: Record, reference: Floats, first: int, lag: int, sums: Floats) -> None:
    """Fill `sums` with x(n - lag)·x(n) from sample `first` on, out of sums over 1, 2, 4... taps.

    A running sum would be as quick, but would keep the rounding of every loud sample that has left it.
    """
    products = state.products
    oldest = HISTORY + first + 1 - state.taps
    length = len(sums) + state.taps - 1
    x = reference[oldest:]
    lagging = reference[oldest - lag :]
    width = 1
    summed = 0
    for m in range(length):
        products[m] = x[m] * lagging[m]
    sums[:] = 0
    while width <= state.taps:
        if state.taps & width:
            for n in range(0, len(sums), _LANES):
                lanes.store(sums, n, lanes.load(sums, n, _LANES) + lanes.load(products, summed + n, _LANES))
            summed += width
        if 2 * width <= state.taps:
            for m in range(0, length + 1 - 2 * width, _LANES):
                doubled = lanes.load(products, m, _LANES) + lanes.load(products, m + width, _LANES)
                lanes.store(products, m, doubled)
        width *= 2


@inlined
def _adapt(state: Record, primary: Floats, reference: Floats, error: Floats, is_normalised: bool) -> None:
    """Run LMS or NLMS, with each update applied one sample late.

    The new w·x(n) is the old one plus step x(n-1)·x(n), so no sum has to wait for the last error.
    """
    w = state.lagging_weights[: state.taps]
    sums = state.correlations
    step = state.step
    for first in range(0, len(primary), _CHUNK):
        d, e = primary[first : first + _CHUNK], error[first : first + _CHUNK]
        for lag in range(0 if is_normalised else 1, 2):
            _correlate(state, reference, first, lag, sums[lag, : len(d)])
        for n in range(len(d)):
            estimate = _filter_and_update(w, step, reference, HISTORY + first + n)
            e[n] = d[n] - estimate - step * sums[1, n]
            # The bound stops the compiler from dividing last, where the next sample would wait for it.
            step = (min(state.mu / (state.delta + sums[0, n]), _HUGE) if is_normalised else state.mu) * e[n]
    state.step = step  # the update stays pending, so that a block's end rounds nothing
    x = tap_vector(reference, len(primary) - 1, len(w))
    for k in range(len(w)):
        state.weights[k] = w[k] + step * x[k]


@kernel(STATE)
def lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run LMS: w += μ e x."""
    _adapt(state, primary, reference, error, False)


@kernel(STATE)
def nlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run normalised LMS: w += μ e x / (δ + x·x)."""
    _adapt(state, primary, reference, error, True)


@kernel(DELAYED)
def dlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run delayed LMS: w += μ e(n-D) x(n-D).

    The correction takes from e what the D updates still under way would have: μ Σ e(n-i) x(n-i)·x(n).
    The error is then that of plain LMS, and the weights are its weights of D samples ago.
    """
    w = state.weights[: state.taps]
    errors = state.errors[: state.delay + 1]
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
