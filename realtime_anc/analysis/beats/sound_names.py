"""Decides which heart sounds of a run are first sounds, and whether that can be told at all."""

from statistics import median

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native.memory import Floats

_SAME_SOUND_S = 0.06
# In the natural logarithm of odds:
_REPEAT = 1.5  # against two sounds in a row with one name
_KEPT = 0.7  # for the name that a sound was given before, so that unclear names do not flicker
_SUREST = 5.0  # the most that the marker's word on one sound counts


def name_in_turn(
    times_s: Floats, first_shares: Floats, known_firsts_s: Floats
) -> tuple[NDArray[np.bool_], float]:
    """Name each sound by the marker's word on it, and by the rule that the two names take turns.

    `first_shares` is how likely each is to be a first sound. Returns whether each is named so, and the mean
    likelihood of the names, from 0.5 for a guess to 1. With names that take turns the rate is right even so.
    """
    if not len(times_s):
        return np.empty(0, bool), 1.0
    odds = np.log((first_shares + 1e-9) / (1 - first_shares + 1e-9)).clip(-_SUREST, _SUREST)
    if len(known_firsts_s):
        was_first = np.abs(times_s[:, None] - known_firsts_s).min(axis=1) < _SAME_SOUND_S
        odds += np.where(was_first, _KEPT, 0)

    # Viterbi's search, for two states. A margin is how much better the best naming is that ends in a first.
    margins: list[float] = []
    margin = 0.0
    for each in odds.tolist():
        margin = each + max(margin - _REPEAT, 0) - max(margin, -_REPEAT)
        margins.append(margin)
    is_first = np.empty(len(margins), bool)
    threshold = 0.0
    for index in reversed(range(len(margins))):
        is_first[index] = margins[index] > threshold
        threshold = _REPEAT if is_first[index] else -_REPEAT
    return is_first, float(np.where(is_first, first_shares, 1 - first_shares).mean())


def has_the_longer_systole(times_s: Floats, is_first: NDArray[np.bool_]) -> bool:
    """Whether the names make systole longer than diastole, which speaks against them.

    The names then rest on the sounds' pitch and length alone.
    """
    gaps_s = np.diff(times_s)
    systoles_s = gaps_s[is_first[:-1] & ~is_first[1:]].tolist()
    diastoles_s = gaps_s[~is_first[:-1] & is_first[1:]].tolist()
    return min(len(systoles_s), len(diastoles_s)) > 1 and median(systoles_s) > median(diastoles_s)
