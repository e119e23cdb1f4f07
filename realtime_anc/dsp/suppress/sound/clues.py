"""What the network is told about each band of each frame. Training runs this same code.

Every clue is a ratio of powers, so neither channel's gain or unit matters.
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
    take,
)
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

CLUES = 10
(
    _SHORT,  # the cancelled sound, under each window
    _LONG,
    _MEAN,
    _FLOOR,
    _REMOVED_SHORT,
    _REMOVED_LONG,
    _COHERENT,  # with what was removed
    _AMBIENT_SHORT,
    _AMBIENT_LONG,
    _RESIDUE,
) = range(CLUES)

_USUAL = FRAME_S / 2.0
_COHERENCE = FRAME_S / 0.06
_QUANTILE, _QUANTILE_STEP = 0.15, 0.08  # the step is in nepers of power
_BODY_BANDS = 20  # up to 1 kHz: they set the level
_DEPTH = 1e-6  # against the level; what is fainter counts as absent
_SILENCE = 1e-200
_SCALE, _MOST = 0.25, 4.0

_BAND = layout(
    usual=float,  # the mean logarithm of the sound's power
    floor=float,  # its low quantile
    usual_ambient=float,
    residue=float,  # the low quantile of the sound against the ambient: the noise that comes with it
    cross=float,  # the recent means that make up a coherence
    sound_power=float,
    removed_power=float,
)
LISTENER = layout(
    hop=int,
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
    clues=(np.float32, (CLUES, BANDS)),
)


def tune_listener(listener: Record, rate: float) -> None:
    listener["hop"] = hop_at(rate)
    design_transform(listener["transform"], rate)


@inlined
def listen(listener: Record, sound: float, removed: float, ambient: float) -> None:
    if not listener.has_started:  # an offset must not enter as a step
        listener.sound.last, listener.ambient.last, listener.has_started = sound, ambient, True
    take(listener.sound, listener.transform, sound)
    take(listener.removed, listener.transform, removed)
    take(listener.ambient, listener.transform, ambient)


@inlined
def find_clues(listener: Record) -> None:
    """Fill `listener.clues` from all that it has heard so far."""
    sound, removed, ambient = listener.sound, listener.removed, listener.ambient
    for spectrum in (sound, removed, ambient):
        analyse(spectrum, listener.transform)
    for index in range(BANDS):
        listener.cross[index] = 0
    for k in range(listener.transform.bins):
        product = sound.long_bins[k] * removed.long_bins[k].conjugate()
        add_to_bands(listener.cross, listener.transform, k, product.real)

    power, ambient_power = _body_band_power(sound), _body_band_power(ambient)
    listener.heard += power > _SILENCE
    listener.ambient_heard += ambient_power > _SILENCE
    pace, ambient_pace = _pace(power, listener.heard), _pace(ambient_power, listener.ambient_heard)
    listener.level += pace * (math.log(power + _SILENCE) - listener.level)
    listener.ambient_level += ambient_pace * (math.log(ambient_power + _SILENCE) - listener.ambient_level)
    unit, ambient_unit = math.exp(-listener.level), math.exp(-listener.ambient_level)
    for index in range(BANDS):
        _sound_clues(listener, index, unit, pace)
        _ambient_clues(listener, index, unit, ambient_unit, min(pace, ambient_pace), ambient_pace)


@inlined
def over_floor(flat_clues: np.ndarray, band: int) -> float:
    """The band's power against its own low quantile."""
    return math.exp((flat_clues[_LONG * BANDS + band] - flat_clues[_FLOOR * BANDS + band]) / _SCALE)


@inlined
def _sound_clues(listener: Record, index: int, unit: float, pace: float) -> None:
    band, clues = listener.bands[index], listener.clues
    sound, removed = listener.sound.long[index], listener.removed.long[index]
    now = _log(sound * unit)
    band.usual += pace * (now + listener.level - band.usual)
    band.floor = _towards_quantile(band.floor, now + listener.level, pace)
    band.cross += _COHERENCE * (listener.cross[index] - band.cross)
    band.sound_power += _COHERENCE * (sound - band.sound_power)
    band.removed_power += _COHERENCE * (removed - band.removed_power)
    clues[_SHORT, index] = _clue(_log(listener.sound.short[index] * unit))
    clues[_LONG, index] = _clue(now)
    clues[_MEAN, index] = _clue(band.usual - listener.level)
    clues[_FLOOR, index] = _clue(band.floor - listener.level)
    clues[_REMOVED_SHORT, index] = _clue(_log(listener.removed.short[index] * unit))
    clues[_REMOVED_LONG, index] = _clue(_log(removed * unit))
    both = (band.sound_power * unit + _DEPTH) * (band.removed_power * unit + _DEPTH)
    clues[_COHERENT, index] = 2 * band.cross * unit / math.sqrt(both)


@inlined
def _ambient_clues(
    listener: Record, index: int, unit: float, ambient_unit: float, pace: float, ambient_pace: float
) -> None:
    band, clues = listener.bands[index], listener.clues
    if ambient_pace == 0:  # no reference, or a dead one
        clues[_AMBIENT_SHORT, index], clues[_AMBIENT_LONG, index], clues[_RESIDUE, index] = 0, 0, -_MOST
        return
    now = _log(listener.ambient.long[index] * ambient_unit) + listener.ambient_level
    short = _log(listener.ambient.short[index] * ambient_unit) + listener.ambient_level
    band.usual_ambient += ambient_pace * (now - band.usual_ambient)
    ratio = _log(listener.sound.long[index] * unit) + listener.level - now
    band.residue = _towards_quantile(band.residue, ratio, pace)
    clues[_AMBIENT_SHORT, index] = _clue(short - band.usual_ambient)
    clues[_AMBIENT_LONG, index] = _clue(now - band.usual_ambient)
    clues[_RESIDUE, index] = _clue(now + band.residue - listener.level)


@inlined
def _body_band_power(spectrum: Record) -> float:
    power = 0.0
    for index in range(_BODY_BANDS):
        power += spectrum.long[index] / _BODY_BANDS
    return power


@inlined
def _pace(power: float, frames: int) -> float:
    """Silence teaches nothing, and the first frames, whose windows are half empty, are soon forgotten."""
    return max(_USUAL, 3 / (2 + frames)) if power > _SILENCE else 0.0


@inlined
def _towards_quantile(estimate: float, value: float, pace: float) -> float:
    if pace > 0.2:
        return estimate + pace * (value - estimate)
    step = _QUANTILE_STEP * math.sqrt(pace / _USUAL)
    return estimate + step * (_QUANTILE - (value < estimate))


@inlined
def _log(ratio: float) -> float:
    return math.log(ratio + _DEPTH)


@inlined
def _clue(nepers: float) -> float:
    return min(max(_SCALE * nepers, -_MOST), _MOST)
