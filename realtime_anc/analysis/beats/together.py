"""Names the heart sounds by the R peaks of an ECG that was recorded beside them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.native.memory import Floats

_FIRST_SOUND_S = 0.05  # after the R peak
# Weissler's regression has the second sound 0.546 s - 2.1 ms x the rate after the QRS begins. An R peak comes
# 40 ms into that. The floor keeps it apart from the first sound at an infant's rates.
_SECOND_SOUND_S = 0.506
_SOONER_S_PER_BPM = 0.0021
_SOONEST_S = 0.19
_REACH_S = 0.14  # wide, since two devices have a delay between them that may not be known


def timed_by_ecg(sound: BeatList, ecg: BeatList) -> BeatList:
    """Take the R peaks as the beats, and name the sounds by them. Without any, the sound's beats stay.

    Only sounds that were heard are named; none is made up from the ECG.
    """
    if not len(ecg.times_s):
        return sound
    first, second = name_sounds(ecg.times_s, [*sound.times_s, *sound.second_sounds_s])
    return replace(ecg, first_sounds_s=first, second_sounds_s=second)


def name_sounds(
    r_peaks_s: Sequence[float] | Floats, sounds_s: Sequence[float]
) -> tuple[list[float], list[float]]:
    """Pick out the first sounds and the second ones. Each is the sound nearest to where one is due."""
    peaks = np.asarray(r_peaks_s, float)
    sounds = np.sort(sounds_s)
    if not (len(peaks) and len(sounds)):
        return [], []
    intervals = np.diff(peaks).clip(0.25, 1.5) if len(peaks) > 1 else np.ones(1)
    bpm = 60 / np.r_[intervals[0], intervals][: len(peaks)]
    systoles = np.maximum(_SECOND_SOUND_S - _SOONER_S_PER_BPM * bpm, _SOONEST_S)
    due = np.column_stack([peaks + _FIRST_SOUND_S, peaks + systoles]).ravel()
    order = np.argsort(due)
    # Each must be the other's nearest, so that no sound gets both names.
    heard = _nearest(sounds, due)
    expected = order[_nearest(due[order], sounds)]
    is_found = (expected[heard] == np.arange(len(due))) & (np.abs(sounds[heard] - due) < _REACH_S)
    first, second = (sounds[heard[which::2]][is_found[which::2]].tolist() for which in (0, 1))
    return first, second


def _nearest(ordered: Floats, times: Floats) -> np.ndarray:
    return np.searchsorted((ordered[1:] + ordered[:-1]) / 2, times)
