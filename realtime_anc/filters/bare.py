"""Run a textbook filter on its own, from Python."""

import itertools

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.errors import InputError, unknown
from realtime_anc.filters.algorithm import BARE, HISTORY, weights_of
from realtime_anc.filters.registry import ALGORITHMS, TEXTBOOK
from realtime_anc.native.memory import Floats

NAMES = tuple(algorithm.name for algorithm in TEXTBOOK)

_CHUNK = 16_384  # samples; stays in the processor's cache and lets Ctrl-C through


class AdaptiveFilter:
    """Runs one of the filters in `NAMES` as its equations state it, in float64.

    Any split into blocks gives the same samples. The default steps suit signals of about unit power.
    Nothing here keeps too large a step from diverging.

    Args:
        name: such as "nlms".
        parameters: the algorithm's, such as `taps=32, mu=0.1`; `realtime-anc algorithms` lists them.

    Raises:
        InputError: the name or a parameter cannot be used. It is a `ValueError`.
    """

    def __init__(self, name: str, **parameters: float) -> None:
        if name not in NAMES:
            if name in ALGORITHMS:
                raise InputError(f"{name} is no textbook filter; use Denoiser(rate, algorithm={name!r})")
            raise unknown("filter", name, NAMES)
        self._algorithm = ALGORITHMS[name]
        self._values = self._algorithm.values(BARE, parameters)
        self._recent: Floats
        self.reset()

    def __repr__(self) -> str:
        values = ", ".join(f"{name}={value!r}" for name, value in self._values.items())
        return f"AdaptiveFilter({self._algorithm.name!r}, {values})"

    @property
    def weights(self) -> Floats:
        """A copy of what was learnt so far: `weights[k]` multiplies the reference k samples ago."""
        return weights_of(self._stage)

    def process(self, primary: ArrayLike, reference: ArrayLike) -> Floats:
        """Learn from the next block, and return the error e = primary - w·x from before each update."""
        d, x = as_channel("primary", primary), as_channel("reference", reference)
        if len(d) != len(x):
            raise InputError(f"primary has {len(d)} samples and reference {len(x)}; cut them to one length")
        error = np.empty(len(d))
        opening = np.concatenate([self._recent, x[:HISTORY]])  # later samples have their past in x itself
        edges = [0, *range(HISTORY, len(d), _CHUNK), len(d)] if len(d) else []
        for start, stop in itertools.pairwise(edges):
            with_history = x[start - HISTORY :] if start else opening
            self._stage.fill(d[start:stop], with_history, error[start:stop])
        self._recent = (x if len(x) > HISTORY else opening)[-HISTORY:].copy()
        return error

    def reset(self) -> None:
        """Forget all that was heard and learnt."""
        self._stage = self._algorithm.start(BARE, self._values)
        self._recent = np.zeros(HISTORY)


def as_channel(name: str, samples: ArrayLike) -> Floats:
    """Check that the argument called `name` is one channel of finite samples, and convert it for a kernel."""
    array = np.asarray(samples)
    if array.dtype.kind not in "fiu" or array.ndim != 1:
        raise InputError(
            f"{name} must be one channel of real samples, not {array.dtype} of shape {array.shape}"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds NaN or infinite samples; fill the gaps first")
    return np.require(array, float, ["C", "A", "W"])
