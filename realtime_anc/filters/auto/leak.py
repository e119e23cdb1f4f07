"""Tells room noise from body sound that has leaked into the ambient microphone.

Both make the channels coherent, and neither level nor delay settles which is which. But of all that
the two microphones hear, the body has the highest ratio of chest to ambient power. So the moments
with the highest ratio show the leak, and only a moment whose ratio is well below theirs is noise.
"""

import math

from realtime_anc.filters.auto.bands import BANDS, ROUND_S, TINY, power
from realtime_anc.filters.vectors import ramp
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

_WATCHED = 6  # the bands up to about 500 Hz
_BODY_BANDS = 4  # and up to about 250 Hz, where the body is loudest
_RANKED = 256  # rounds
_EXTREME = 0.15  # the share of those that count as highest, and as lowest

_ENVELOPE = 0.3
_EXTREME_MEMORY = 0.03
_USUAL = ROUND_S / 2
_PATH_MEMORY = ROUND_S / 4
_BELIEF_RELEASE = ROUND_S / 1

_LEAST_COHERENCE = 0.15  # what chance alone gives
_WEAKENING_DB = 4.0  # how much weaker the leak may be in each next band
_SUSPECT_DB, _CLEAR_DB = 6.0, 15.0  # below the leak's ratio
_STRONGEST_PATH_DB = -15.0  # the expected noise path, against the leak's ratio
_DISTINCT_DB = 7.0
_SAME_LEAK_DB = 2.0
_SAME_SOURCE_DB = 4.0
_PULL = 2.0
_HANDLING_DB = 4.0  # above the leak's ratio
_RINGING_S = 0.3
_CALM_S = 1.5  # longer than a beat, so that a real change of the leak runs the credit down
_LEAST_CREDIT_S, _MOST_CREDIT_S = -1.0, 6.0
_PEAK_RISE, _PEAK_FALL_DB = ROUND_S / 0.3, 0.5 * ROUND_S
_SUREST_PEAK_DB = 20.0  # a higher ratio may as well have been a tap, above a real leak
_FIRST_ROUNDS = 32
_NO_BASS_DB = (3.0, 8.0)  # a band's power over that of the lowest two
_FALLEN_DB = (2.0, 6.0)
_FALLEN_ODDS = 6.0  # not enough to outweigh a plain heartbeat
_DROWNED_ODDS = 6.0  # only against a belief that has already gone
_DOUBTFUL, _LIKELY = -2.0, 1.5  # log odds; erring towards the body only costs some cancelling

_BAND = layout(
    chest=float,
    ambient=float,
    cross=complex,
    ratio_db=float,
    leak_db=float,  # the ratio that the body alone would give
    usual_chest=float,
    usual_chest_db=float,
    seen=int,
    highs=int,
    high_ratio_db=float,
    high_coherence=complex,
    lows=int,
    low_ratio_db=float,
    low_coherence=complex,
    ratios_db=(float, _RANKED),
)
LEAK = layout(
    watched=int,
    belief=float,  # that the highest ratios are the body's; not so under noise that drowns it
    certainty=float,  # that the leak was itself heard, and is no mere upper bound
    credit_s=float,  # for how long a higher ratio than a well-known leak's may be put down to handling
    calm_s=float,
    known_db=float,
    peak_db=float,  # the highest that the leak's ratio has lately been
    inverse_gain=float,
    gain_weight=float,
    chest=float,
    cancelled=float,
    bands=(_BAND, BANDS),
)


def start_leak(leak: Record, bands: int) -> None:
    leak["watched"], leak["belief"], leak["known_db"] = min(bands, _WATCHED), 1, math.inf
    leak["credit_s"], leak["calm_s"] = _LEAST_CREDIT_S, _CALM_S


@inlined
def observe(leak: Record, index: int, chest: complex, ambient: complex, estimate: complex) -> None:
    band = leak.bands[index]
    band.chest += _ENVELOPE * (power(chest) + TINY - band.chest)
    band.ambient += _ENVELOPE * (power(ambient) + TINY - band.ambient)
    band.cross += _ENVELOPE * (ambient * chest.conjugate() - band.cross)
    band.ratio_db = _db(band.chest / band.ambient)
    if _is_handling(leak, index):
        return
    if index < leak.watched:
        _note_extremes(band)
    if 2 <= index <= _WATCHED:  # a harmonic mean follows the lowest ratios, which are the room's
        leak.inverse_gain += _PATH_MEMORY * (band.ambient / band.chest - leak.inverse_gain)
        leak.gain_weight += _PATH_MEMORY * (1 - leak.gain_weight)
    if index < leak.watched:
        leaked = _from_db(min(0.0, band.ratio_db - band.leak_db))
        leak.cancelled += _PATH_MEMORY * (leaked * power(estimate) - leak.cancelled)
        leak.chest += _PATH_MEMORY * (power(chest) - leak.chest)


