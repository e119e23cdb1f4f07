"""Make a long filter from few unknowns: Gaussian basis functions, a tap wide at first and wider in the tail.

Sound that rings on in a chestpiece is low-pitched, so the tail needs no fine detail.
"""

import numpy as np

from realtime_anc.filters.algorithm import MAX_TAPS, Setup
from realtime_anc.filters.auto.bands import PARTS
from realtime_anc.filters.vectors import add_scaled
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

FUNCTIONS = 80  # at most, for one reference

_LOWER, _UPPER = 16, PARTS - 16  # of a row; LLVM is slow with lanes that are no power of two
_TAIL_S = 0.030
_ONSET_S = 0.003  # after the chain's wait, the path may still begin this much later
_WIDENING_S = 0.003
_SPARSEST = 0.06  # functions a tap at the far end, against those at the start
_DECAY_S = 0.004  # of the expected path's power
_FAINTEST = 0.01  # the expected power at the far end
_WIDTH = 0.6  # a function's standard deviation, in spacings
_REACH = 2.2  # half its support, in spacings

# Function k has the values `shapes[starts[k] : starts[k + 1]]`, from tap `first_taps[k]` on.
BASIS = layout(
    taps=int,
    count=int,
    first_taps=(np.uint32, FUNCTIONS),
    starts=(np.uint32, FUNCTIONS + 1),
    shapes=(float, 5 * MAX_TAPS),
)


def design_basis(basis: Record, setup: Setup, count: int) -> Floats:
    """Design `count` functions, and return each coefficient's variance in a typical path of unit gain.

    At low rates some of the functions go unused.
    """
    taps = min(MAX_TAPS, setup.lookahead + round(_TAIL_S * setup.rate))
    lateness = np.maximum(0, (np.arange(taps) - setup.lookahead) / setup.rate - _ONSET_S)
    density = (1 + lateness / _WIDENING_S) ** -2 + _SPARSEST
    density = np.minimum(1, density * (count - 1) / density.sum())
    distance = np.cumsum(density) - density[0] - np.arange(count)[:, None]
    inside = np.abs(distance) < _REACH
    functions = inside * np.exp(-0.5 * (distance / _WIDTH) ** 2)

    oldest_first = inside[:, ::-1]
    basis["taps"] = taps
    basis["count"] = count
    basis["first_taps"][:count] = oldest_first.argmax(axis=1)
    basis["starts"][1 : count + 1] = np.cumsum(inside.sum(axis=1))
    basis["shapes"][: inside.sum()] = functions[:, ::-1][oldest_first]

    expected = (np.exp(-lateness / _DECAY_S) + _FAINTEST) * density**2
    variances = functions @ expected / np.maximum(functions.sum(axis=1), 1)
    return variances / (variances @ np.sum(functions**2, axis=1))


@inlined
def project(basis: Record, past: Floats, oldest: int, projections: Floats) -> None:
    """Fill `projections` with each function's inner product with each column of a ring of `taps` rows."""
    for k in range(basis.count):
        lower, upper = lanes.zeros(np.float64, _LOWER), lanes.zeros(np.float64, _UPPER)
        row = oldest + basis.first_taps[k]
        for at in range(basis.starts[k], basis.starts[k + 1]):
            row = row if row < basis.taps else row - basis.taps
            lower += lanes.load(past, row * PARTS, _LOWER) * basis.shapes[at]
            upper += lanes.load(past, row * PARTS + _LOWER, _UPPER) * basis.shapes[at]
            row += 1
        lanes.store(projections, k * PARTS, lower)
        lanes.store(projections, k * PARTS + _LOWER, upper)


@inlined
def expand(basis: Record, coefficients: Floats, weights: Floats) -> None:
    """Fill `weights` with the filter that has these coefficients, oldest tap first."""
    for tap in range(basis.taps):
        weights[tap] = 0
    for k in range(basis.count):
        shape = basis.shapes[basis.starts[k] : basis.starts[k + 1]]
        first = np.intp(basis.first_taps[k])
        add_scaled(weights[first : first + len(shape)], coefficients[k], shape)
