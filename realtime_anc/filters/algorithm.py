"""Define what an adaptive algorithm is: a kernel, its parameters, and how to start it.

A filter's kernel has the signature of `native.stage`, with one difference: its `reference` begins
with the `HISTORY` samples that came before the block, so that no kernel keeps a delay line.
A filter that solves several references jointly finds them `REFERENCE_STRIDE` samples apart.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from realtime_anc.errors import InputError, unknown
from realtime_anc.native.jit import view
from realtime_anc.native.memory import Floats
from realtime_anc.native.stage import Stage
from realtime_anc.settings import check_range

MAX_TAPS = 512
HISTORY = 1024
REFERENCE_STRIDE = 2 * HISTORY


@view
def tap_vector(reference: Floats, n: int, taps: int) -> Floats:
    """Return the papers' x(n), oldest sample first. Weights are stored in the same order."""
    return reference[HISTORY + n + 1 - taps : HISTORY + n + 1]


def weights_of(adaptive: Stage) -> Floats:
    """Copy a filter's weights as an impulse response, newest tap first."""
    return adaptive.state.weights[: adaptive.state.taps][::-1].copy()


@dataclass(frozen=True)
class Setup:
    """Describes where in a chain a filter runs. The defaults of its parameters depend on this."""

    mode: str
    rate: float  # the chain's internal rate
    lookahead: int  # samples by which the primary has been delayed against the reference
    references: int = 1
    position: int = 0  # among the cancellers in series, one for each reference


# Outside any chain: `AdaptiveFilter`, on the caller's own signals.
BARE = Setup("bare", 8000, 0)


@dataclass(frozen=True)
class Parameter:
    """One of an algorithm's settings, with its bounds and its default."""

    name: str
    meaning: str
    lowest: float
    highest: float
    default: Callable[[Setup], float]
    whole: bool = False

    def checked(self, value: float) -> float:
        """Return `value` as an int or a float. Raise `InputError` if this parameter cannot have it."""
        check_range(self.name, value, self.lowest, self.highest)
        if self.whole and value != int(value):
            raise InputError(f"{self.name} must be a whole number, not {value!r}")
        return int(value) if self.whole else float(value)


@dataclass(frozen=True)
class Quantity:
    """A field of a filter's state that has a unit, and so must be rescaled when a level changes.

    `primary` and `reference` are the powers of those channels' units. The defaults are those of a weight.
    """

    field: str
    primary: int = 1
    reference: int = -1
    dimensions: int = 1  # it holds taps ** dimensions values


@dataclass(frozen=True)
class Algorithm:
    """An entry of the registry: an adaptive filter's name, its parameters, and how to start it."""

    name: str
    summary: str
    parameters: tuple[Parameter, ...]
    start: Callable[[Setup, Mapping[str, float]], Stage]
    needs_reference: bool = True
    # Multiplications, divisions and roots a sample in its equations, given its parameters' values.
    operations: Callable[[Mapping[str, float]], float] | None = None
    # A textbook step suits one signal level, so the chain levels the input of a filter that lists here
    # the parts of its state that have a unit. Any other filter gets its input untouched.
    quantities: tuple[Quantity, ...] = ()
    # The modes in which one filter takes all the references. Elsewhere each gets its own, in series.
    joint_modes: tuple[str, ...] = ()

    def values(self, setup: Setup, given: Mapping[str, float]) -> dict[str, float]:
        """Return every parameter's value: the given ones, checked, and defaults for the rest."""
        known = {parameter.name: parameter for parameter in self.parameters}
        for name in given:
            if not known:
                raise InputError(
                    f"{self.name} has no parameters; leave out {name!r} or name another algorithm"
                )
            if name not in known:
                raise unknown(f"{self.name} parameter", name, known)
        return {name: p.checked(given.get(name, p.default(setup))) for name, p in known.items()}
