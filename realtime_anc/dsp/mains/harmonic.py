"""Track one harmonic of the mains, with a Kalman filter on its complex amplitude and that amplitude's slope.

Time is counted in mains cycles. Each cycle brings one measurement, made over the last three. A
large innovation, such as a QRS or a heart sound, counts as noise and moves nothing, so nothing rings.
An innovation that keeps its phase can only be hum, and raises the filter's gain. `smoothing` is one
over the number of cycles that these statistics are averaged over.
"""

import math

from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

WINDOW = 3  # cycles

# The variance that the slope gains in a cycle, against the harmonic's power. It rises while
# innovations resemble each other, which they do not in a filter that keeps up.
FIRST_WANDER = 1e-7
_LEAST_WANDER = 1e-10
_MOST_WANDER = 1e-4
_WANDER_STEP = 0.15
_NO_BURST = 6.0  # times the usual innovation; a tone-like heart sound must not count
_ROUGHNESS = 30.0  # the amplitude's variance grows this much faster than the slope's
_SLOPE_KEPT = 0.998

# What the variances gain in a cycle, against the usual innovation.
_OPENING = 6.0  # the amplitude's, while the innovation is steadier than chance
_SLOPE_OPENING = 0.003  # the slope's, likewise
_CHANCE_STEADINESS = 0.3
_PROCESS_NOISE = 10.0  # always, times the smoothing squared: hum changes when the patient moves
_NOISE_SHARE = 0.4

# Power against its own variance that it takes to begin subtracting, and to go on.
SIGNIFICANT = 20.0
_STILL_SIGNIFICANT = 1.6
_HARMLESS = 0.25
_SEPARABLE = 0.96  # an image's power, above which undoing it would mostly amplify noise
_SILENCE = 1e-150

# The sums of the windows under way, oldest first: their real parts, then their imaginary ones.
_SLOTS = 4  # the last is a plain sum over the present cycle
_WINDOWS = (float, 2 * _SLOTS)

HARMONIC = layout(
    order=int,
    wave=complex,  # its phase at the present sample
    amplitude=complex,  # in the middle of the last window
    slope=complex,
    variance=float,
    covariance=float,
    slope_variance=float,
    wander=float,
    measured=int,
    log_innovation=float,  # the mean logarithm of its power, which bursts hardly move
    burst=float,  # the recent peak of its power
    steadiness=complex,  # its mean turn over a window; of length 1 for a pure tone
    loudest=float,  # the recent peak of the input's power at this frequency
    harm=float,  # how often subtracting would have made that louder
    presence=float,  # the share of the amplitude that is subtracted
    directions=(complex, WINDOW),  # of the last innovations, newest first
    knots=(complex, WINDOW + 1),  # what is subtracted at the ends of cycles, the coming end first
    image_power=float,  # of the last window
    sums=_WINDOWS,
    input_sums=_WINDOWS,
    images=_WINDOWS,  # how much of the negative frequency each lets in
)


@inlined
def power(z: complex) -> float:
    """Return |z|²."""
    return z.real * z.real + z.imag * z.imag


@inlined
def scaled(z: complex, factor: float) -> complex:
    """Multiply by a real number, which numba would first make a complex one."""
    return complex(z.real * factor, z.imag * factor)


@inlined
def real_product(a: complex, b: complex) -> float:
    """Return the real part of a times b."""
    return a.real * b.real - a.imag * b.imag


@inlined
def add_to_windows(sums: Floats, weights: lanes.Lanes, wave: complex) -> None:
    """Add a demodulated sample to the sum of each open window, with that window's weight."""
    lanes.store(sums, 0, lanes.load(sums, 0, _SLOTS) + weights * wave.real)
    lanes.store(sums, _SLOTS, lanes.load(sums, _SLOTS, _SLOTS) + weights * wave.imag)


@inlined
def sum_of_this_cycle(sums: Floats) -> complex:
    """Return the plain sum over the present cycle."""
    return complex(sums[WINDOW], sums[_SLOTS + WINDOW])


@inlined
def close_window(sums: Floats) -> complex:
    """Return the oldest window's sum, and open a new window."""
    oldest = complex(sums[0], sums[_SLOTS])
    lanes.store(sums, 0, lanes.of(sums[1], sums[2], 0.0, 0.0))
    lanes.store(sums, _SLOTS, lanes.of(sums[_SLOTS + 1], sums[_SLOTS + 2], 0.0, 0.0))
    return oldest


@inlined
def _as_heard(amplitude: complex, image: complex) -> complex:
    """Add a tone's mirror image, which a window hears with the tone near half the sampling rate."""
    return amplitude + image * amplitude.conjugate()


@inlined
def without_image(heard: complex, image: complex) -> complex:
    """Recover a tone's amplitude from what a window heard. This undoes `_as_heard`."""
    return scaled(_as_heard(heard, -image), 1 / (1 - power(image)))


