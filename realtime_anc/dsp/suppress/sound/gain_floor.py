"""Set the least gain of each band, by a plain rule that lets through whatever returns with every beat.

The rule has no weights, and leaves the network free to remove boldly. It opens where the other beats stand
over the noise by more than their scatter explains. Only about as much passes as they hold, so a bump on top
of a murmur is still cut. It opens only for what is there now, or noise would take a vanished murmur's shape.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, FRAME_S
from realtime_anc.dsp.suppress.sound.repeats import BRIEF, ENOUGH_MATCHES, LONG, VIEWS
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

_FEWEST_MATCHES = 2
_DOUBT = 0.6  # the exponent by which fewer beats need more
_NEVER = 100.0  # a doubt that no excess outweighs
# All levels are natural logarithms of power.
# By how many scatters each must stand out: a click over nine bands, a murmur over three, a tone in one.
_CLICK, _MURMUR, _TONE = 0.63, 0.86, 1.15
_LEAST_SCATTER, _STEADY_SCATTER = 0.55, 1.0
_UNSTEADY = 1.3  # what scatter beyond that counts. It is a voice's or a bump's, and so alike in all bands
_OPENING = 0.18  # more, at which it is wide open
_PLAIN = 2.5  # scatters; no excess counts more, so that a heart sound does not open the bands beside it
_ONSET = 0.2  # the rise from one frame to the next
_ABSENT, _PRESENT = 0.12, 0.42  # this beat's excess against the others', from surely not to surely there
_FAINTEST = 1.2  # the least excess that can be looked for in this beat
_LASTING = 0.5  # and in the last two beats
_HELD = 0.72  # of that presence, from frame to frame
_MOST_PASSED = math.log(6)  # over the other beats
_GENTLE = 0.5  # the least gain at the start and after a move
_GENTLE_S = 3.0  # how long that least gain lasts
_GENTLE_FADE_S = 1.0  # the end of that time, over which it fades

_VIEWS, _BANDS = (np.float32, VIEWS), (np.float32, BANDS)
GAIN_FLOOR = layout(
    excess=_VIEWS,  # of the other beats over the floor, a frame from now
    present=_VIEWS,  # of this beat, now
    excess_now=_BANDS,  # in the brief view
    last_beats=_BANDS,  # their excess in the long view
    tones=_BANDS,
    evidence=(np.float32, (3, BANDS)),  # from 0 to 1 that something repeats: a frame on, now, and before
    presence=_BANDS,  # from 0 to 1 that it is there in this beat too
    gains=_BANDS,
)


@inlined
def set_least_gains(floor: Record, repeats: Record) -> None:
    """Fill `floor.gains` from what `repeats` has found for this frame."""
    for band in range(BANDS):
        floor.excess_now[band] = floor.excess[BRIEF + band]
        floor.last_beats[band] = repeats.last_beats[band] - repeats.floor[LONG + band]
    for view in range(VIEWS):
        most = _PLAIN * max(repeats.scatter[view], _STEADY_SCATTER)
        floor.excess[view] = min(repeats.coming[view] - repeats.floor[view], most)
        floor.present[view] = min(repeats.now[view] - repeats.floor[view], most)
    _weigh_evidence(floor, repeats)
    left_s = _GENTLE_S - repeats.matcher.age * FRAME_S
    gentle = _GENTLE * _ramp(left_s / _GENTLE_FADE_S)
    for band in range(BANDS):
        # A gain glides from frame to frame, so it is open for one more to each side.
        evidence = max(floor.evidence[0, band], floor.evidence[1, band], floor.evidence[2, band])
        expected = max(
            repeats.median[BRIEF + band], repeats.coming[BRIEF + band], repeats.median[LONG + band]
        )
        floor.gains[band] = max(
            evidence * _presence(floor, band) * _share_passed(repeats, band, expected),
            gentle * _share_passed(repeats, band, repeats.floor[LONG + band] + _PLAIN),
        )


@inlined
def _weigh_evidence(floor: Record, repeats: Record) -> None:
    """Update each band's evidence that a click, a murmur or a tone repeats from beat to beat."""
    count = repeats.matcher.count
    doubt = (ENOUGH_MATCHES / min(count, ENOUGH_MATCHES)) ** _DOUBT if count >= _FEWEST_MATCHES else _NEVER
    for band in range(BANDS):
        floor.tones[band] = _stands_out(floor.excess[LONG + band], repeats.scatter[LONG + band], _TONE, doubt)
    for band in range(BANDS):
        click = _mean_around(floor.excess[BRIEF:], band, 4)
        murmur = _mean_around(floor.excess[LONG:], band, 1)
        floor.evidence[2, band] = floor.evidence[1, band]
        floor.evidence[1, band] = floor.evidence[0, band]
        floor.evidence[0, band] = max(
            _stands_out(click, repeats.scatter[BRIEF + band], _CLICK, doubt),
            _stands_out(murmur, repeats.scatter[LONG + band], _MURMUR, doubt),
            floor.tones[band],
            floor.tones[max(band - 1, 0)],  # the filter needs the bands beside a tone to pass it whole
            floor.tones[min(band + 1, BANDS - 1)],
        )


@inlined
def _stands_out(excess: float, scatter: float, scatters: float, doubt: float) -> float:
    """Say from 0 to 1 how plainly an excess is more than chance."""
    steady = min(max(scatter, _LEAST_SCATTER), _STEADY_SCATTER)
    needed = doubt * (scatters * steady + _UNSTEADY * max(0.0, scatter - _STEADY_SCATTER))
    return _ramp((excess - needed) / _OPENING)


@inlined
def _presence(floor: Record, band: int) -> float:
    """Say from 0 to 1 whether this beat holds what the others do, and whether one of the last two did."""
    expected = max(_mean_around(floor.excess[BRIEF:], band, 2), _mean_around(floor.excess[LONG:], band, 1))
    heard = max(_mean_around(floor.present[BRIEF:], band, 2), _mean_around(floor.present[LONG:], band, 1))
    presence = max(_is_there(heard, expected), _HELD * floor.presence[band])
    floor.presence[band] = presence
    # A sound that is about to begin cannot be heard yet, and gets the benefit of the doubt.
    coming = _mean_around(floor.excess[BRIEF:], band, 3)
    if coming - _mean_around(floor.excess_now, band, 3) > max(_ONSET, coming / 2):
        presence = 1.0
    lasting = _mean_around(floor.excess[LONG:], band, 2)
    if lasting > _LASTING:
        presence *= _is_there(_mean_around(floor.last_beats, band, 2), lasting)
    return presence


@inlined
def _is_there(excess: float, expected: float) -> float:
    """Say from 0 to 1 whether an excess is large enough, against the expected one, to be the same sound."""
    return _ramp((excess / max(expected, _FAINTEST) - _ABSENT) / (_PRESENT - _ABSENT))


@inlined
def _share_passed(repeats: Record, band: int, expected: float) -> float:
    """Return the gain that holds a band to at most `_MOST_PASSED` over its `expected` level."""
    surplus = repeats.now[BRIEF + band] - expected - _MOST_PASSED
    return math.exp(-surplus / 2) if surplus > 0 else 1.0


@inlined
def _mean_around(values: Singles, band: int, reach: int) -> float:
    """Average `values` over the bands within `reach` of `band`."""
    first, stop = max(0, band - reach), min(BANDS, band + reach + 1)
    total = 0.0
    for other in range(first, stop):
        total += values[np.uintp(other)]
    return total / (stop - first)


@inlined
def _ramp(share: float) -> float:
    return min(max(share, 0.0), 1.0)
