"""First heart sounds: cycles fitted to the last few seconds, believed only if they resemble each other."""

from statistics import median

import numpy as np

from realtime_anc.analysis.beats.cycles import Cycles, likely_cycles
from realtime_anc.analysis.beats.trace import Indices, Trace, local_peaks
from realtime_anc.native.memory import Floats

_BAND_HZ = (25.0, 180.0)
_ENVELOPE_RATE = 100
_WINDOW_S = 8.0
_SHORTEST_WINDOW_S = 4.0
_SOUND_S = 0.05  # to either side of its peak
_MARGIN = round(2 * _SOUND_S * _ENVELOPE_RATE)
_MOST_SOUNDS = 64
_LOYALTY = 0.1  # earned by a first sound that was confirmed before, so that even pairs do not swap
_LEAST_CONTRAST = 1.8
_LEAST_EXPLAINED = 0.65
_LEAST_POWER_SHARE = 1e-3  # below it, the band holds only what leaks in from outside

# The likeness that it takes to believe the cycles. Few of them may be alike by chance.
_STEADY_LIKENESS = 0.5
_UNSTEADY_LIKENESS = 0.62
_CHANCE_LIKENESS = 1.0  # divided by the number of cycles
_BENEFIT_OF_DOUBT = 0.15  # once believed
_STEADY = 0.1  # mean change from one interval to the next, as a logarithm


class HeartSounds:
    def __init__(self, rate: float) -> None:
        self.trace = Trace(
            rate, _BAND_HZ, smoothing_s=0.06, hop_s=0.5, kept_s=_WINDOW_S, envelope_rate=_ENVELOPE_RATE
        )
        self.lookahead_s = _SOUND_S
        self.recent: list[float] = []  # as seen now, which may be better than as confirmed
        self._confirmed = np.array([-np.inf])
        self._believed = False

    def advance(self, hop: Floats, is_last: bool) -> list[float]:
        trace = self.trace
        trace.extend(hop)
        was_believed, self._believed = self._believed, False
        peaks, loudness = self._sounds()
        if len(peaks) < 3:
            return []
        times = trace.time_of(0) + peaks / trace.rate
        was_first = np.abs(times - self._confirmed[:, None]).min(axis=0) < _SOUND_S
        rivals = likely_cycles(loudness, trace.rate, peaks, _LOYALTY * was_first)
        fits = [(cycles, _likeness(cycles, loudness)) for cycles in rivals if len(cycles.starts) >= 3]
        if not fits:
            return []
        cycles, likeness = max(fits, key=lambda fit: fit[0].earned * fit[1])
        self._believed = likeness + _BENEFIT_OF_DOUBT * was_believed > _needed_likeness(cycles, loudness)
        return self._confirm(cycles, is_last) if self._believed else []

    def _sounds(self) -> tuple[Indices, Floats]:
        """The envelope's peaks, and the envelope from 0 at its floor to 1 at a typical loud sound."""
        trace, envelope = self.trace, self.trace.envelope
        ranked = np.sort(envelope)
        floor, loud = ranked[len(ranked) // 5], ranked[len(ranked) * 96 // 100]
        least = max(_LEAST_CONTRAST * floor, np.sqrt(_LEAST_POWER_SHARE * median(trace.whole_power)))
        if len(envelope) < _SHORTEST_WINDOW_S * trace.rate or loud <= least:
            return np.empty(0, np.intp), envelope
        peaks = local_peaks(envelope, round(_SOUND_S * trace.rate))
        loudness = np.clip((envelope - floor) / (loud - floor), 0, 1) ** 0.6  # a faint sound counts too
        return np.sort(peaks[envelope[peaks].argsort()[-_MOST_SOUNDS:]]), loudness

    def _confirm(self, cycles: Cycles, is_last: bool) -> list[float]:
        trace = self.trace
        beats, systole_s = trace.time_of(0) + cycles.starts / trace.rate, cycles.systole / trace.rate
        # A sound is known to be a first one only once its second has had time to come.
        settled = np.inf if is_last else trace.time_of(len(trace.envelope)) - systole_s - 3 * _SOUND_S
        earliest = self._confirmed[-1] + 1.2 * systole_s
        if np.abs(beats - self._confirmed[-1]).min() > _SOUND_S:  # the fit has moved; count no cycle twice
            earliest = max(earliest, self._confirmed[-1] + 0.8 * _short_interval(cycles) / trace.rate)
        new = beats[(beats > earliest) & (beats < settled)]
        self._confirmed = np.append(self._confirmed, new)[-_MOST_SOUNDS:]
        self.recent = beats.tolist()
        return new.tolist()


def _short_interval(cycles: Cycles) -> int:
    return int(np.sort(np.diff(cycles.starts))[(len(cycles.starts) - 1) // 4])


def _likeness(cycles: Cycles, loudness: Floats) -> float:
    """The mean correlation between the loudness of one cycle and of the next."""
    span = np.arange(-_MARGIN, max(cycles.systole + _MARGIN, _short_interval(cycles) - 2 * _MARGIN))
    shapes = loudness.take(cycles.starts[:, None] + span, mode="clip")
    shapes -= shapes.mean(axis=1, keepdims=True)
    shapes /= np.sqrt((shapes * shapes).sum(axis=1, keepdims=True)) + 1e-9
    return float(np.vdot(shapes[1:], shapes[:-1])) / (len(shapes) - 1)


def _needed_likeness(cycles: Cycles, loudness: Floats) -> float:
    """Infinite where even identical cycles would prove nothing."""
    intervals = np.diff(cycles.starts) / _ENVELOPE_RATE
    usual, first, second = median(intervals), cycles.first_strength, cycles.second_strength
    is_passing = intervals.sum() + 2 * usual < 0.6 * len(loudness) / _ENVELOPE_RATE
    # Systole is as long as diastole only at fast rates; these may be single sounds at twice the rate.
    longest_systole = 0.42 if usual > 1 else 0.47 if usual > 0.62 and abs(first - second) < 0.1 else 1
    is_too_even = cycles.systole / _ENVELOPE_RATE > longest_systole * usual
    if (
        is_passing
        or is_too_even
        or intervals.min() <= 0
        or _share_explained(cycles, loudness) < _LEAST_EXPLAINED
    ):
        return np.inf
    chance = _CHANCE_LIKENESS / len(cycles.starts)
    if np.abs(np.diff(np.log(intervals))).mean() < _STEADY:
        return _STEADY_LIKENESS + chance
    # With neither a rhythm nor unbroken pairs, the sounds could be any knocks.
    return _UNSTEADY_LIKENESS + chance if min(first, second) > 0.3 and intervals.max() < 2.2 else np.inf


def _share_explained(cycles: Cycles, loudness: Floats) -> float:
    """Of the loud sounds between the first cycle and the last. About half if every other is missed."""
    total = (loudness**3).cumsum()
    starts = total.take(cycles.starts - _MARGIN, mode="clip")
    ends = total.take(cycles.starts[:-1] + cycles.systole + _MARGIN * 3 // 2, mode="clip")
    return float((np.minimum(ends, starts[1:]) - starts[:-1]).sum() / (starts[-1] - starts[0] + 1e-9))
