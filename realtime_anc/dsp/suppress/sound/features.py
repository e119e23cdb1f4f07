"""The network's input: ten features for each band and frame. Training runs this same code.

Every feature is a ratio of powers, so neither channel's gain or unit matters.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, FRAME_S, hop_at
from realtime_anc.dsp.suppress.sound.spectra import (
    SPECTRUM,
    TRANSFORM,
    add_to_bands,
    analyse,
    design_transform,
    push_sample,
)
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

FEATURES = 10
INSTANT_FEATURES = 4  # those that come first
(
    _SHORT,  # the cancelled sound under each window, against its floor
    _LONG,
    _REMOVED_LONG,  # what cancelling took, against the sound
    _RESIDUE,  # the noise to expect from the ambient channel, against the sound
    _MEAN,  # against the floor
    _FLOOR,  # against the level
    _REMOVED_SHORT,
    _COHERENT,  # the sound, with what cancelling took
    _AMBIENT_SHORT,  # against its own mean
    _AMBIENT_LONG,
) = range(FEATURES)

_USUAL = FRAME_S / 2.0
_COHERENCE = FRAME_S / 0.06
_QUANTILE = 0.15
_QUANTILE_STEP = 0.08  # in nepers of power
_BODY_BANDS = 20  # up to 1 kHz: they set the level
_DEPTH = 5e-6  # against the level; what is fainter counts as absent
_SILENCE = 1e-200
_SCALE = 0.3  # of a feature, for each neper
_MOST = 4.0  # the bound of a feature
_FAINT_SHARE = 10.0  # a ratio of powers
_MOST_BELOW = 7.0  # nepers

_BAND = layout(
    usual=float,  # the mean logarithm of the sound's power
    floor=float,  # its low quantile
    usual_ambient=float,
    residue=float,  # the low quantile of the sound against the ambient: the noise that comes with it
    cross=float,  # the recent means that make up a coherence
    sound_power=float,
    removed_power=float,
)
EXTRACTOR = layout(
    hop=int,
    has_reference=bool,
    has_started=bool,
    heard=int,  # frames that were not silent
    ambient_heard=int,
    level=float,
    ambient_level=float,
    transform=TRANSFORM,
    sound=SPECTRUM,  # after cancelling
    removed=SPECTRUM,  # by cancelling
    ambient=SPECTRUM,
    cross=(float, BANDS),
    bands=(_BAND, BANDS),
    features=(np.float32, (FEATURES, BANDS)),
)


def tune_extractor(extractor: Record, rate: float, has_reference: bool) -> None:
    """Set up an `EXTRACTOR` record for a sample rate."""
    extractor["hop"] = hop_at(rate)
    extractor["has_reference"] = has_reference
    design_transform(extractor["transform"], rate)


@inlined
def push_samples(extractor: Record, sound: float, removed: float, ambient: float) -> None:
    """Add the next sample of the cancelled sound, of what cancelling removed, and of the ambient channel."""
    if not extractor.has_started:  # an offset must not enter as a step
        extractor.sound.last = sound
        extractor.ambient.last = ambient
        extractor.has_started = True
    push_sample(extractor.sound, extractor.transform, sound)
    push_sample(extractor.removed, extractor.transform, removed)
    push_sample(extractor.ambient, extractor.transform, ambient)


@inlined
def extract(extractor: Record) -> None:
    """Fill `extractor.features` from the samples so far."""
    sound, removed, ambient = extractor.sound, extractor.removed, extractor.ambient
    analyse(sound, extractor.transform)
    if extractor.has_reference:
        analyse(removed, extractor.transform)
        analyse(ambient, extractor.transform)
    for index in range(BANDS):
        extractor.cross[index] = 0
    for k in range(extractor.transform.bins):
        product = sound.long_bins[k] * removed.long_bins[k].conjugate()
        add_to_bands(extractor.cross, extractor.transform, k, product.real)

    power, ambient_power = _body_band_power(sound), _body_band_power(ambient)
    extractor.heard += power > _SILENCE
    extractor.ambient_heard += ambient_power > _SILENCE
    smoothing = _smoothing(power, extractor.heard)
    ambient_smoothing = _smoothing(ambient_power, extractor.ambient_heard)
    extractor.level += smoothing * (math.log(power + _SILENCE) - extractor.level)
    extractor.ambient_level += ambient_smoothing * (
        math.log(ambient_power + _SILENCE) - extractor.ambient_level
    )
    unit, ambient_unit = math.exp(-extractor.level), math.exp(-extractor.ambient_level)
    for index in range(BANDS):
        _sound_features(extractor, index, unit, smoothing)
        _ambient_features(
            extractor, index, unit, ambient_unit, min(smoothing, ambient_smoothing), ambient_smoothing
        )


@inlined
def _sound_features(extractor: Record, index: int, unit: float, smoothing: float) -> None:
    """Fill one band's features of the sound and of what was removed. `unit` is one over the sound's level."""
    band = extractor.bands[index]
    features = extractor.features
    sound, removed = extractor.sound.long[index], extractor.removed.long[index]
    now = _log(sound * unit)
    band.usual += smoothing * (now + extractor.level - band.usual)
    band.floor = _towards_quantile(band.floor, now + extractor.level, smoothing)
    band.cross += _COHERENCE * (extractor.cross[index] - band.cross)
    band.sound_power += _COHERENCE * (sound - band.sound_power)
    band.removed_power += _COHERENCE * (removed - band.removed_power)
    short = _log(extractor.sound.short[index] * unit)
    floor = band.floor - extractor.level
    features[_SHORT, index] = _scaled(short - floor)
    features[_LONG, index] = _scaled(now - floor)
    features[_MEAN, index] = _scaled(band.usual - band.floor)
    features[_FLOOR, index] = _scaled(floor / 2)
    features[_REMOVED_SHORT, index] = _share(
        extractor.removed.short[index], extractor.sound.short[index], unit
    )
    features[_REMOVED_LONG, index] = _share(removed, sound, unit)
    both = (band.sound_power * unit + _DEPTH) * (band.removed_power * unit + _DEPTH)
    features[_COHERENT, index] = 2 * band.cross * unit / math.sqrt(both)


@inlined
def _ambient_features(
    extractor: Record,
    index: int,
    unit: float,
    ambient_unit: float,
    smoothing: float,
    ambient_smoothing: float,
) -> None:
    """Fill one band's features that depend on the ambient channel."""
    band = extractor.bands[index]
    features = extractor.features
    if ambient_smoothing == 0:  # no reference, or a dead one
        features[_AMBIENT_SHORT, index] = 0
        features[_AMBIENT_LONG, index] = 0
        features[_RESIDUE, index] = 0
        return
    now = _log(extractor.ambient.long[index] * ambient_unit) + extractor.ambient_level
    short = _log(extractor.ambient.short[index] * ambient_unit) + extractor.ambient_level
    band.usual_ambient += ambient_smoothing * (now - band.usual_ambient)
    ratio = _log(extractor.sound.long[index] * unit) + extractor.level - now
    band.residue = _towards_quantile(band.residue, ratio, smoothing)
    features[_AMBIENT_SHORT, index] = _scaled(short - band.usual_ambient)
    features[_AMBIENT_LONG, index] = _scaled(now - band.usual_ambient)
    features[_RESIDUE, index] = 1 + _scaled(max(band.residue - ratio, -_MOST_BELOW))