@inlined
def _is_handling(leak: Record, index: int) -> bool:
    """A tap or a rub reaches the chest alone. If it passed for the body, the body would pass for noise."""
    if leak.credit_s <= 0:
        return False
    band = leak.bands[index]
    too_high = index < _BODY_BANDS and band.ratio_db > band.leak_db + _HANDLING_DB
    if too_high and band.chest > band.usual_chest:
        leak.calm_s = 0.0
    return too_high or leak.calm_s < _RINGING_S


@inlined
def _note_extremes(band: Record) -> None:
    band.ratios_db[band.seen % _RANKED] = band.ratio_db
    band.seen += 1
    known, rank = min(band.seen, _RANKED), 0
    for k in range(known):
        rank += band.ratios_db[k] <= band.ratio_db
    coherence = band.cross * (1 / math.sqrt(band.chest * band.ambient))
    if rank > (1 - _EXTREME) * known:
        band.highs += 1
        step = max(_EXTREME_MEMORY, 2 / (1 + band.highs))
        band.high_ratio_db += step * (band.ratio_db - band.high_ratio_db)
        band.high_coherence += step * (coherence - band.high_coherence)
    if rank <= _EXTREME * known + 1:
        band.lows += 1
        step = max(_EXTREME_MEMORY, 2 / (1 + band.lows))
        band.low_ratio_db += step * (band.ratio_db - band.low_ratio_db)
        band.low_coherence += step * (coherence - band.low_coherence)
    step = max(_USUAL, 1 / band.seen)
    band.usual_chest += step * (band.chest - band.usual_chest)
    band.usual_chest_db += step * (_db(band.chest) - band.usual_chest_db)


@inlined
def review(leak: Record) -> None:
    """Once a round: how strong is the leak, and is it one?"""
    faintest = -math.inf  # noise in a band can only make its leak look stronger, so the faintest is right
    for index in range(_BODY_BANDS - 1, -1, -1):
        band = leak.bands[index]
        own = band.high_ratio_db - _db(max(_LEAST_COHERENCE**2, power(band.high_coherence)))
        band.leak_db = faintest = max(own, faintest - _WEAKENING_DB)
    for index in range(1, BANDS):
        leak.bands[index].leak_db = faintest = (
            max(faintest, leak.bands[index].leak_db) if index < _BODY_BANDS else faintest
        )
    leak_db = leak.bands[0].leak_db
    # A leak does not grow. If its ratio falls far, the body has likely gone quiet and left the room on top.
    leak.peak_db += max(_PEAK_RISE * (leak_db - leak.peak_db), -_PEAK_FALL_DB)
    # Not while the ratio is first being found, nor of a leak just heard well, whose microphone was turned up.
    is_excused = leak.bands[0].seen < _FIRST_ROUNDS or leak.credit_s > _CALM_S
    leak.peak_db = min(leak_db if is_excused else leak.peak_db, _SUREST_PEAK_DB)
    fallen = ramp(leak.peak_db - leak_db, _FALLEN_DB[0], _FALLEN_DB[1])
    against = _FALLEN_ODDS * fallen + _DROWNED_ODDS * _drowned(leak) * (1 - leak.belief)
    belief = ramp(_log_odds_of_body(leak) - against, _DOUBTFUL, _LIKELY)
    if belief == 1 and leak.credit_s > _MOST_CREDIT_S / 2:
        leak.known_db = leak_db
    if abs(leak_db - leak.known_db) < _SAME_LEAK_DB:  # shallow breathing gives few clues, but the same leak
        belief = 1.0
    leak.belief = max(belief, leak.belief - _BELIEF_RELEASE * (1 + 10 * fallen))
    leak.certainty = leak.belief * ramp(_best_heard(leak), 0.64, 0.81)
    leak.calm_s += ROUND_S
    earned_s = 2 * ROUND_S if leak.certainty > 0.5 and leak.calm_s > _CALM_S else -ROUND_S
    leak.credit_s = min(max(leak.credit_s + earned_s, _LEAST_CREDIT_S), _MOST_CREDIT_S)


