"""Solve running weighted least squares by Cholesky factors, which also solve for any leading few inputs."""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

MOST_INPUTS = 20
VECTOR = (float, MOST_INPUTS)
_MATRIX = (float, (MOST_INPUTS, MOST_INPUTS))  # only the lower triangle is used

FIT = layout(inputs=int, cross=VECTOR, projected=VECTOR, correlation=_MATRIX, factor=_MATRIX)


@inlined
def observe(fit: Record, x: Floats, wanted: float, weight: float, kept: float) -> None:
    """Add one weighted sample to the normal equations, of which the share `kept` is remembered."""
    for i in range(fit.inputs):
        fit.cross[i] = kept * fit.cross[i] + weight * x[i] * wanted
        for j in range(i + 1):
            fit.correlation[i, j] = kept * fit.correlation[i, j] + weight * x[i] * x[j]


@inlined
def factorise(fit: Record, ridge: float) -> None:
    """Compute the correlation's Cholesky factor, and substitute forwards into `fit.projected`.

    `ridge` is added to each input's energy, as a share of it. It must be above zero.
    """
    for i in range(fit.inputs):
        for j in range(i + 1):
            rest = fit.correlation[i, j]
            for k in range(j):
                rest -= fit.factor[i, k] * fit.factor[j, k]
            if j < i:
                fit.factor[i, j] = rest / fit.factor[j, j]
            else:
                fit.factor[i, i] = math.sqrt(max(rest, 0.0) + ridge * fit.correlation[i, i] + 1e-200)
        rest = fit.cross[i]
        for k in range(i):
            rest -= fit.factor[i, k] * fit.projected[k]
        fit.projected[i] = rest / fit.factor[i, i]


@inlined
def solve(fit: Record, weights: Floats, inputs: int) -> None:
    """Fill `weights` with the best fit of the first `inputs` inputs alone, as of the last `factorise`."""
    for i in range(inputs - 1, -1, -1):
        rest = fit.projected[i]
        for k in range(i + 1, inputs):
            rest -= fit.factor[k, i] * weights[k]
        weights[i] = rest / fit.factor[i, i]