@inlined
def _body_band_power(spectrum: Record) -> float:
    power = 0.0
    for index in range(_BODY_BANDS):
        power += spectrum.long[index] / _BODY_BANDS
    return power


@inlined
def _smoothing(power: float, frames: int) -> float:
    """Return this frame's weight in the running means.

    Silence teaches nothing, and the first frames, whose windows are half empty, are soon forgotten.
    """
    return max(_USUAL, 3 / (2 + frames)) if power > _SILENCE else 0.0


@inlined
def _towards_quantile(estimate: float, value: float, smoothing: float) -> float:
    """Move an estimate of the low quantile by one step. In the first frames it follows the mean instead."""
    if smoothing > 0.2:
        return estimate + smoothing * (value - estimate)
    step = _QUANTILE_STEP * math.sqrt(smoothing / _USUAL)
    return estimate + step * (_QUANTILE - (value < estimate))


@inlined
def _log(ratio: float) -> float:
    return math.log(ratio + _DEPTH)


@inlined
def _share(power: float, other: float, unit: float) -> float:
    """Make a feature of `power` against `other`.

    The feature is zero where `power` is far under `other`, as it is without a reference.
    """
    return _scaled(math.log1p(_FAINT_SHARE * power * unit / (other * unit + _DEPTH)))


@inlined
def _scaled(nepers: float) -> float:
    """Scale and clip a logarithm of power to the range of a feature."""
    return min(max(_SCALE * nepers, -_MOST), _MOST)
