"""Checks the marked beats against the signal that they were found in.

Times are in seconds from the start of the signal that is given. A check of intervals gives a flag for each
beat, which is about the interval that this beat ends.
"""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.peaks import around
from realtime_anc.native.memory import Floats

Flags = NDArray[np.bool_]

# The doubts about an interval, in the words that the user reads.
PASSED_OVER = "beats may be missed"
NOT_BEATS = "waves may not be beats"
OTHER_RHYTHM = "the rhythm is unclear"

_BEAT_S = 0.05  # a beat's reach to each side of its mark
_LONG = 1.5  # a long interval, as a multiple of the short ones
_RESTING_S = 1.0  # a longer interval is mostly baseline, once its systole is over
_SYSTOLE_S = 0.6
_AT_REST = 0.25  # that baseline's largest mean swing, as a share of a QRS
_LAGS_PER_FRAME = 4
_SHORTEST_CYCLE_S = 0.09
_SHORTEST_SYSTOLE_S = 0.17
_PERIODIC = 0.25  # the least autocorrelation of a period
_AS_PERIODIC = 0.88  # the share of the highest peak with which an earlier peak is the period
_WAVES_HZ = (2.2, 10)  # ventricular flutter and fibrillation
_LEAD_HZ = (0.7, 40)
_MOSTLY = 0.8  # of the power


def may_hide_a_beat(
    size: Floats, rate: float, beats_s: Floats, share: float, quiet_from_s: Floats | None = None
) -> Flags:
    """Flag the long intervals in which `size` reaches that share of a beat's, where a beat could be due.

    `quiet_from_s` has a time for each interval, before which it is not looked at.
    """
    flags = np.zeros(len(beats_s), bool)
    intervals_s = np.diff(beats_s)
    if not len(intervals_s):
        return flags
    usual_s = np.sort(intervals_s)[len(intervals_s) // 3]
    long = np.flatnonzero(intervals_s > _LONG * usual_s)
    if not len(long):
        return flags
    starts_s = beats_s[:-1] + 0.55 * usual_s
    if quiet_from_s is not None:
        starts_s = np.maximum(starts_s, quiet_from_s)
    stops_s = beats_s[1:] - min(0.25 * usual_s, 0.2)
    least = share * np.median(around(size, rate, beats_s, _BEAT_S).max(axis=1))
    for index in long.tolist():
        flags[index + 1] = np.any(size[round(starts_s[index] * rate) : round(stops_s[index] * rate)] > least)
    return flags


def is_restless(wave: Floats, rate: float, beats_s: Floats) -> Flags:
    """Flag the slow intervals that large waves fill. `wave` is a lead over its baseline."""
    flags = np.zeros(len(beats_s), bool)
    for index in np.flatnonzero(np.diff(beats_s) > _RESTING_S).tolist():
        first, stop = (max(0, round(time * rate)) for time in beats_s[index : index + 2].tolist())
        swings = np.abs(wave[first : stop + 1])
        reach = round(_BEAT_S * rate)
        height = max(swings[:reach].max(), swings[-reach:].max())
        diastole = swings[min(round(_SYSTOLE_S * rate), len(swings) // 2) :]
        flags[index + 1] = np.minimum(diastole, height).sum() > _AT_REST * height * len(diastole)
    return flags


def is_oscillation(leads: Floats, rate: float) -> bool:
    """Whether leads x samples are mostly waves at the rates of ventricular flutter and fibrillation."""
    length = leads.shape[1]
    power = np.sum(np.abs(np.fft.rfft(leads * np.hanning(length))) ** 2, axis=0)
    hertz = np.fft.rfftfreq(length, 1 / rate)
    waves, whole = (power[(low <= hertz) & (hertz <= high)].sum() for low, high in (_WAVES_HZ, _LEAD_HZ))
    return bool(waves > _MOSTLY * whole)


def has_other_period(envelopes: Floats, rate: float, beats_s: Floats, systole_s: float) -> bool:
    """Whether the envelopes, frames x bands, plainly repeat at a period that the beats do not explain.

    `systole_s` is 0 where no second sounds were found.
    """
    frames = len(envelopes)
    interval = float(np.median(np.diff(beats_s))) * rate * _LAGS_PER_FRAME
    envelopes = np.minimum(envelopes, np.sort(envelopes, axis=0)[frames * 97 // 100])
    power = np.sum(np.abs(np.fft.rfft(envelopes - envelopes.mean(axis=0), 2 * frames, axis=0)) ** 2, axis=1)
    correlation = np.fft.irfft(power, 2 * frames * _LAGS_PER_FRAME)[: frames * _LAGS_PER_FRAME // 2]
    correlation /= (correlation[0] + 1e-300) * np.linspace(1, 0.5, len(correlation))
    lags = 1 + np.flatnonzero((correlation[1:-1] > correlation[:-2]) & (correlation[1:-1] >= correlation[2:]))
    lags = lags[
        (lags > _SHORTEST_CYCLE_S * rate * _LAGS_PER_FRAME)
        & (np.minimum.accumulate(correlation)[lags] < correlation[lags] / 2)
    ]
    if not len(lags) or correlation[lags].max() < _PERIODIC:
        return False
    period = lags[np.argmax(correlation[lags] > _AS_PERIODIC * correlation[lags].max())]
    if period > 1.7 * interval:  # as in bigeminy, but also where both sounds are taken for first ones
        beside = correlation[round(0.9 * interval) : round(1.1 * interval) + 1].max()
        return not systole_s and beside < correlation[period] / 2
    twice = correlation[round(1.92 * period) : round(2.08 * period) + 1]
    # A period that does not repeat at twice its length is only a systole.
    if period > 0.87 * interval or twice.max(initial=0) < correlation[period] / 2:
        return False
    # Two like sounds at even spaces repeat in half a beat. Two whole beats would have sounds between theirs.
    is_half = abs(2 * period / interval - 1) < 0.2 and period > _SHORTEST_SYSTOLE_S * rate * _LAGS_PER_FRAME
    rises = correlation[lags] - np.minimum.accumulate(correlation)[lags]
    is_single = not np.any((lags < 0.75 * period) & (rises > _PERIODIC))
    return not (is_half and is_single and abs(systole_s * rate * _LAGS_PER_FRAME / period - 1) < 0.3)
