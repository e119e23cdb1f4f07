"""The canceller that `auto` runs on an ECG: least squares, subtracted only as far as it has proved right.

A short model weighs 30 ms of the reference. A long one adds the reference's averages over up to
seconds, since skin that was stretched is slow to recover. Both learn from high-passed signals, so that
offsets do not count, and hardly at all during a QRS. Each is scored on samples that it has not yet
learnt from. Every constant is a time or a ratio.
"""

import math

from realtime_anc.filters.algorithm import Setup, tap_vector
from realtime_anc.filters.auto.least_squares import FIT, MOST_INPUTS, VECTOR, factorise, observe, solve
from realtime_anc.filters.vectors import dot
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_PATH_S = 0.024  # beyond the wait for the reference
_AVERAGES_S = (0.04, 0.15, 0.8, 4.0)
_MOST_GROUPS = MOST_INPUTS - len(_AVERAGES_S)  # at high rates, neighbouring taps share a weight

_HIGH_PASS_S = 0.015
_MEMORY_S = 30.0
_REFIT_S = 0.02
_DOUBT_S = 0.6  # the belief that all weights are zero counts as this much evidence
_GLIDE_S = 0.1
_CENTRE_S = 5.0
# Each canceller waits this long for the one before it. Else all would learn the first beat, and subtract it.
_TURN_S = 1.5

_BURST_S = 0.02
_USUAL_S = 1.0

# A model begins to count when it lowers the loss by the first share, and counts fully after the second more.
_SHORT_PROOF = (0.02, 0.07)
_LONG_PROOF = (0.06, 0.15)
_VALIDATION_S = 10.0
_LUCK_S = 0.05  # over the time learnt, it adds to the first share

# An error that follows the estimate means that the path has changed; then the past is soon forgotten.
_CHANGE_S = 1.5
_CHANGED = 0.22  # their squared correlation
_FORGETTING = 15.0  # per second, for each unit of staleness
_MOST_FORGETTING = 4.0  # per second
_NEGLIGIBLE = 0.01  # an error this small, in power, follows the estimate only because of the doubt

_TINY = 1e-200

_LOUDNESS = layout(burst=float, log_usual=float)
STATE = layout(
    taps=int,
    groups=int,
    stride=int,
    refit_every=int,
    period_s=float,
    waiting=int,  # samples until it begins
    age=int,
    primary_trend=float,
    loss_without=float,  # with no model at all
    loss_short=float,
    loss_long=float,
    recent_error=float,
    recent_estimate=float,
    recent_product=float,
    offset=float,
    error_loudness=_LOUDNESS,
    reference_loudness=_LOUDNESS,
    weights=(float, 4 * _MOST_GROUPS),  # the chosen ones, tap by tap, without the averages
    inputs=VECTOR,
    trends=VECTOR,
    changes=VECTOR,  # the inputs less their trends
    centres=VECTOR,
    short=VECTOR,
    long=VECTOR,
    best=VECTOR,  # between the two
    chosen=VECTOR,  # the proved share of that
    applied=VECTOR,
    fit=FIT,
)


@inlined
def _smoothing(state: Record, seconds: float) -> float:
    """Return a sample's weight in an average over `seconds`, or over all samples while there are fewer."""
    return max(state.period_s / (seconds + state.period_s), 1 / state.age)


@inlined
def _update_inputs(state: Record, x: Floats) -> None:
    """Fill `state.inputs` from the tap vector: the mean of each group of taps, and then the slow averages."""
    for group in range(state.groups):
        state.inputs[group] = 0
        for k in range(state.stride):
            state.inputs[group] += x[group * state.stride + k] / state.stride
    for k in range(len(_AVERAGES_S)):
        i = state.groups + k
        state.inputs[i] += (
            state.period_s / _AVERAGES_S[k] * (state.inputs[state.groups - 1] - state.inputs[i])
        )


@inlined
def _over_usual(state: Record, loudness: Record, sample: float) -> float:
    """Track a signal's loudness, and return its present burst of power against its usual power."""
    loudness.burst = max(sample * sample, (1 - _smoothing(state, _BURST_S)) * loudness.burst)
    if loudness.burst < _TINY:
        return 0.0
    logarithm = math.log(loudness.burst)
    smoothing = _smoothing(state, _USUAL_S) if loudness.log_usual else 1.0
    loudness.log_usual += smoothing * (logarithm - loudness.log_usual)
    return math.exp(logarithm - loudness.log_usual)