@inlined
def _drowned(leak: Record) -> float:
    """Whether the room is on top, however much it surges like a breath.

    One source then holds the ratio steady. A leak that did so would be coherent in the bass too.
    """
    bass, spread_db, loudest = leak.bands[0], 0.0, TINY
    for index in range(1, leak.watched):
        band = leak.bands[index]
        spread_db += (band.high_ratio_db - band.low_ratio_db) / (leak.watched - 1)
        loudest = max(loudest, band.usual_chest)
    steady = 1 - ramp(spread_db, 3.5, 5.5)
    incoherent = 1 - ramp(power(bass.high_coherence), 0.75, 0.9)
    return steady * incoherent * ramp(_db(bass.usual_chest / loudest), -20.0, -15.0)  # hiss says nothing


@inlined
def _best_heard(leak: Record) -> float:
    """The two lowest bands tell, unless they hold only hiss, as behind a diaphragm filter."""
    bands = leak.bands
    heard, bass = max(_heard(bands[0]), _heard(bands[1])), max(bands[0].usual_chest, bands[1].usual_chest)
    for index in range(2, leak.watched):
        over_bass_db = _db(bands[index].usual_chest / (bass + TINY))
        heard = max(heard, _heard(bands[index]) * ramp(over_bass_db, _NO_BASS_DB[0], _NO_BASS_DB[1]))
    return heard


@inlined
def _heard(band: Record) -> float:
    """How coherent the leak is in a band. Loud rumble is coherent too, but at a far lower ratio."""
    return power(band.high_coherence) * ramp(band.high_ratio_db - band.leak_db, -_CLEAR_DB, -_SAME_SOURCE_DB)


@inlined
def _log_odds_of_body(leak: Record) -> float:
    """Five clues, weighted by a logistic regression on mixed scenes. Only the last knows a gain."""
    bands, top = leak.bands, leak.watched - 1
    pulsing = contrast = spread = 0.0
    for index in range(leak.watched):
        band = bands[index]
        spread += (band.high_ratio_db - band.low_ratio_db) / leak.watched
        if index < 3:
            pulsing = max(pulsing, _db(band.usual_chest) - band.usual_chest_db)
        if index < _BODY_BANDS:
            contrast += _db((1.01 - power(band.low_coherence)) / (1.01 - power(band.high_coherence)))
    low_db = bands[0].usual_chest_db + bands[1].usual_chest_db
    depth = (low_db - bands[top - 1].usual_chest_db - bands[top].usual_chest_db) / 2
    return (
        -12.0
        + 1.55 * min(pulsing, 5.0)  # the body comes in beats and breaths,
        + 0.22 * min(max(depth, -5.0), 25.0)  # is low-pitched,
        + 0.54 * min(spread, 10.0)  # has a second source beneath it,
        + 0.45 * contrast / _BODY_BANDS  # is more coherent than that one,
        + 0.17 * min(max(bands[0].leak_db, 0.0), 25.0)  # and is far louder at the chest
    )


@inlined
def trust_and_pull(leak: Record, index: int) -> tuple[float, float]:
    """How much the band's latest sample says about the noise path, and how much for cancelling nothing."""
    band = leak.bands[index]
    # Where the lowest ratios are a coherent source of their own, there is much to gain and little to fear.
    distinct = ramp(band.high_ratio_db - band.low_ratio_db, 3.5, 6.0) * ramp(
        power(band.low_coherence), 0.5, 0.7
    )
    margin_db = band.leak_db - band.ratio_db + _DISTINCT_DB * distinct
    trust = max(ramp(margin_db, _SUSPECT_DB, _CLEAR_DB) ** 2, (1 - leak.belief) ** 4)
    return trust, (1 - trust) * _PULL * (leak.certainty + 0.001)


@inlined
def path_gain(leak: Record) -> float:
    """The power gain to expect of the noise path."""
    ceiling = _from_db(leak.bands[2].leak_db + _STRONGEST_PATH_DB) / (leak.belief + TINY)
    return min(leak.gain_weight / (leak.inverse_gain + TINY), ceiling) + TINY


@inlined
def cancelled_share(leak: Record) -> float:
    """The share of the body sound's power that comes out of the filter, and so would be subtracted."""
    return leak.certainty * leak.cancelled / (leak.chest + TINY)


@inlined
def _db(ratio: float) -> float:
    return 10 * math.log10(ratio + TINY)


@inlined
def _from_db(decibels: float) -> float:
    return math.exp(decibels * (math.log(10) / 10))
