"""Spots a howl: a loudspeaker feeding the microphones, heard as one steady tone that drives the limiter.

A wheeze is a tone too, but it glides, and ends with the breath.
"""

import numpy as np
from numpy.typing import NDArray

_EXAMINED_S = 1.0
_SEGMENT_S = 0.1
_TONE_SHARE = 0.7  # of the power, within 20 Hz of one pitch
_STEADY_HZ = 6
_PADDING = 4  # a segment is transformed at this many times its length
_LOWEST_HZ = 70  # above the mains


class HowlDetector:
    """Listens to the last second of a stream for a howl."""

    def __init__(self, rate: float) -> None:
        self._length = round(_SEGMENT_S * rate)
        self._recent: NDArray[np.floating] = np.empty(0)

    def hears_howl(self, cleaned: NDArray[np.floating], limiter_threshold: float) -> bool:
        """Add the next samples, and say whether they howl. The limiter acts above its threshold."""
        wanted = round(_EXAMINED_S / _SEGMENT_S) * self._length
        self._recent = np.concatenate([self._recent, cleaned])[-wanted:]
        if len(self._recent) < wanted:
            return False
        segments = self._recent.reshape(-1, self._length)
        if np.ptp(segments, axis=1).min() < 1.4 * limiter_threshold:
            return False
        windowed = (segments - segments.mean()) * np.hanning(self._length)
        power = np.abs(np.fft.rfft(windowed, _PADDING * self._length)) ** 2
        hertz = np.arange(power.shape[1]) / (_PADDING * _SEGMENT_S)
        pitches = hertz[power.argmax(axis=1)]
        is_tone = np.all(power @ (np.abs(hertz - pitches.mean()) < 20) > _TONE_SHARE * power.sum(axis=1))
        if not is_tone or np.ptp(pitches) > _STEADY_HZ or pitches.mean() < _LOWEST_HZ:
            return False
        self._recent = np.empty(0)  # so that the cure has a second to work
        return True
