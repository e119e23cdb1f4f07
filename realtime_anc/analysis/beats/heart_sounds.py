"""First and second heart sounds, told apart by their timing, their pitch and what lies between them."""

from functools import cache

import numpy as np

from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.finder import Finder, Found
from realtime_anc.analysis.beats.heart_rate import REGULAR
from realtime_anc.analysis.beats.marker import (
    FRAME_RATE,
    SUSPECTED,
    confidence_at,
    peaks,
    probabilities,
    spacing_s,
)
from realtime_anc.native.memory import Floats

KIND = "heart_sounds"
WINDOW_S = 8.0
FIRST, SECOND = range(2)  # the marker's outputs
CENTRES_HZ = np.geomspace(40 + 25, 40 + 720, 12) - 40

_LEAST_RATE = 2000
_TOP_HZ = 900
_SPECTRUM_S = 0.06
_DEPTH = 1e-6  # against a loud sound; what is fainter counts as absent
_APART_S = 0.2
_SAME_SOUND = 0.4  # of that
_SECOND_SOUND_S = 0.1  # from its middle until it has died away
_WHOLE_S = 0.05  # a sound nearer to the end than this is cut off
_SURE, _PLAIN = 0.4, 0.8
_CONVINCING, _STILL_CONVINCING = 0.7, 0.6  # the mean confidence of a window's first sounds


def band_powers(sound: Floats, rate: float, moments_s: Floats) -> Floats:
    """Moments x bands."""
    window, shares = _analysis(rate)
    padded = np.pad(sound - sound[0], len(window), "edge")
    pieces = padded[
        np.rint(moments_s * rate).astype(int)[:, None] + len(window) // 2 + np.arange(len(window))
    ]
    pieces -= (pieces @ window / window.sum())[:, None]
    spectra = np.fft.rfft(pieces * window, 2 * len(window))[:, : len(shares)]
    return np.asarray((spectra.real**2 + spectra.imag**2) @ shares)


@cache
def _analysis(rate: float) -> tuple[Floats, Floats]:
    window = np.hanning(2 * round(_SPECTRUM_S * rate / 2) + 2)[1:-1]
    hertz, corners = np.fft.rfftfreq(2 * len(window), 1 / rate), [10, *CENTRES_HZ, _TOP_HZ]
    triangles = np.eye(len(corners))[1:-1]
    return window, np.column_stack([np.interp(hertz[hertz < _TOP_HZ], corners, each) for each in triangles])


