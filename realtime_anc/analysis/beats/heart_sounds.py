"""Finds first and second heart sounds, and tells them apart by timing, pitch and what lies between them."""

import numpy as np

from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.finder import Finder, Found, Pace
from realtime_anc.analysis.beats.heart_rate import REGULAR
from realtime_anc.analysis.beats.marker import FRAME_RATE, probabilities
from realtime_anc.analysis.beats.peaks import SUSPECTED, around, confidence_of, peaks, spacing_s
from realtime_anc.analysis.beats.sound_features import (
    CENTRES_HZ,
    FIRST,
    KIND,
    SECOND,
    SPECTRUM_S,
    band_powers,
    features_of,
)
from realtime_anc.analysis.beats.sound_names import has_the_longer_systole, name_in_turn
from realtime_anc.native.memory import Floats

LIVE = Pace(window_s=8, hop_s=0.6, settling_s=0.45, shortest_s=3.6)
WHOLE = Pace(window_s=11.5, hop_s=8.5, settling_s=1.5, shortest_s=0)

_LEAST_RATE = 2000  # Hz
_APART_S = 0.2  # the least time between two sounds of one name, in all but the fastest hearts
_NEXT_SOUND = 0.4  # the share of that time which parts any two sounds
_ONE_SOUND_S = 0.05  # marks of both names that lie nearer are one sound
_SECOND_SOUND_S = 0.1  # from its loudest instant until it has died away
_WHOLE_S = 0.05  # a sound nearer to the end than this is cut off
_LOUDEST_S = 0.03  # how far to each side of a mark its loudest instant is sought
_ENVELOPE_S = 0.03  # what is looked at beyond that, for the envelope
_NAMED = 0.8  # the mean likelihood of the sounds' names from which they are clear
_MUDDLED = 0.15  # the share of sounds that may have the name of the one before
_STANDS_OUT = 0.45  # the size of a sound that may be a missed beat, as a share of a beat's

# The marker's confidence:
_FAINTEST = 0.08  # in a mark that is looked at
_SURE = 0.4  # in a sound that counts
_PLAIN = 0.8  # in a sound that may begin or end an unusual interval
_CONVINCING = 0.7  # in a window's sounds on average, for it to hold a heart
_STILL_CONVINCING = 0.6  # the same, once a heart has been found