@inlined
def _learn(state: Record, primary: float) -> None:
    """Score the models on the next sample, and then add it to the fit, weighted by how far it is trusted."""
    smoothing = _smoothing(state, _HIGH_PASS_S)
    u = state.changes
    state.primary_trend += smoothing * (primary - state.primary_trend)
    for i in range(state.fit.inputs):
        state.trends[i] += smoothing * (state.inputs[i] - state.trends[i])
        u[i] = state.inputs[i] - state.trends[i]
    wanted = primary - state.primary_trend
    estimate = dot(state.best, u)
    error = wanted - estimate
    # A burst of error is the ECG's own, unless the reference has a burst too.
    excuse = math.sqrt(max(1.0, _over_usual(state, state.reference_loudness, u[state.groups - 1])))
    trust = 1 / (1 + _over_usual(state, state.error_loudness, error) / excuse)
    _score(state, wanted, trust)
    stale = _staleness(state, error, estimate, trust)
    kept = 1 - state.period_s * (1 / _MEMORY_S + min(_FORGETTING * stale, _MOST_FORGETTING))
    observe(state.fit, u, wanted, trust, kept)


@inlined
def _score(state: Record, wanted: float, trust: float) -> None:
    """Update the running loss of no model, of the short one and of the long one."""
    smoothing = _smoothing(state, _VALIDATION_S)
    u = state.changes
    bound = 4 * (wanted * wanted + state.loss_without)  # a wild first guess is not held against a model
    state.loss_without += smoothing * (trust * wanted * wanted - state.loss_without)
    state.loss_short += smoothing * (
        trust * min((wanted - dot(state.short, u)) ** 2, bound) - state.loss_short
    )
    state.loss_long += smoothing * (trust * min((wanted - dot(state.long, u)) ** 2, bound) - state.loss_long)


@inlined
def _staleness(state: Record, error: float, estimate: float, trust: float) -> float:
    """Measure how far the error follows the estimate beyond chance, which means that the path has changed."""
    smoothing = _smoothing(state, _CHANGE_S)
    state.recent_error += smoothing * (trust * error * error - state.recent_error)
    state.recent_estimate += smoothing * (trust * estimate * estimate - state.recent_estimate)
    state.recent_product += smoothing * (trust * error * estimate - state.recent_product)
    error_power = state.recent_error + _NEGLIGIBLE * state.recent_estimate
    return max(0.0, state.recent_product**2 / (error_power * state.recent_estimate + _TINY) - _CHANGED)


@inlined
def _proof(loss: float, rival: float, seconds: float, needed: tuple[float, float]) -> float:
    """Say from 0 to 1 how well a model has proved itself, by its loss against a rival's over `seconds`."""
    return min(max((1 - loss / (rival + _TINY) - _LUCK_S / seconds - needed[0]) / needed[1], 0.0), 1.0)


@inlined
def _refit(state: Record) -> None:
    """Solve both models, and choose the blend of them that has been proved."""
    seconds = min(state.age * state.period_s, _MEMORY_S)
    unexplained = min(1.0, min(state.loss_short, state.loss_long) / (state.loss_without + _TINY))
    factorise(state.fit, 1e-8 + unexplained * _DOUBT_S / seconds)
    solve(state.fit, state.short, state.groups)
    solve(state.fit, state.long, state.fit.inputs)
    length = _proof(state.loss_long, state.loss_short, seconds, _LONG_PROOF)
    loss = state.loss_short + length * (state.loss_long - state.loss_short)
    share = _proof(loss, state.loss_without, seconds, _SHORT_PROOF)
    for i in range(state.fit.inputs):
        state.best[i] = state.short[i] + length * (state.long[i] - state.short[i])
        state.chosen[i] = share * state.best[i]
    for k in range(state.taps):
        state.weights[k] = state.chosen[k // state.stride] / state.stride


@kernel(STATE)
def cancel_motion(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Subtract the motion artefact that the reference predicts, and learn from each sample."""
    for n in range(len(primary)):
        if state.waiting:
            state.waiting -= 1
            error[n] = primary[n]
            continue
        state.age += 1
        _update_inputs(state, tap_vector(reference, n, state.taps))
        for i in range(state.fit.inputs):
            # Weights glide, and turn about their input's centre: an offset there must not become a step.
            move = (state.chosen[i] - state.applied[i]) * state.period_s / _GLIDE_S
            state.centres[i] += _smoothing(state, _CENTRE_S) * (state.inputs[i] - state.centres[i])
            state.applied[i] += move
            state.offset += move * state.centres[i]
        error[n] = primary[n] - (dot(state.applied, state.inputs) - state.offset)
        _learn(state, primary[n])
        if state.age % state.refit_every == 0:
            _refit(state)


def start_motion_canceller(setup: Setup) -> Stage:
    """Build the canceller for one reference."""
    span = setup.lookahead + max(4, round(_PATH_S * setup.rate))
    stride = math.ceil(span / _MOST_GROUPS)
    groups = math.ceil(span / stride)
    state = new_record(
        STATE,
        taps=groups * stride,
        groups=groups,
        stride=stride,
        refit_every=round(_REFIT_S * setup.rate),
        period_s=1 / setup.rate,
        waiting=round(setup.position * _TURN_S * setup.rate),
    )
    state.fit["inputs"] = groups + len(_AVERAGES_S)
    return Stage(cancel_motion, state)
