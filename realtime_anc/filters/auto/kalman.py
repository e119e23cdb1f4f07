"""A Kalman filter on the noise path, fed one complex sample of one band at a time.

    error = features · (true coefficients - coefficients) + body sound

The body sound's power is taken afresh for every band and moment, so the path is learnt between the
beats and beside the heart's pitch. Several references are one path with more unknowns. The
covariance is in units of the gain to expect from each, so their own gains do not matter.
"""

import numpy as np

from realtime_anc.filters.auto.bands import BANDS, ROUND_S, TINY, power
from realtime_anc.filters.vectors import dot, scale
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

UNKNOWNS = 320  # at most; the cost grows with their square
_STRIP = 8  # the covariance is kept in strips of this many columns, so each is read in one run

_FIRST_COVARIANCE = 0.01  # the covariance at the start, against the prior
_DRIFT = 6e-8  # of the prior, added every round whatever happens
_REOPENING = 0.035  # of the prior, added for each unit of the bands' squared misfit
UNLEARNING_DECAY = 0.9  # what is left of the path after a round of unlearning
_UNLEARNING_NOISE = 0.01

_ENVELOPE = 0.42
_RECENT = ROUND_S / 0.15
_USUAL = ROUND_S / 1.5
_QUIETEST_PAUSE = 0.005  # against the usual error; a chance null must not count as certainty
_PRECISION = 1e-8  # against the chest's power; keeps the covariance positive on noiseless input
_LEAST_WEIGHT = 0.3  # of a measurement in silence
_LOUD = 1.1  # the most that loudness adds to that; loud noise counts more, as its remains are what one hears
_CHANCE_MISFIT = 0.22

_BAND = layout(
    error_power=float,
    usual_error_power=float,
    ambient_power=float,
    usual_ambient_power=float,
    # Recent means, each sample weighted by its precision.
    error=float,
    ambient=float,
    estimate=float,
    error_by_ambient=complex,
    error_by_estimate=complex,
    misfit=float,  # the share of the error that the reference still explains
)
KALMAN = layout(
    count=int,
    is_backwards=bool,
    units=(float, UNKNOWNS),
    prior=(float, UNKNOWNS),
    coefficients=(float, UNKNOWNS),
    features=(float, (2, UNKNOWNS)),
    gains=(float, (2, UNKNOWNS)),
    scaled_gains=(float, (2, UNKNOWNS)),  # their products with the gains are yet to leave the covariance
    covariance=(float, UNKNOWNS**2),
    bands=(_BAND, BANDS),
)


def start_kalman(kalman: Record, prior: Floats) -> None:
    """Set up a `KALMAN` record. `prior` is each coefficient's expected variance."""
    kalman["count"] = count = len(prior)
    kalman["prior"][:count] = prior
    padded = np.pad(np.diag(_FIRST_COVARIANCE * prior), ((0, 0), (0, -count % _STRIP)))
    strips = padded.reshape(count, -1, _STRIP)
    kalman["covariance"][: strips.size] = strips.transpose(1, 0, 2).ravel()


@inlined
def predict(kalman: Record) -> complex:
    """Predict the chest's band sample from `kalman.features`."""
    coefficients = kalman.coefficients[: kalman.count]
    return complex(dot(coefficients, kalman.features[0]), dot(coefficients, kalman.features[1]))


@inlined
def weigh_measurement(
    band: Record, chest: complex, ambient: complex, estimate: complex, trust: float
) -> float:
    """Return this sample's variance as a measurement of the path, and update the band's misfit."""
    error = chest - estimate
    band.error_power += _ENVELOPE * (power(error) - band.error_power)
    band.usual_error_power += _USUAL * (power(error) - band.usual_error_power)
    variance = band.error_power + _QUIETEST_PAUSE * band.usual_error_power + _PRECISION * power(chest) + TINY

    weight = trust / variance
    band.error += _RECENT * (power(error) / variance - band.error)
    band.ambient += _RECENT * (weight * power(ambient) - band.ambient)
    band.estimate += _RECENT * (weight * power(estimate) - band.estimate)
    band.error_by_ambient += _RECENT * (weight * error * ambient.conjugate() - band.error_by_ambient)
    band.error_by_estimate += _RECENT * (weight * error * estimate.conjugate() - band.error_by_estimate)
    by_ambient = power(band.error_by_ambient) / (band.ambient + TINY)
    by_estimate = power(band.error_by_estimate) / (band.estimate + TINY)
    band.misfit = max(by_ambient, by_estimate) / (band.error + TINY)

    band.ambient_power += _ENVELOPE * (power(ambient) - band.ambient_power)
    band.usual_ambient_power += _USUAL * (band.ambient_power - band.usual_ambient_power)
    loudness = band.ambient_power / (band.usual_ambient_power + TINY)
    return variance / (_LEAST_WEIGHT + min(loudness, _LOUD))


