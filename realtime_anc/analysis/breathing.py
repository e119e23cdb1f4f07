"""Counts breaths a minute from lung sounds, but only where the sound plainly repeats.

Breathing in and out are two swells. They are told from two breaths by their loudness, pitch and spacing.
Where they cannot be, or where the swells are a tone's, there is no rate.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from realtime_anc.analysis.beats.recent import Recent
from realtime_anc.native.memory import Floats

_FRAME_RATE = 20
_EDGES_HZ = (120, 220, 350, 550, 900)
_EXAMINED_S = (35, 18, 10)  # several spans, as quick breaths keep their pace for less long than slow ones
_LEAST_S = 10
_SLOWEST, _FASTEST = 6, 55  # breaths a minute; a faster swell could be a heart's murmur
_CYCLES = 3.3  # the fewest breaths that must have been heard
_SWELL_DB = 1.2
_BRIEF = 5  # frames; a shorter sound is no breath
_QUICK = 35  # a faster rate may be breaths in and out that sound alike, so it must repeat plainly
_AGREEING_S = 3  # the least time with a rate, for a median
_FILLED = 0.48  # the loud share of a period that leaves no room for a breath out
_TONE = 30  # a tone's power, as a multiple of the median of the bins around it
_TONE_BINS = 7  # to each side
_MOSTLY_TONES = 0.5  # of the loud frames; wheezes come with the noise of the breath, and stay under it

# Autocorrelations of the loudness:
_REPEATING = 0.5
_PLAINLY_REPEATING = 0.66
_AS_WELL = 0.12  # an earlier peak that is this near to the highest is the period
_HALVES_ALIKE = 0.3  # from here on, half of the period could be the true one
_ONE_SWELL = -0.55  # half a period on, where each period has one swell


class Breathing:
    """Follows the breathing rate of one channel. `rate` is the recent one, in breaths a minute."""

    def __init__(self, rate: float) -> None:
        self._recent = Recent(rate, 2000, hop_s=1.0, kept_s=1.0)
        self._waiting = np.empty(0)
        self._levels = np.empty((0, len(_EDGES_HZ) - 1))  # frames x bands, in dB
        self._is_tone = np.empty(0, bool)  # for each of those frames
        self._seconds_at = np.zeros(_FASTEST + 2, int)
        self.rate: float | None = None

    def feed(self, cleaned: NDArray[np.floating]) -> None:
        """Add the next samples, and update the rate once a second."""
        self._waiting = np.concatenate([self._waiting, cleaned])
        hop = self._recent.hop
        while len(self._waiting) >= hop:
            second, self._waiting = np.split(self._waiting, [hop])
            self._recent.extend(second[:, None])
            self._analyse()
            is_enough = len(self._levels) >= _LEAST_S * _FRAME_RATE
            self.rate = _agreed_rate(self._levels) if is_enough and not self._is_siren() else None
            if self.rate:
                self._seconds_at[round(self.rate)] += 1

    def interrupt(self) -> None:
        """Forget the recent sound, since what comes next does not follow on from it."""
        self._levels = self._levels[:0]
        self._is_tone = self._is_tone[:0]
        self.rate = None

    @property
    def median(self) -> int | None:
        """The median of the rates so far, or `None` if there were too few."""
        seconds = self._seconds_at.cumsum()
        return int(seconds.searchsorted(seconds[-1] / 2)) if seconds[-1] >= _AGREEING_S else None

    def _analyse(self) -> None:
        """Add the frames of the latest second."""
        samples = self._recent.samples[0]
        frames = samples[: len(samples) - len(samples) % _FRAME_RATE].reshape(_FRAME_RATE, -1)
        power = np.abs(np.fft.rfft(frames * np.hanning(frames.shape[1]))) ** 2
        bands = np.digitize(np.fft.rfftfreq(frames.shape[1], 1 / self._recent.rate), _EDGES_HZ)
        powers = power @ (bands[:, None] == np.arange(1, len(_EDGES_HZ)))
        levels = 10 * np.log10(powers + 1e-5 * powers.sum(axis=1, keepdims=True) + 1e-200)
        kept = max(_EXAMINED_S) * _FRAME_RATE
        self._levels = np.concatenate([self._levels, levels])[-kept:]
        self._is_tone = np.concatenate([self._is_tone, _holds_a_tone(power[:, bands > 0])])[-kept:]

    def _is_siren(self) -> bool:
        loudness = self._levels.max(axis=1)
        return bool(self._is_tone[loudness >= np.median(loudness)].mean() > _MOSTLY_TONES)


def _holds_a_tone(power: Floats) -> NDArray[np.bool_]:
    """Flag the frames that hold a tone, in frames x bins. A spectrum too short to tell holds none."""
    if power.shape[1] <= 2 * _TONE_BINS:
        return np.zeros(len(power), bool)
    around = np.median(sliding_window_view(power, 2 * _TONE_BINS + 1, axis=1), axis=2)
    return np.asarray(np.any(power[:, _TONE_BINS:-_TONE_BINS] > _TONE * around, axis=1))


def _agreed_rate(levels: Floats) -> float | None:
    """Find the rate over several spans of time. Returns `None` if they disagree."""
    swells = _swells(levels)
    rates = [_breaths_a_minute(swells[-seconds * _FRAME_RATE :]) for seconds in _EXAMINED_S]
    found = [rate for rate in rates if rate]
    return found[0] if found and max(found) < 1.25 * min(found) else None


def _swells(levels: Floats) -> Floats:
    """Smooth the levels, after a morphological opening that leaves out heart sounds, crackles and knocks."""
    for reduce in (np.min, np.max, np.mean):
        levels = reduce(sliding_window_view(levels, _BRIEF, axis=0), axis=-1)
    return levels


def _breaths_a_minute(levels: Floats) -> float | None:
    """Find the rate from the autocorrelation of frames x bands, or `None` if that leaves it in doubt."""
    if levels.std(axis=0).max() < _SWELL_DB:
        return None
    # Clipped, so that a cough counts no more than a breath.
    swells = levels.clip(*np.quantile(levels, (0.05, 0.9), axis=0))
    swells -= swells.mean(axis=0)
    lags = np.arange(1, min(round(60 * _FRAME_RATE / _SLOWEST), int(len(levels) / _CYCLES)) + 2)
    alike = np.array([1.0, *(_correlation(swells[lag:], swells[:-lag]) for lag in lags)])
    is_peak = (alike[1:-1] > alike[:-2]) & (alike[1:-1] >= alike[2:])
    peaks = [lag for lag in lags[:-1][is_peak] if alike[:lag].min() < 0]
    if not peaks:
        return None
    best = alike[peaks].max()
    if best < _REPEATING:
        return None
    period = next(lag for lag in peaks if alike[lag] > best - _AS_WELL)
    if any(alike[lag] > _HALVES_ALIKE for lag in peaks if lag < period):
        return None
    if _may_be_half_a_breath(swells, alike, period):
        return None
    # Swells that are all alike and mirror the pauses could each be half of a breath; so twice must be seen.
    if 2 * period >= len(alike) and not any(lag < period for lag in peaks) and period < 3 * _FRAME_RATE:
        return None
    twice = alike[round(1.8 * period) : round(2.2 * period)].max(initial=0)
    if alike[period] < _PLAINLY_REPEATING and (60 * _FRAME_RATE / period > _QUICK or twice > alike[period]):
        return None
    before, at, after = alike[period - 1 : period + 2]
    rate = float(60 * _FRAME_RATE / (period + (after - before) / (2 * (2 * at - before - after))))
    return rate if _SLOWEST <= rate <= _FASTEST else None


def _may_be_half_a_breath(swells: Floats, alike: Floats, period: int) -> bool:
    """Whether a period may be only a breath in or a breath out.

    One plain swell that fills half its period leaves no room for a breath out, so it may be one itself.
    """
    loudness = swells.mean(axis=1)
    is_filled = np.mean(loudness > np.mean(np.quantile(loudness, (0.05, 0.9)))) > _FILLED
    is_slow_enough = 60 * _FRAME_RATE / (2 * period) >= _SLOWEST
    if not (is_filled and is_slow_enough and alike[:period].min() < _ONE_SWELL):
        return False
    most_rises = max(_rises_through(loudness, level) for level in np.quantile(loudness, (0.3, 0.4, 0.5, 0.6)))
    return most_rises < 1.6 * len(loudness) / period  # else a dip parts the swell into in and out


def _rises_through(loudness: Floats, level_db: float) -> int:
    """Count the times that the loudness rises through a level, with hysteresis."""
    is_above = loudness[np.abs(loudness - level_db) > _SWELL_DB / 2] > level_db
    return int(np.count_nonzero(is_above[1:] & ~is_above[:-1]))


def _correlation(first: Floats, second: Floats) -> float:
    return float(np.vdot(first, second) / (np.sqrt(np.vdot(first, first) * np.vdot(second, second)) + 1e-200))
