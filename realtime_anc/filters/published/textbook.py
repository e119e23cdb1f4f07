"""What the published algorithms share: the parameters that recur, and the form of a registry entry.

Defaults are stated in seconds, so that they hold at any rate, and for signals whose loud passages have
unit power, which is what `dsp.level` delivers.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from realtime_anc.filters.algorithm import BARE, MAX_TAPS, Algorithm, Parameter, Quantity, Setup
from realtime_anc.native.jit import Compiled
from realtime_anc.native.memory import new_record
from realtime_anc.native.stage import Stage

Default = Callable[[Setup], float]

WEIGHTS = (float, MAX_TAPS)
LARGEST = 1e6  # of a parameter that has no natural bound
SMALLEST = 1e-30  # of one that may not be zero

# How long the noise's path rings, beyond the wait for a late reference.
_AUDIO_PATH_S = 0.006
_ECG_PATH_S = 0.016


def by_mode(audio: float, ecg: float) -> Default:
    """Make a default that has one value for sound and another for an ECG."""
    return lambda setup: ecg if setup.mode == "ecg" else audio


def samples(audio_s: float, ecg_s: float) -> Default:
    """Make a default that is a time, counted in samples. It is at least one sample."""
    return lambda setup: max(1, round(by_mode(audio_s, ecg_s)(setup) * setup.rate))


def per_second(audio: float, ecg: float) -> Default:
    """Make the default of a normalised step that adapts equally fast, in seconds, at every rate."""
    return lambda setup: by_mode(audio, ecg)(setup) / setup.rate


def per_second_and_tap(audio: float, ecg: float) -> Default:
    """Make a default like `per_second`, for a step that is not divided by the tap vector's energy."""
    return lambda setup: per_second(audio, ecg)(setup) / default_taps(setup)


def default_taps(setup: Setup) -> int:
    """Count the taps that cover the wait for a late reference and the ringing of the noise's path."""
    return setup.lookahead + max(4, int(samples(_AUDIO_PATH_S, _ECG_PATH_S)(setup)))


def step_size(default: Default, highest: float = LARGEST) -> Parameter:
    """Make the parameter `mu`."""
    return Parameter("mu", "step size", 0, highest, default)


TAPS = Parameter("taps", "filter length", 1, MAX_TAPS, default_taps, whole=True)

# Where the level is known, a large δ keeps a filter from learning the body sound in the noise's pauses.
ENERGY_FLOOR = Parameter(
    "delta",
    "added to the reference's energy",
    SMALLEST,
    LARGEST,
    lambda setup: 1e-6 if setup == BARE else 0.1 * default_taps(setup),
)


def like_weights(*fields: str) -> tuple[Quantity, ...]:
    """List the weights as a quantity, with further vectors that have the same unit."""
    return tuple(map(Quantity, ("weights", *fields)))


def textbook(
    name: str,
    summary: str,
    kernel: Compiled,
    state: np.dtype,
    parameters: tuple[Parameter, ...],
    operations: Callable[[Mapping[str, float]], float],
    quantities: tuple[Quantity, ...] = (Quantity("weights"),),
    **fixed: Any,
) -> Algorithm:
    """Make the entry of an algorithm whose state starts as zeros, its parameters and the `fixed` values."""

    def start(setup: Setup, values: Mapping[str, float]) -> Stage:
        return Stage(kernel, new_record(state, **values, **fixed))

    return Algorithm(name, summary, parameters, start, operations=operations, quantities=quantities)