@inlined
def turn_by(h: Record, turn: complex) -> None:
    """Turn all that is known of the hum's phase, and forget what the windows under way have measured."""
    h.amplitude *= turn
    h.slope *= turn
    for age in range(WINDOW + 1):
        h.knots[age] *= turn
    for slot in range(2 * _SLOTS):
        h.sums[slot] = 0


@inlined
def _track_innovations(h: Record, innovation: complex, smoothing: float) -> float:
    """Update how large and how steady the innovations are, and return their usual power."""
    size = power(innovation)
    direction = scaled(innovation, 1 / math.sqrt(size))
    turn = direction * h.directions[2].conjugate()
    h.directions[2] = h.directions[1]
    h.directions[1] = h.directions[0]
    h.directions[0] = direction
    h.measured += 1
    h.log_innovation += max(smoothing, 1 / h.measured) * (math.log(size) - h.log_innovation)
    h.burst = max(size, 0.5 * h.burst)
    # Hum that is known to be there is sooner believed to have changed.
    speed = max(smoothing * (1 + 1.5 * h.presence), 1 / (h.measured + 0.2 / smoothing))
    h.steadiness += scaled(turn - h.steadiness, speed)
    usual = math.exp(h.log_innovation)
    trust = h.presence * min(1.0, _NO_BURST * usual / h.burst)
    h.wander = min(max(h.wander * (1 + _WANDER_STEP * trust * turn.real), _LEAST_WANDER), _MOST_WANDER)
    return usual


@inlined
def _kalman_step(h: Record, innovation: complex, usual: float, smoothing: float) -> None:
    """Advance the variances by one cycle, and correct the amplitude and the slope by the innovation."""
    strength = power(h.amplitude)
    unexplained = usual * max(0.0, h.steadiness.real - _CHANCE_STEADINESS) ** 2
    h.variance += 2 * h.covariance + h.slope_variance
    h.variance += _ROUGHNESS * h.wander * strength + _OPENING * unexplained
    h.variance += _PROCESS_NOISE * smoothing * smoothing * min(usual, 0.02 * strength)
    h.covariance = _SLOPE_KEPT * (h.covariance + h.slope_variance)
    h.slope_variance = _SLOPE_KEPT**2 * h.slope_variance + h.wander * strength + _SLOPE_OPENING * unexplained

    weight = 1 / (h.variance + _NOISE_SHARE * (usual + h.burst))
    h.amplitude += scaled(innovation, h.variance * weight)
    h.slope += scaled(innovation, h.covariance * weight)
    h.slope_variance -= h.covariance * h.covariance * weight
    h.covariance *= 1 - h.variance * weight
    h.variance *= 1 - h.variance * weight


@inlined
def correct(h: Record, left: complex, came_in: complex, image: complex, smoothing: float) -> None:
    """Update the harmonic from the last window: what was `left` in the output, and what `came_in`."""
    # The mean of what was subtracted, under the last window.
    subtracted = scaled(h.knots[1] + h.knots[2], 0.44) + scaled(h.knots[0] + h.knots[3], 0.06)
    heard = left + _as_heard(subtracted, image)
    h.amplitude += h.slope
    h.slope = scaled(h.slope, _SLOPE_KEPT)
    innovation = heard - _as_heard(h.amplitude, image)
    h.harm += smoothing * ((power(innovation) > 2 * power(heard)) - h.harm)
    h.image_power = power(image)
    if h.image_power < _SEPARABLE:
        innovation = without_image(innovation, image)
    else:  # one phase is heard twice and the other not at all
        innovation *= 0.5
        h.slope *= 0.9
    if power(innovation) > _SILENCE:
        _kalman_step(h, innovation, _track_innovations(h, innovation, smoothing), smoothing)

    # Whatever happens, no more hum is predicted than lately came in, and none once it is gone. `heard`
    # cannot be that bound: it holds what other harmonics subtract, and two could raise each other's.
    h.loudest = max(power(came_in), (1 - smoothing / 4) * h.loudest)
    allowed = 2 * h.loudest if h.harm < 2 * _HARMLESS else 0.0
    claimed = power(h.amplitude) + WINDOW**2 * power(h.slope)
    if claimed > allowed:
        h.amplitude *= math.sqrt(allowed / claimed)
        h.slope *= math.sqrt(allowed / claimed)


@inlined
def plan_next_cycle(h: Record, is_wanted: bool, smoothing: float) -> None:
    """Decide what to subtract in the next cycle.

    Only hum that is there is subtracted: an amplitude that stands clear of its own uncertainty.
    """
    needed = SIGNIFICANT + h.presence * (_STILL_SIGNIFICANT - SIGNIFICANT)
    if is_wanted and h.harm < _HARMLESS and power(h.amplitude) > needed * h.variance:
        h.presence = min(1.0, h.presence + 3 * smoothing)
    else:
        h.presence = max(0.0, h.presence - smoothing / 2)
    for age in range(WINDOW, 0, -1):
        h.knots[age] = h.knots[age - 1]
    h.knots[0] = scaled(h.amplitude + scaled(h.slope, WINDOW / 2 + 1), h.presence)
