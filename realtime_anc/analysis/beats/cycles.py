"""The sequences of heart cycles that best explain a list of sounds, by dynamic programming.

A cycle earns the strength of its first and second sound. It costs a fixed price, more if both
sounds are faint, if no quiet comes before it, if its systole does not suit the rate, and if it is early
or late. That last price has a cap, so clear pairs of sounds are followed through any rhythm.
"""

from dataclasses import dataclass
from statistics import median

import numpy as np

from realtime_anc.analysis.beats.trace import Indices
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats

_PRICE = 0.25
_FAINT_PRICE = 0.8
_CROWDED_PRICE = 0.3
_UNTIMELY_PRICE = 0.5
_TIMING_SPREAD = 0.25  # the change of interval, as a logarithm, that costs 1
_SYSTOLE_SPREAD = 0.7  # likewise
_SYSTOLE_TOLERANCE = 0.2  # a second sound this far off, as a share of the systole, earns nothing
_QUIET_BEFORE_S = 0.08
_LONGEST_INTERVAL_S = 3.0
_SOUNDS_IN_SYSTOLE = 8
_MOST_RIVALS = 4
_RIVAL_SHARE = 0.6  # of the best sequence's earnings

# The hypotheses reach past 30-220 bpm, so that a rate outside is not taken for half or twice itself.
_PERIODS_S = np.geomspace(0.22, 2.6, 24)
_SYSTOLES_S = np.geomspace(0.11, 0.52, 21)
_MISFIT = np.log(_SYSTOLES_S / np.minimum(0.34 * _PERIODS_S[:, None] ** 0.6, 0.42))
_PERIOD_OF, _SYSTOLE_OF = np.nonzero(np.abs(_MISFIT) < 0.45)
_SOONEST_S = 1.3 * _SYSTOLES_S[_SYSTOLE_OF] + 0.02  # the next cycle, after this one's start
_PRICES = _PRICE + (_MISFIT[_PERIOD_OF, _SYSTOLE_OF] / _SYSTOLE_SPREAD) ** 2


@dataclass(frozen=True)
class Cycles:
    starts: Indices  # into the loudness
    systole: int
    first_strength: float  # the median
    second_strength: float
    earned: float


def likely_cycles(loudness: Floats, rate: float, peaks: Indices, favour: Floats) -> list[Cycles]:
    """The best sequence and its near rivals, each from a different hypothesis of the rate.

    `loudness` runs from 0 to 1; `favour` is what each of its `peaks` earns besides if it is a first sound.
    """
    times, strengths = peaks / rate, loudness[peaks]
    second, second_peaks = _second_sounds(times, strengths)
    sequel = np.maximum(second, _murmur_strengths(loudness, rate, peaks))
    favour = favour - _CROWDED_PRICE * loudness.take(peaks - round(_QUIET_BEFORE_S * rate), mode="clip")
    faintness = 1 - np.maximum(strengths, sequel)
    worth = strengths + sequel + favour - _FAINT_PRICE * faintness**2
    earned = worth[_SYSTOLE_OF] - _PRICES[:, None]
    before = np.empty(earned.shape, np.intp)
    gaps = np.maximum(times[:, None] - times, 1e-3)
    _accumulate(earned, before, gaps, np.log(gaps), np.log(_PERIODS_S[_PERIOD_OF]), _SOONEST_S)
    totals = earned.max(axis=1)
    least = max(0, _RIVAL_SHARE * totals.max())
    found: list[Cycles] = []
    while len(found) < _MOST_RIVALS and totals[best := totals.argmax()] > least:
        path = [earned[best].argmax()]
        while (sound := before[best, path[-1]]) >= 0:
            path.append(sound)
        first, systole = np.array(path[::-1]), _SYSTOLE_OF[best]
        length, seconds = round(_SYSTOLES_S[systole] * rate), second[systole, first]
        typical = median(strengths[first].tolist()), median(seconds.tolist())
        starts = peaks[first]
        if typical[0] < 0.6 * typical[1]:  # first sounds this faint may be any ripple; the second keep time
            starts = np.where(
                seconds > strengths[first], peaks[second_peaks[systole, first]] - length, starts
            )
        if not any(np.array_equal(starts, rival.starts) for rival in found):
            found.append(Cycles(starts, length, *typical, totals[best]))
        totals[np.abs(_PERIOD_OF - _PERIOD_OF[best]) <= 1] = 0
    return found


def _second_sounds(times: Floats, strengths: Floats) -> tuple[Floats, Indices]:
    """The strength and the number of the sound that follows each sound after each systole."""
    later = np.minimum(np.arange(len(times)) + np.arange(1, _SOUNDS_IN_SYSTOLE + 1)[:, None], len(times) - 1)
    off = ((times[later] - times) / _SYSTOLES_S[:, None, None] - 1) / _SYSTOLE_TOLERANCE
    fits = strengths[later] * (1 - off * off)
    return fits.max(axis=1, initial=0), later[fits.argmax(axis=1), np.arange(len(times))]


def _murmur_strengths(loudness: Floats, rate: float, peaks: Indices) -> Floats:
    """The loudness throughout each systole: a murmur that fills it hides the second sound."""
    lengths = np.rint(_SYSTOLES_S * rate).astype(np.intp)
    following = loudness.take(peaks + np.arange(lengths[-1] + 1)[:, None], mode="clip")
    return (following.cumsum(axis=0)[lengths] / (lengths[:, None] + 1)) ** 2


@entry
def _accumulate(
    earned: Floats, before: Indices, gaps: Floats, log_gaps: Floats, log_periods: Floats, soonest: Floats
) -> None:
    """Add to each cycle's earnings those of the best sequence `before` it, under each hypothesis."""
    for h in range(len(soonest)):
        for now in range(len(gaps)):
            best, before[h, now] = 0.0, -1
            for last in range(now - 1, -1, -1):
                if gaps[now, last] > _LONGEST_INTERVAL_S and best > 0:
                    break
                off = (log_gaps[now, last] - log_periods[h]) / _TIMING_SPREAD
                total = earned[h, last] - min(off * off, _UNTIMELY_PRICE)
                if total > best and gaps[now, last] > soonest[h]:
                    best, before[h, now] = total, last
            earned[h, now] += best
