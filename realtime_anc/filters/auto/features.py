"""Make the leak classifier's input, which shows whether the ambient microphone hears the room or the body.

Both make the channels coherent. But of all that the two hear, the body has the highest ratio of chest
to ambient power. So each band remembers its highest and lowest ratios, and the coherence that they had.
"""

import math

import numpy as np

from realtime_anc.filters.auto.bands import BANDS, ROUND_S, TINY, power
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

FEATURES = 16
BODY_BANDS = 8  # up to 1 kHz
ENVELOPE = 0.3

_USUAL = ROUND_S / 2
_LATELY = ROUND_S / 0.12
_EXTREME = 0.15  # the share of the time that counts as highest, and as lowest
_STEP_DB = 0.4  # the step by which the highest and the lowest ratio are sought
_SLOW_STEP_DB = 0.05  # the same for the slowly moving highest ratio
_FIRST_STEP_DB = 20.0  # the step at the start, which falls with each round
_EXTREME_MEMORY = 0.03
_HIGHEST_PITCH = 9  # training has no band above this one
_UNIT_DB = 15.0
_MOST_UNITS = 4.0

_EXTREMES = layout(ratio_db=float, count=int, coherence=complex)
_BAND = layout(
    chest=float,
    ambient=float,
    cross=complex,
    chest_db=float,
    ambient_db=float,
    usual_chest_db=float,
    usual_ambient_db=float,
    slow_high_db=float,
    late_coherence=complex,
    high=_EXTREMES,
    low=_EXTREMES,
)
EXTRACTOR = layout(band_count=int, rounds=int, bands=(_BAND, BANDS), features=(np.float32, (BANDS, FEATURES)))


@inlined
def observe(extractor: Record, index: int, chest: complex, ambient: complex) -> None:
    """Update the envelopes of band `index` with its samples of this round."""
    band = extractor.bands[index]
    band.chest += ENVELOPE * (power(chest) + TINY - band.chest)
    band.ambient += ENVELOPE * (power(ambient) + TINY - band.ambient)
    band.cross += ENVELOPE * (ambient * chest.conjugate() - band.cross)


@inlined
def extract(extractor: Record) -> None:
    """Fill `extractor.features`. Call it once a round, when every band has been observed.

    No feature depends on the overall level or on polarity.
    """
    extractor.rounds += 1
    smoothing = max(_USUAL, 1 / extractor.rounds)
    chest_db = -math.inf
    ambient_db = -math.inf
    for index in range(extractor.band_count):
        band = extractor.bands[index]
        band.chest_db = 10 * math.log10(band.chest)
        band.ambient_db = 10 * math.log10(band.ambient)
        band.usual_chest_db += smoothing * (band.chest_db - band.usual_chest_db)
        band.usual_ambient_db += smoothing * (band.ambient_db - band.usual_ambient_db)
        if index < BODY_BANDS:
            chest_db = max(chest_db, band.usual_chest_db)
            ambient_db = max(ambient_db, band.usual_ambient_db)
    for index in range(extractor.band_count):
        band = extractor.bands[index]
        features = extractor.features[index]
        features[0] = min(index, _HIGHEST_PITCH) / 3 - 1
        features[1] = _in_units(band.chest_db - chest_db)
        features[2] = _in_units(band.ambient_db - ambient_db)
        features[3] = _in_units(band.chest_db - band.usual_chest_db)
        features[4] = _in_units(band.ambient_db - band.usual_ambient_db)
        _compare(band, extractor.rounds, features[5:])


@inlined
def _compare(band: Record, rounds: int, features: np.ndarray) -> None:
    """Fill the features that compare this moment's ratio and coherence with the extreme moments'."""
    ratio_db = band.chest_db - band.ambient_db
    coherence = band.cross * (1 / (math.sqrt(band.chest) * math.sqrt(band.ambient)))
    if rounds == 1:
        band.high.ratio_db = band.low.ratio_db = band.slow_high_db = ratio_db
    first_step_db = _FIRST_STEP_DB / rounds
    step_db, slow_step_db = max(_STEP_DB, first_step_db), max(_SLOW_STEP_DB, first_step_db)
    _follow(band.high, ratio_db > band.high.ratio_db, step_db, coherence)
    _follow(band.low, ratio_db <= band.low.ratio_db, -step_db, coherence)
    band.slow_high_db += slow_step_db * ((ratio_db > band.slow_high_db) - _EXTREME)
    band.late_coherence += _LATELY * (coherence - band.late_coherence)

    high, low = band.high.coherence, band.low.coherence
    features[0] = _in_units(ratio_db)  # the one feature that knows the microphones' gains
    features[1] = _in_units(ratio_db - band.high.ratio_db)
    features[2] = _in_units(ratio_db - band.low.ratio_db)
    features[3] = _in_units(ratio_db - band.slow_high_db)
    features[4], features[5] = _purity(coherence), _purity(band.late_coherence)
    features[6], features[7] = _purity(high), _purity(low)
    features[8], features[9] = _likeness(coherence, high), _likeness(coherence, low)
    features[10] = _likeness(high, low)


@inlined
def _follow(extremes: Record, is_beyond: bool, step_db: float, coherence: complex) -> None:
    """Move an extreme ratio towards its quantile, and average the coherence of the moments beyond it."""
    extremes.ratio_db += step_db * (is_beyond - _EXTREME)
    if is_beyond:
        extremes.count += 1
        extremes.coherence += max(_EXTREME_MEMORY, 1 / extremes.count) * (coherence - extremes.coherence)


@inlined
def _purity(coherence: complex) -> float:
    """Map a coherence's size to the range from -1 to 1, most finely near 1."""
    return 1 - 2 * math.sqrt(max(0.0, 1 - power(coherence)))


@inlined
def _likeness(one: complex, other: complex) -> float:
    """Return the inner product of two coherences, which is positive where their phases agree."""
    return one.real * other.real + one.imag * other.imag


@inlined
def _in_units(decibels: float) -> float:
    """Scale and clip decibels to the range of a feature."""
    return min(max(decibels / _UNIT_DB, -_MOST_UNITS), _MOST_UNITS)
