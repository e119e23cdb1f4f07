"""Finds the marked moments in the probabilities that the marker gives for each frame.

The marker learns to spread 1 over the two frames nearest to a beat, and spreads it wider when in doubt. So
its confidence in a mark is the sum over the frames around that.
"""

import numpy as np

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats

SUSPECTED = 0.2  # a mark with this confidence may be a missed beat

_AROUND = np.ones(5)
_OFFSETS = np.array([2.0, 1, 0, -1, -2])
_NEAREST_S = 0.06
_PLAIN = 0.6  # the confidence of the marks from which the spacing is found
_ENOUGH_INTERVALS = 8


def confidence_of(probability: Floats) -> Floats:
    """Give the confidence of a mark at each frame."""
    return np.convolve(probability, _AROUND, "same")


def peaks(probability: Floats, apart_s: float, least: float) -> tuple[Floats, Floats]:
    """Find the marks of at least that confidence. Returns their times, and the confidence in each."""
    reach = round(apart_s * FRAME_RATE)
    confidence = confidence_of(probability)
    height = np.zeros(len(confidence) + 2 * reach)
    height[reach : reach + len(confidence)] = confidence + probability
    frames = np.flatnonzero(confidence > least)
    frames = frames[height[frames[:, None] + np.arange(2 * reach + 1)].argmax(axis=1) == reach]
    shifts = np.convolve(probability, _OFFSETS, "same")[frames] / confidence[frames]
    return (frames + shifts) / FRAME_RATE, np.minimum(1, confidence[frames])


def spacing_s(probability: Floats, usual_s: float) -> float:
    """Work out how near two marks may lie: `usual_s`, or less for a very fast heart."""
    intervals_s = np.sort(np.diff(peaks(probability, _NEAREST_S, _PLAIN)[0]))
    if len(intervals_s) < _ENOUGH_INTERVALS:
        return usual_s
    return min(usual_s, max(_NEAREST_S, 0.6 * float(intervals_s[len(intervals_s) // 2])))


def around(signal: np.ndarray, rate: float, times_s: Floats, reach_s: float) -> np.ndarray:
    """Cut out what lies within reach of each time. The last axis becomes times x samples."""
    reach = round(reach_s * rate)
    places = np.rint(times_s * rate).astype(int)[:, None] + np.arange(-reach, reach + 1)
    return signal.take(places, axis=-1, mode="clip")