def features_of(powers: Floats) -> Floats:
    """Frames x features: each band against a loud sound, and against its own median."""
    totals = powers.sum(axis=1)
    loud = np.partition(totals, rank := len(totals) * 95 // 100)[rank] + 1e-4 * totals.max() + 1e-200
    levels = np.log10(powers / loud + _DEPTH)
    usual = np.partition(levels, len(levels) // 2, axis=0)[len(levels) // 2]
    size = np.arcsinh(2 * np.sqrt(totals / loud))
    return np.column_stack([levels / 2 + 1, (levels - usual).clip(-4, 4) / 1.5, size, np.ones(len(size))])


class HeartSounds(Finder):
    def __init__(self, rate: float) -> None:
        super().__init__(rate, _LEAST_RATE, WINDOW_S, shortest_s=4.0, hop_s=0.5, settling_s=0.6)
        self._powers = np.empty((0, len(CENTRES_HZ)))
        self._frames = 0
        self._last_first = self._last_second = self._believed_to = -np.inf
        self._is_believed = False
        self._seconds: list[float] = []  # all in the window
        self._probability = np.empty(0)  # of a first sound

    def _find(self, start_s: float, stop_s: float) -> Found:
        self._analyse()
        marks, origin = probabilities(KIND, features_of(self._powers)), self._frames - len(self._powers)
        self._probability, apart_s = marks[:, FIRST], spacing_s(marks[:, FIRST], _APART_S)
        firsts, confidence = _sounds(marks[:, FIRST], origin, apart_s)
        self._seconds = _sounds(marks[:, SECOND], origin, apart_s)[0]
        needed = _STILL_CONVINCING if self._is_believed else _CONVINCING
        self._is_believed = (
            len(firsts) >= (2 if len(self._seconds) >= 2 else 3) and confidence.mean() > needed
        )
        if not self._is_believed:
            return Found()
        start_s, self._believed_to = self._believed_to - self.SEARCH_BACK_S, stop_s
        stop_s, found = min(stop_s, self.recent.end_s - _WHOLE_S), Found()
        sounds = [(time, FIRST) for time in firsts] + [(time, SECOND) for time in self._seconds]
        for time, which in sorted(sounds):
            # A sound keeps the name that it was given, should the marker change its mind.
            if max(start_s, max(self._last_first, self._last_second) + _SAME_SOUND * apart_s) < time < stop_s:
                if which == FIRST and time > self._last_first + apart_s:
                    self._last_first = time
                    found.beats.append(time)
                elif which == SECOND and time > self._last_second + apart_s:
                    self._last_second = time
                    found.second_sounds.append(time)
        return found

    def _doubts(self, beats_s: Floats, fresh: int) -> list[str | None]:
        origin_s = (self._frames - len(self._powers)) / FRAME_RATE
        beats_s, seconds = beats_s - origin_s, np.array(self._seconds) - origin_s
        has_seconds, later = len(seconds) > 0.6 * len(beats_s), seconds[seconds > beats_s[0]]
        systoles = later - beats_s[beats_s.searchsorted(later) - 1]
        systole_s = float(np.median(systoles)) if has_seconds and len(later) else 0
        if len(beats_s) > 2 and cross_check.has_other_period(
            self._powers**0.25, FRAME_RATE, beats_s, systole_s
        ):
            return [cross_check.OTHER_RHYTHM] * fresh
        size = np.sqrt(self._powers.sum(axis=1))

        intervals, sureness = np.diff(beats_s), confidence_at(self._probability, beats_s * FRAME_RATE)

        def doubt(end: int) -> str | None:
            second = seconds[seconds > beats_s[end - 1]][:1].sum()
            has_second = 0 < second < beats_s[end]
            quiet_from_s = has_second * (second + _SECOND_SOUND_S)
            if cross_check.may_hide_a_beat(
                size, FRAME_RATE, beats_s, end, quiet_from_s
            ) or cross_check.may_hide_a_beat(self._probability, FRAME_RATE, beats_s, end, share=SUSPECTED):
                return cross_check.PASSED_OVER
            # Noise passes for an early beat far more often in sound than on an ECG.
            is_unusual = abs(intervals[end - 1] / np.median(intervals) - 1) > REGULAR
            is_plain = sureness[end - 1 : end + 1].min() > _PLAIN and (has_second or not has_seconds)
            return cross_check.OTHER_RHYTHM if is_unusual and not is_plain else None

        return [doubt(end) if end else None for end in range(len(beats_s) - fresh, len(beats_s))]

    def _analyse(self) -> None:
        recent = self.recent
        frames = int((recent.end_s - _SPECTRUM_S / 2) * FRAME_RATE) + 1
        moments_s = np.arange(self._frames, frames) / FRAME_RATE - recent.start_s
        first = max(0, int(((moments_s[0] if len(moments_s) else 0) - _SPECTRUM_S) * recent.rate))
        fresh = band_powers(recent.samples[first:], recent.rate, moments_s - first / recent.rate)
        self._powers, self._frames = (
            np.concatenate([self._powers, fresh])[-round(WINDOW_S * FRAME_RATE) :],
            frames,
        )


def _sounds(probability: Floats, origin: int, apart_s: float) -> tuple[list[float], Floats]:
    frames, confidence = peaks(probability, apart_s)
    return ((origin + frames[confidence > _SURE]) / FRAME_RATE).tolist(), confidence[confidence > _SURE]
