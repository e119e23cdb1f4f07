"""Filters for impulsive noise: learning from the errors' ranks, from averages, or from both."""

import math
from dataclasses import replace

from realtime_anc.filters.algorithm import Parameter, tap_vector
from realtime_anc.filters.published.textbook import (
    ENERGY_FLOOR,
    TAPS,
    WEIGHTS,
    Default,
    by_mode,
    default_taps,
    like_weights,
    per_second_and_tap,
    samples,
    step_size,
    textbook,
)
from realtime_anc.filters.vectors import add_scaled, dot, push, scale, sgn
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import kernel

_MAX_WINDOW = 256

_RANKING = {"window": int, "errors": (float, _MAX_WINDOW)}  # newest first
_AVERAGING = {"gamma": float, "cap": int, "n": int, "mean_weights": WEIGHTS, "accumulated": WEIGHTS}
_SHARED = {"taps": int, "mu": float, "weights": WEIGHTS}
RANKED = layout(**_SHARED, **_RANKING)
AVERAGED = layout(**_SHARED, **_AVERAGING)
RANKED_AND_AVERAGED = layout(**_SHARED, **_RANKING, **_AVERAGING, delta=float, mean_correction=WEIGHTS)


@inlined
def _add_ranked(target: Floats, factor: float, errors: Floats, reference: Floats, n: int) -> None:
    """Do target += factor Σ score x over the window, where score = √12 (rank / (l + 1) - 1/2).

    Equal errors share their mean rank, so silence moves nothing.
    """
    for i in range(len(errors)):
        centred_rank = 0.0  # twice the rank's distance from the middle one
        for k in range(len(errors)):
            centred_rank += sgn(errors[i] - errors[k])
        score = math.sqrt(12) * centred_rank / (2 * (len(errors) + 1))
        add_scaled(target, factor * score, tap_vector(reference, n - i, len(target)))


@inlined
def _advance(state: Record) -> float:
    """Count a sample, add the weights to their mean, and return μ n^-γ.

    At the cap n stands still. The means then forget, and the accumulated updates fade as fast as n^-γ
    would have faded them.
    """
    if state.n < state.cap:
        state.n += 1
    else:
        scale(state.accumulated[: state.taps], 1 - state.gamma / state.n)
    share = 1 / state.n
    for k in range(state.taps):
        state.mean_weights[k] += share * (state.weights[k] - state.mean_weights[k])
    return state.mu * share**state.gamma


@kernel(RANKED)
def wlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run Wilcoxon LMS: w += μ Σ score x, over the last l errors as they came out."""
    w = state.weights[: state.taps]
    errors = state.errors[: state.window]
    for n in range(len(primary)):
        error[n] = primary[n] - dot(w, tap_vector(reference, n, len(w)))
        push(errors, error[n])
        _add_ranked(w, state.mu, errors, reference, n)


@kernel(AVERAGED)
def afa(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run adaptive filtering with averaging: w = mean w + μ n^-γ Σ e x.

    The paper's μ is 1, which diverges unless x·x is under about 2.
    """
    w = state.weights[: state.taps]
    accumulated = state.accumulated[: state.taps]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        step = _advance(state)
        add_scaled(accumulated, error[n], x)
        for k in range(len(w)):
            w[k] = state.mean_weights[k] + step * accumulated[k]


@kernel(RANKED_AND_AVERAGED)
def ma_wlms(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Run averaged Wilcoxon LMS: w = mean w + c + mean c, where c = μ n^-γ Σ (Σ score x) / (δ + x·x).

    The paper's equation 16 does not define its Wilcoxon term. It is read as the update of `wlms`,
    normalised, since it is the ranks that make a filter deaf to impulses.
    """
    w = state.weights[: state.taps]
    accumulated = state.accumulated[: state.taps]
    errors = state.errors[: state.window]
    for n in range(len(primary)):
        x = tap_vector(reference, n, len(w))
        error[n] = primary[n] - dot(w, x)
        push(errors, error[n])
        step = _advance(state)
        share = 1 / state.n
        _add_ranked(accumulated, 1 / (state.delta + dot(x, x)), errors, reference, n)
        for k in range(len(w)):
            correction = step * accumulated[k]
            state.mean_correction[k] += share * (correction - state.mean_correction[k])
            w[k] = state.mean_weights[k] + correction + state.mean_correction[k]


def _falling_step(audio: float, ecg: float, terms: Default) -> Default:
    """Make a default for μ with which μ n^-γ adapts equally fast at every rate, as long as γ is 1/2."""
    return lambda setup: by_mode(audio, ecg)(setup) / math.sqrt(setup.rate) / terms(setup)


# Never tiny, even for the bare filter: the window can hold an impulse that x has already lost.
_DELTA = replace(ENERGY_FLOOR, default=lambda setup: 0.1 * default_taps(setup))
_WINDOW = Parameter(
    "window", "l, the errors that are ranked", 2, _MAX_WINDOW, samples(0.004, 0.09), whole=True
)
_GAMMA = Parameter("gamma", "γ, how fast the step falls", 0.5, 1, by_mode(0.5, 0.5))
_CAP = Parameter("cap", "n stops here, so that it keeps adapting", 1, 1e12, samples(2, 10), whole=True)

WLMS = textbook(
    "wlms",
    "LMS on the ranks of the last errors (the Wilcoxon norm), which impulses barely move",
    wlms,
    RANKED,
    (TAPS, step_size(lambda s: per_second_and_tap(100, 2)(s) / _WINDOW.default(s)), _WINDOW),
    lambda v: v["taps"] + v["window"] * (v["taps"] + 2),
)
AFA = textbook(
    "afa",
    "adaptive filtering with averaging: a falling step around the mean of the past weights",
    afa,
    AVERAGED,
    (TAPS, step_size(_falling_step(90, 1.3, default_taps)), _GAMMA, _CAP),
    lambda v: 5 * v["taps"] + 4,
    like_weights("mean_weights", "accumulated"),
)
MA_WLMS = textbook(
    "ma-wlms",
    "that averaging on the normalised Wilcoxon update",
    ma_wlms,
    RANKED_AND_AVERAGED,
    (TAPS, step_size(_falling_step(43, 0.6, _WINDOW.default)), _DELTA, _WINDOW, _GAMMA, _CAP),
    lambda v: 6 * v["taps"] + v["window"] * (v["taps"] + 2) + 5,
    like_weights("mean_weights", "accumulated", "mean_correction"),
)

FAMILY = (WLMS, AFA, MA_WLMS)
