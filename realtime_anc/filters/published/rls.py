"""Exponentially weighted least squares, by the matrix inversion lemma and by Givens rotations.

Both forget, so in silence, or on a pure tone, what they know of some weights fades without limit and
the arithmetic overflows. Once that knowledge is far below what `delta` gave at the start, both top it
up without moving the weights. Until then they are the textbook's.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from realtime_anc.filters.algorithm import Algorithm, Parameter, Quantity, Setup, tap_vector
from realtime_anc.filters.published.textbook import LARGEST, SMALLEST, TAPS, samples
from realtime_anc.filters.vectors import add_scaled, dot
from realtime_anc.native.jit import inlined, view
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_MAX_TAPS = 256  # the work grows with its square
_FADED = 1e-6  # of delta
_BEYOND_PRECISION = 1e15

_VECTOR = (float, _MAX_TAPS)
_SHARED = {"taps": int, "forgetting": float, "delta": float, "weights": _VECTOR}
_MATRIX = (float, _MAX_TAPS * _MAX_TAPS)  # taps x taps of it, row after row
INVERSE = layout(**_SHARED, growth=float, gain=_VECTOR, pending=_VECTOR, matrix=_MATRIX)
TRIANGULAR = layout(**_SHARED, target=_VECTOR, incoming=_VECTOR, matrix=_MATRIX)


@view
def _row(state: Record, i: int, first: int) -> Floats:
    """Return row `i` of the matrix, from column `first` on."""
    return state.matrix[i * state.taps + first : (i + 1) * state.taps]


@inlined
def _diagonal(state: Record, i: int) -> int:
    """Return the index of the matrix's diagonal element `i`."""
    return i * (state.taps + 1)


@inlined
def _downdate_and_multiply(state: Record, x: Floats) -> None:
    """Compute P = (P - h hᵀ) growth and then g = P x: one sample's update and the next one's product.

    Written with h on both sides, P stays exactly symmetric, which is what keeps RLS from blowing up.
    """
    p = state.matrix
    h = state.pending
    growth = state.growth
    taps = np.uint64(state.taps)  # an unsigned index needs no test for wrapping
    for i in range(taps):
        own = h[i]
        total = 0.0
        for k in range(taps):
            p[i * taps + k] = entry = (p[i * taps + k] - own * h[k]) * growth
            total += entry * x[k]
        state.gain[i] = total


@inlined
def _plan_downdate(state: Record, g: Floats, denominator: float, growth: float) -> None:
    """Set h = g / √denominator, and the growth, for the next `_downdate_and_multiply`."""
    share = 1 / math.sqrt(denominator)
    for k in range(len(g)):
        state.pending[k] = share * g[k]
    state.growth = growth


@inlined
def _top_up_inverse(state: Record, x: Floats) -> None:
    """Treat one forgotten weight as measured, at its present value and with strength δ."""
    for i in range(state.taps):
        if state.matrix[_diagonal(state, i)] * state.delta > 1 / _FADED:
            _downdate_and_multiply(state, x)
            _plan_downdate(state, _row(state, i, 0), 1 / state.delta + state.matrix[_diagonal(state, i)], 1.0)
            return


@inlined
def _restart_inverse(state: Record) -> None:
    """Set P back to I / δ. The weights stay."""
    for k in range(state.taps * state.taps):
        state.matrix[k] = 0.0
    for i in range(state.taps):
        state.matrix[_diagonal(state, i)] = 1 / state.delta
        state.pending[i] = 0.0


