"""Turn the network's outputs into a noise estimate: a baseline, and a share of each band of the lead.

All of the estimate passes one gate. While that is shut the estimate stands still, so the lead keeps its exact
shape.
"""

import numpy as np

from realtime_anc.dsp.suppress.ecg.grid import FRAME, GRID_RATE, KNOT
from realtime_anc.dsp.suppress.ecg.repeats import REPEATS, find_common, hearts_part, tune_repeats
from realtime_anc.dsp.suppress.ecg.slow import LOWS
from realtime_anc.filters.vectors import ramp
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, sigmoid
from realtime_anc.native.memory import Floats, Record, layout

_SMOOTHING_REACH = (0, 1, 2, 4, 8, 16, 32, 64)  # grid samples; the corners run from 90 down to 3 Hz
BANDS = len(_SMOOTHING_REACH)
_REACH = _SMOOTHING_REACH[-1]
# The gate, a shift of the baseline, and the shares of the bands and of the slow ones.
KNOT_OUTPUTS = 2 + BANDS + LOWS - 1
_DETAIL_FROM = 2  # the band from which on lie the P and T waves, but for the last: 45 down to 3 Hz
GATE_OVERSHOOT = 0.05  # so that it can shut altogether

RESTING_SMOOTHING = 1 / (3.0 * GRID_RATE)
ORIGIN_SAMPLES = 3 * GRID_RATE
_CENTRING_SAMPLES = 5 * GRID_RATE
_CENTRING_SMOOTHING = KNOT / (0.6 * GRID_RATE)
# A start within this many scales of zero is wander, and one beyond that many is an offset.
_WANDER, _OFFSET = 5.0, 8.0
_UNIPOLAR = 0.3  # of both, while the lead has not been under zero: ADC counts never are

_KNOT = layout(gate=float, level=float, baseline=float, shares=(float, BANDS))
ESTIMATE = layout(
    count=int,  # grid samples so far
    origin=float,  # the lead's level at its start
    zero=float,  # where the recording's own zero lies
    is_bipolar=bool,
    stray=float,  # as much of the way between the two as is wander; the cleaned lead keeps the rest
    resting=float,  # the estimate while the gate is shut
    previous=_KNOT,
    target=_KNOT,
    repeats=REPEATS,
    smoothers=(float, (BANDS, 2 * _REACH + 1)),
)


def smoothers() -> Floats:
    """Design the linear-phase low-passes, one a row. A band lies between two neighbouring rows.

    The first row passes everything.
    """
    rows = np.array([np.pad(np.hanning(2 * n + 3)[1:-1], _REACH - n) for n in _SMOOTHING_REACH])
    return rows / rows.sum(axis=1, keepdims=True)


def tune_estimate(estimate: Record) -> None:
    """Set up an `ESTIMATE` record."""
    estimate["smoothers"] = rows = smoothers()
    tune_repeats(estimate["repeats"], rows[_DETAIL_FROM] - rows[-1])


@inlined
def estimate_frame(estimate: Record, strength: float, frame: Record, lead: Floats, noise: Floats) -> None:
    """Add one frame's estimate to the ring `noise`. Both that and the ring `lead` are on the grid."""
    for knot in range(FRAME // KNOT):
        _set_target(estimate, strength, frame.outputs[knot * KNOT_OUTPUTS :], frame.lows[knot], frame.scale)
        if estimate.count < _CENTRING_SAMPLES:
            _centre(estimate, frame.scale)
        find_common(estimate.repeats, lead, estimate.count, frame.scale)
        for n in range(KNOT):
            noise[estimate.count % len(noise)] = _next_sample(estimate, lead, (n + 1) / KNOT)
            estimate.count += 1


@inlined
def _set_target(estimate: Record, strength: float, outputs: Singles, lows: Floats, scale: float) -> None:
    """Decode one knot's outputs into the target that the next samples glide to.

    `lows` is the lead behind each of the slow low-passes. Live, the lead's level stands in for them all.
    """
    previous, target = estimate.previous, estimate.target
    previous.gate = target.gate
    previous.level = target.level
    previous.baseline = target.baseline
    gate = (1 + 2 * GATE_OVERSHOOT) * float(sigmoid(outputs[0])) - GATE_OVERSHOOT
    target.gate = strength * min(max(gate, 0.0), 1.0)
    target.level = lows[LOWS - 1]
    target.baseline = lows[0] + scale * outputs[1]
    for low in range(1, LOWS):
        target.baseline += sigmoid(outputs[1 + BANDS + low]) * (lows[low] - lows[low - 1])
    for band in range(BANDS):
        previous.shares[band] = target.shares[band]
        target.shares[band] = sigmoid(outputs[2 + band])


@inlined
def _centre(estimate: Record, scale: float) -> None:
    """Bring a lead that wanders about zero to rest there. One far from zero, as in ADC counts, stays."""
    distance = estimate.origin - estimate.zero
    tolerance = 1 if estimate.is_bipolar else _UNIPOLAR
    share = 1 - ramp(abs(distance) / scale / tolerance, _WANDER, _OFFSET)
    estimate.stray += _CENTRING_SMOOTHING * estimate.target.gate * (share * distance - estimate.stray)


@inlined
def _next_sample(estimate: Record, lead: Floats, progress: float) -> float:
    """Estimate the noise in the next grid sample, `progress` of the way from one knot to the next."""
    previous, target = estimate.previous, estimate.target
    lower = _lerp(previous.level, target.level, progress)
    noise = leads_detail = 0.0
    if estimate.count < ORIGIN_SAMPLES:
        estimate.origin += (lower - estimate.origin) * (1 - estimate.count / ORIGIN_SAMPLES) ** 4
    for band in range(BANDS - 1, -1, -1):
        upper = 0.0
        reach = _SMOOTHING_REACH[band]
        for k in range(-reach, reach + 1):
            upper += estimate.smoothers[band, _REACH + k] * lead[(estimate.count + k) % len(lead)]
        noise += _lerp(previous.shares[band], target.shares[band], progress) * (upper - lower)
        if _DETAIL_FROM <= band < BANDS - 1:
            leads_detail += upper - lower
        lower = upper
    noise += _lerp(previous.baseline, target.baseline, progress) - estimate.origin + estimate.stray
    gate = _lerp(previous.gate, target.gate, progress)
    noise = _lerp(estimate.resting, noise, gate)
    noise -= hearts_part(estimate.repeats, estimate.count, noise, gate * leads_detail)
    estimate.resting += RESTING_SMOOTHING * (noise - estimate.resting)
    return noise


@inlined
def _lerp(start: float, end: float, progress: float) -> float:
    return start + progress * (end - start)