@inlined
def correct(kalman: Record, error: complex, variance: float) -> None:
    """Correct the coefficients by one complex error.

    Its real and imaginary parts are two measurements, which go through the covariance in one pass.
    """
    count = kalman.count
    a = kalman.features[0]
    b = kalman.features[1]
    pa = kalman.gains[0, :count]
    pb = kalman.gains[1, :count]
    for i in range(count):
        a[i] *= kalman.units[i]
        b[i] *= kalman.units[i]
    _next_gains(kalman)
    variance_a = dot(pa, a)
    overlap = dot(pa, b) / (variance + variance_a)
    variance_b = dot(pb, b) - overlap * dot(pa, b)
    over_a, over_b = 1 / (variance + variance_a), 1 / (variance + variance_b)
    step_a, step_b = error.real * over_a, (error.imag - overlap * error.real) * over_b
    for i in range(count):
        pb[i] -= overlap * pa[i]
        kalman.coefficients[i] += kalman.units[i] * (pa[i] * step_a + pb[i] * step_b)
        kalman.scaled_gains[0, i], kalman.scaled_gains[1, i] = over_a * pa[i], over_b * pb[i]


@inlined
def _next_gains(kalman: Record) -> None:
    """Multiply the covariance by the features, into `kalman.gains`.

    The same pass subtracts the last measurement's update from the covariance.
    """
    covariance = kalman.covariance
    gains = kalman.gains
    scaled = kalman.scaled_gains
    features = kalman.features
    kalman.is_backwards = not kalman.is_backwards
    last = (kalman.count - 1) // _STRIP * _STRIP
    for strip in range(0, kalman.count, _STRIP):
        first = last - strip if kalman.is_backwards else strip  # begins with what is still in the CPU's cache
        last_a, last_b = lanes.load(gains, first, _STRIP), lanes.load(gains, UNKNOWNS + first, _STRIP)
        with_a = with_b = lanes.zeros(np.float64, _STRIP)
        for i in range(kalman.count):
            at = first * kalman.count + i * _STRIP
            row = lanes.load(covariance, at, _STRIP) - last_a * scaled[0, i] - last_b * scaled[1, i]
            lanes.store(covariance, at, row)
            with_a += row * features[0, i]
            with_b += row * features[1, i]
        lanes.store(gains, first, with_a)
        lanes.store(gains, UNKNOWNS + first, with_b)


@inlined
def end_round(kalman: Record, unlearn: bool) -> None:
    """Let the path wander: hardly at all while it fits, and far once it does not.

    With `unlearn`, the coefficients also decay towards zero.
    """
    wander = _DRIFT
    for band in range(BANDS):
        wander += _REOPENING * max(0.0, kalman.bands[band].misfit - _CHANCE_MISFIT) ** 2
    if unlearn:
        scale(kalman.coefficients[: kalman.count], UNLEARNING_DECAY)
        wander += _UNLEARNING_NOISE
    for k in range(kalman.count):  # no further than the prior, however long a direction goes unmeasured
        diagonal = (k - k % _STRIP) * kalman.count + k * _STRIP + k % _STRIP
        owed = kalman.scaled_gains[0, k] * kalman.gains[0, k] + kalman.scaled_gains[1, k] * kalman.gains[1, k]
        kalman.covariance[diagonal] += wander * max(0.0, kalman.prior[k] - kalman.covariance[diagonal] + owed)