@kernel(INVERSE)
def rls(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run RLS: g = P x;  w += e g / (λ + x·g);  P = (P - g gᵀ / (λ + x·g)) / λ."""
    w = state.weights[: state.taps]
    g = state.gain[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        _downdate_and_multiply(state, x)
        denominator = state.forgetting + dot(x, g)
        if not state.forgetting <= denominator < _BEYOND_PRECISION:  # P is, or would become, indefinite
            _restart_inverse(state)
            continue
        add_scaled(w, error[n] / denominator, g)
        _plan_downdate(state, g, denominator, 1 / state.forgetting)
        _top_up_inverse(state, x)


@inlined
def _solve(state: Record) -> None:
    """Solve R w = u for the weights, by back substitution."""
    for i in range(state.taps - 1, -1, -1):
        known = dot(_row(state, i, i + 1), state.weights[i + 1 : state.taps])
        state.weights[i] = (state.target[i] - known) / state.matrix[_diagonal(state, i)]


@inlined
def _top_up_triangle(state: Record) -> None:
    """Add √δ to each pivot of R that has faded, without moving the weights."""
    is_solved = False
    for i in range(state.taps):
        pivot = state.matrix[_diagonal(state, i)]
        if pivot * pivot < _FADED * state.delta:
            if not is_solved:
                _solve(state)
                is_solved = True
            state.matrix[_diagonal(state, i)] += math.sqrt(state.delta)
            state.target[i] += math.sqrt(state.delta) * state.weights[i]


@kernel(TRIANGULAR)
def qrd_rls(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run QRD-RLS: rotate the row [x d] into √λ [R u].

    What is left of d, over the product of the cosines, is e.
    """
    x = state.incoming[: state.taps]
    fade = math.sqrt(state.forgetting)
    for n in range(len(primary)):
        for k in range(len(x)):
            x[k] = tap_vector(reference, n, len(x))[k]
        d = primary[n]
        cosines = 1.0
        for i in range(len(x)):
            pivot = fade * state.matrix[_diagonal(state, i)]
            radius = state.matrix[_diagonal(state, i)] = math.sqrt(pivot * pivot + x[i] * x[i])
            cos, sin = pivot / radius, x[i] / radius
            row = _row(state, i, i + 1)
            rest = x[i + 1 :]
            for k in range(len(row)):
                r = fade * row[k]
                row[k], rest[k] = cos * r + sin * rest[k], cos * rest[k] - sin * r
            u = fade * state.target[i]
            state.target[i], d = cos * u + sin * d, cos * d - sin * u
            cosines *= cos
        error[n] = d / cosines
        _top_up_triangle(state)
    _solve(state)


def _with_diagonal(state: Record, value: float) -> Record:
    state.matrix[: state.taps**2 : state.taps + 1] = value
    return state


def _start_rls(setup: Setup, values: Mapping[str, float]) -> Stage:
    return Stage(rls, _with_diagonal(new_record(INVERSE, **values, growth=1), 1 / values["delta"]))


def _start_qrd(setup: Setup, values: Mapping[str, float]) -> Stage:
    return Stage(qrd_rls, _with_diagonal(new_record(TRIANGULAR, **values), math.sqrt(values["delta"])))


_MEMORY = samples(4, 30)
_PARAMETERS = (
    replace(TAPS, highest=_MAX_TAPS),
    Parameter("forgetting", "λ, the weight of the past", 0.9, 1, lambda setup: 1 - 1 / _MEMORY(setup)),
    Parameter("delta", "the correlation matrix starts as δ I", SMALLEST, LARGEST, lambda setup: 0.01),
)

RLS = Algorithm(
    "rls",
    "recursive least squares: the fastest to converge, and the most work",
    _PARAMETERS,
    _start_rls,
    operations=lambda v: 3 * v["taps"] ** 2 + 4 * v["taps"] + 4,
    quantities=(Quantity("weights"), Quantity("pending", 0, -1), Quantity("matrix", 0, -2, dimensions=2)),
)
QRD_RLS = Algorithm(
    "qrd-rls",
    "the same solution by Givens rotations, which rounding cannot upset",
    _PARAMETERS,
    _start_qrd,
    operations=lambda v: 5 * v["taps"] * (v["taps"] - 1) / 2 + 12 * v["taps"] + 1,
    quantities=(Quantity("weights"), Quantity("target", 1, 0), Quantity("matrix", 0, 1, dimensions=2)),
)

FAMILY = (RLS, QRD_RLS)
