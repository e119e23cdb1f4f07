"""Least mean squares and its close relatives."""

from realtime_anc.filters.algorithm import MAX_TAPS, Algorithm, Parameter, tap_vector
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

STATE = layout(taps=int, mu=float, delta=float, weights=(float, MAX_TAPS))


@kernel(STATE)
def nlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """w += μ e x / (δ + x·x)"""
    w = state.weights[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        estimate = energy = 0.0
        for k in range(len(w)):
            estimate += w[k] * x[k]
            energy += x[k] * x[k]
        error[n] = primary[n] - estimate
        step = state.mu * error[n] / (state.delta + energy)
        for k in range(len(w)):
            w[k] += step * x[k]


NLMS = Algorithm(
    "nlms",
    "LMS with the step divided by the reference's energy",
    (
        Parameter("taps", "filter length", 1, MAX_TAPS, lambda setup: 64, whole=True),
        Parameter("mu", "step size", 0, 2, lambda setup: 0.02),
        Parameter("delta", "added to the energy", 1e-30, 1e6, lambda setup: 1e-3),
    ),
    lambda setup, values: Stage(nlms, new_record(STATE, **values)),
)
