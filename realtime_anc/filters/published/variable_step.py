"""LMS filters that adapt their own step by the gradient of e², or by that gradient's sign."""

from dataclasses import replace
from typing import Any

from realtime_anc.filters.algorithm import Algorithm, Parameter, tap_vector
from realtime_anc.filters.published.lms import LMS_STEP
from realtime_anc.filters.published.textbook import (
    LARGEST,
    SMALLEST,
    TAPS,
    WEIGHTS,
    Default,
    by_mode,
    like_weights,
    textbook,
)
from realtime_anc.filters.vectors import add_scaled, dot, sgn
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import kernel

_SHARED = {"taps": int, "mu": float, "rho": float, "mu_min": float, "mu_max": float, "is_signed": bool}
GRADIENT = layout(**_SHARED, memory=float, is_exact=bool, weights=WEIGHTS, phi=WEIGHTS)
DUAL = layout(**_SHARED, delta_mu=float, weights=WEIGHTS, probe_weights=WEIGHTS)


@inlined
def _descend(state: Record, gradient: float) -> None:
    """Adapt the step: μ -= ρ/2 ∇, or μ -= ρ sgn ∇.

    The step stays within its bounds, which widen to include the starting step.
    """
    change = sgn(gradient) if state.is_signed else gradient / 2
    state.mu_min, state.mu_max = min(state.mu_min, state.mu), max(state.mu_max, state.mu)
    state.mu = min(max(state.mu - state.rho * change, state.mu_min), state.mu_max)


@kernel(GRADIENT)
def gradient_lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run LMS whose step follows ∇ = -2 e x·φ, where φ stands for ∂w/∂μ.

    Mathews: φ = e x.  Ang: φ = a φ + e x.  Benveniste, which is exact: φ = (I - μ x xᵀ) φ + e x.
    """
    w = state.weights[: state.taps]
    phi = state.phi[: state.taps]
    memory = state.memory
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        e = error[n] = primary[n] - dot(w, x)
        along = dot(x, phi)
        _descend(state, -2 * e * along)
        add_scaled(w, state.mu * e, x)
        drive = e - state.mu * along if state.is_exact else e
        for k in range(len(w)):
            phi[k] = memory * phi[k] + drive * x[k]


@kernel(DUAL)
def dual_lms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run LMS whose step follows ∇ = (e'² - e²) / Δμ.

    e' is the error of a second LMS filter, whose step is μ + Δμ.
    """
    w = state.weights[: state.taps]
    probe = state.probe_weights[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        e = error[n] = primary[n] - dot(w, x)
        probe_e = primary[n] - dot(probe, x)
        _descend(state, (probe_e - e) * (probe_e + e) / state.delta_mu)
        add_scaled(w, state.mu * e, x)
        add_scaled(probe, (state.mu + state.delta_mu) * probe_e, x)


def _of_lms_step(share: float) -> Default:
    """Make a default that is a multiple of plain LMS's default step."""
    return lambda setup: share * LMS_STEP.default(setup)


def _both_forms(
    name: str, idea: str, rho: Default, own: tuple[Parameter, ...], **entry: Any
) -> tuple[Algorithm, Algorithm]:
    """Make the entries of an algorithm and of its signed form. `rho` is in LMS steps a second."""

    def parameters(speed: Default) -> tuple[Parameter, ...]:
        return (
            TAPS,
            replace(LMS_STEP, meaning="the step at the start"),
            Parameter(
                "rho",
                "how fast the step adapts",
                0,
                LARGEST,
                lambda s: LMS_STEP.default(s) * speed(s) / s.rate,
            ),
            Parameter("mu_min", "the step's lower bound", 0, LARGEST, _of_lms_step(0.1)),
            Parameter("mu_max", "the step's upper bound", 0, LARGEST, _of_lms_step(2)),
            *own,
        )

    return (
        textbook(name, f"LMS whose step follows {idea}", parameters=parameters(rho), **entry),
        textbook(
            f"signed-{name}",
            f"{name} on the gradient's sign alone",
            parameters=parameters(by_mode(1, 0.1)),
            is_signed=True,
            **entry,
        ),
    )


_BY_GRADIENT: dict[str, Any] = {
    "kernel": gradient_lms,
    "state": GRADIENT,
    "quantities": like_weights("phi"),
}

FAMILY = (
    *_both_forms(
        "mathews",
        "the gradient over the last sample",
        by_mode(0.05, 0.05),
        (),
        operations=lambda v: 4 * v["taps"] + 3,
        **_BY_GRADIENT,
    ),
    *_both_forms(
        "benveniste",
        "the exact gradient",
        by_mode(0.01, 0.005),
        (),
        operations=lambda v: 4 * v["taps"] + 4,
        memory=1,
        is_exact=True,
        **_BY_GRADIENT,
    ),
    *_both_forms(
        "ang",
        "a smoothed gradient",
        by_mode(0.01, 0.005),
        (Parameter("memory", "a, the share of φ that is kept", 0, 1, by_mode(0.99, 0.99)),),
        operations=lambda v: 5 * v["taps"] + 3,
        **_BY_GRADIENT,
    ),
    *_both_forms(
        "dual",
        "a gradient measured with a second filter",
        by_mode(0.01, 0.005),
        (Parameter("delta_mu", "how much larger the second step is", SMALLEST, LARGEST, _of_lms_step(0.01)),),
        kernel=dual_lms,
        state=DUAL,
        operations=lambda v: 4 * v["taps"] + 5,
        quantities=like_weights("probe_weights"),
    ),
)