class HeartSounds(Finder):
    """Finds the heart sounds in one channel. The first sounds are its beats."""

    def __init__(self, rate: float, pace: Pace) -> None:
        super().__init__(rate, _LEAST_RATE, pace)
        self._frames = 0  # that have been analysed
        self._last_s = -np.inf  # the latest sound that was reported
        self._believed_to_s = -np.inf
        self._is_believed = False
        # Of the present window:
        self._powers = np.empty((0, len(CENTRES_HZ)))
        self._seconds_s = np.empty(0)
        self._is_clear = True  # whether the marker is sure of the sounds' names
        self._is_muddled = False
        self._confidence = np.empty((2, 0))  # of each name at each frame

    def _find(self, start_s: float, stop_s: float) -> Found:
        self._analyse()
        marks = probabilities(KIND, features_of(self._powers)).astype(float)
        self._confidence = np.array([confidence_of(each) for each in marks.T])
        times_s, confidence, first_shares, apart_s = _sounds_in(marks)
        times_s += self._origin_s
        is_first, clarity = name_in_turn(times_s, first_shares, self._beats)
        self._seconds_s = times_s[~is_first]
        self._is_clear = clarity >= _NAMED
        # With unclear names that do not take turns, there may be one sound a beat or two.
        is_repeat = is_first[1:] == is_first[:-1]
        self._is_muddled = not self._is_clear and is_repeat.sum() > _MUDDLED * len(is_repeat)
        if not self._believes(confidence[is_first], confidence[~is_first]):
            return Found()

        is_unnamed = not self._is_clear or has_the_longer_systole(times_s, is_first)
        earliest_s = max(self._believed_to_s - self.SEARCH_BACK_S, self._last_s + _NEXT_SOUND * apart_s)
        self._believed_to_s = stop_s
        is_new = (earliest_s < times_s) & (times_s < min(stop_s, self.recent.end_s - _WHOLE_S))
        if not is_new.any():
            return Found()
        self._last_s = times_s[is_new][-1]
        loudest_s = self._loudest(times_s[is_new], apart_s)
        is_first = is_first[is_new]
        unnamed = [(float(loudest_s[0]), float(loudest_s[-1]))] if is_unnamed else []
        return Found(loudest_s[is_first].tolist(), loudest_s[~is_first].tolist(), unnamed=unnamed)

    def _believes(self, of_firsts: Floats, of_seconds: Floats) -> bool:
        """Judge by the confidence in its first and its second sounds whether the window holds a heart."""
        needed = _STILL_CONVINCING if self._is_believed else _CONVINCING
        is_enough = len(of_firsts) >= (2 if len(of_seconds) >= 2 else 3)
        self._is_believed = is_enough and np.concatenate([of_firsts, of_seconds]).mean() > needed
        return self._is_believed

    def _doubts(self, beats_s: Floats) -> list[str]:
        beats_s, seconds_s = beats_s - self._origin_s, self._seconds_s - self._origin_s
        if len(beats_s) < 2:
            return [""] * len(beats_s)
        following_s = np.append(seconds_s, np.inf)[seconds_s.searchsorted(beats_s[:-1])]
        has_second = following_s < beats_s[1:]
        has_seconds = has_second.mean() > 0.6
        # Like sounds at even spaces count as two to a beat only if the marker is sure of their names.
        has_systole = has_seconds and self._is_clear
        systole_s = float(np.median((following_s - beats_s[:-1])[has_second])) if has_systole else 0
        envelopes = np.sqrt(np.sqrt(self._powers))
        if self._is_muddled or (
            len(beats_s) > 2 and cross_check.has_other_period(envelopes, FRAME_RATE, beats_s, systole_s)
        ):
            return [cross_check.OTHER_RHYTHM] * len(beats_s)

        size = np.sqrt(self._powers.sum(axis=1))
        quiet_from_s = np.where(has_second, following_s + _SECOND_SOUND_S, 0)
        may_lack_a_beat = cross_check.may_hide_a_beat(size, FRAME_RATE, beats_s, _STANDS_OUT, quiet_from_s)
        may_lack_a_beat |= cross_check.may_hide_a_beat(
            self._confidence[FIRST], FRAME_RATE, beats_s, SUSPECTED
        )
        # Noise passes for an early beat far more often in sound than on an ECG.
        intervals_s = np.diff(beats_s)
        is_unusual = np.abs(intervals_s / np.sort(intervals_s)[len(intervals_s) // 2] - 1) > REGULAR
        heard = self._confidence[FIRST] + self._confidence[SECOND]
        is_sure = around(heard, FRAME_RATE, beats_s, 1 / FRAME_RATE).max(axis=1) > _PLAIN
        is_plain = is_sure[:-1] & is_sure[1:] & (has_second | (not has_seconds))
        is_odd = np.append(False, is_unusual & ~is_plain)
        doubts = np.where(is_odd, cross_check.OTHER_RHYTHM, "")
        return list(np.where(may_lack_a_beat, cross_check.PASSED_OVER, doubts).tolist())

    def _loudest(self, times_s: Floats, apart_s: float) -> Floats:
        """Move each mark to the top of its sound's envelope, unless that only rises towards another sound."""
        rate = self.recent.rate
        start_s = self.recent.start_s
        reach = round(min(_LOUDEST_S, apart_s / 6) * rate)
        pieces = around(self.recent.samples[0], rate, times_s - start_s, reach / rate + _ENVELOPE_S)
        centre = pieces.shape[1] // 2
        taper = np.minimum(1, (centre - np.abs(np.arange(-centre, centre + 1))) / (centre - reach))
        spectra = np.fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper, 4 * centre)
        envelopes = np.abs(np.fft.ifft(spectra, 4 * centre))[:, centre - reach : centre + reach + 1]
        offsets = envelopes.argmax(axis=1) - reach
        nearest_s = start_s + np.rint((times_s - start_s) * rate) / rate
        return np.where(np.abs(offsets) < reach, nearest_s + offsets / rate, times_s)

    @property
    def _origin_s(self) -> float:
        """The time of the window's first frame."""
        return (self._frames - len(self._powers)) / FRAME_RATE

    def _analyse(self) -> None:
        """Add the band powers of the frames that have come."""
        recent = self.recent
        frames = int((recent.end_s - SPECTRUM_S / 2) * FRAME_RATE) + 1
        moments_s = np.arange(self._frames, frames) / FRAME_RATE - recent.start_s
        first = max(0, int(((moments_s[0] if len(moments_s) else 0) - SPECTRUM_S) * recent.rate))
        fresh = band_powers(recent.samples[0, first:], recent.rate, moments_s - first / recent.rate)
        self._powers = np.concatenate([self._powers, fresh])[-round(self._pace.window_s * FRAME_RATE) :]
        self._frames = frames


def _sounds_in(marks: Floats) -> tuple[Floats, Floats, Floats, float]:
    """Find the sounds of either name in the marker's frames x outputs.

    Returns their times, the confidence in each, the share of that which says that it is a first sound, and
    how near two sounds of one name may lie.
    """
    apart_s = spacing_s(marks[:, FIRST], _APART_S)
    firsts_s, of_firsts = peaks(marks[:, FIRST], apart_s, _FAINTEST)
    seconds_s, of_seconds = peaks(marks[:, SECOND], apart_s, _FAINTEST)
    times_s = np.concatenate([firsts_s, seconds_s])
    order = times_s.argsort()
    times_s, weights = times_s[order], np.concatenate([of_firsts, of_seconds])[order]
    sounds = np.cumsum(np.diff(times_s, prepend=times_s[:1]) > _ONE_SOUND_S)
    confidence = np.bincount(sounds, weights)
    is_sure = confidence > _SURE
    moments_s = np.bincount(sounds, weights * times_s) / confidence
    shares = np.bincount(sounds, np.where(order < len(firsts_s), weights, 0)) / confidence
    return moments_s[is_sure], confidence[is_sure].clip(max=1), shares[is_sure], apart_s
