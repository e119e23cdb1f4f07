"""The average cycle of a heart sound whose beats are known, with all that is needed to draw it."""

from dataclasses import dataclass

import numpy as np

from realtime_anc.analysis.average.agreement import agreement_of, moving_mean, weights_of, without_specks
from realtime_anc.analysis.average.alarms import bands_with_alarm
from realtime_anc.analysis.average.alignment import aligned
from realtime_anc.analysis.average.best_cycles import best_cycles_s
from realtime_anc.analysis.average.cycles import (
    Cycles,
    are_timed_alike,
    moments_in_cycles,
    usual_times_s,
    whole_cycles,
)
from realtime_anc.analysis.average.second_sound import SecondSound, second_sound_of
from realtime_anc.analysis.average.sites import are_in_contact, one_site
from realtime_anc.analysis.average.spectrograms import Spectrograms, band_widths_hz, spectrograms_of
from realtime_anc.analysis.average.stacking import FEWEST_BEATS, NoAverage, Read, are_within, too_few
from realtime_anc.analysis.beats.beat_list import BeatList, are_mostly_within
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

Span = tuple[float, float]

MURMUR_HZ = (100, 400)  # of the murmur that `faintest_db` is about

_BANDS_HZ = ((25, 150), (150, 1000))
_SCATTER_QUANTILES = (0.25, 0.75)
_LEVEL_FRAMES = 3
_SOUND_REACH_S = (0.02, 0.07)  # the least and the most that a sound is taken to last, to each side
_SOUND_SHARE = 0.3  # and the most, of systole
_SOUND_EDGE = 0.1  # of its peak power
_HALF_A_CYCLE = (0.35, 0.65)
_PLAINLY_LONGER = 1.3  # a diastole against its systole; with less, their lengths do not tell them apart
_MARGIN_DB = 1.0  # so that `faintest_db` seldom promises more than the picture shows
_FAINTEST = 1e-9  # against the loudest sound; for a made signal with no noise


@dataclass(frozen=True, eq=False)
class Band:
    """The loudness of a range of pitches through the cycle, in dB against the loudest heart sound."""

    low_hz: float
    high_hz: float
    level_db: Floats
    floor_db: float
    lower_db: Floats  # half of the beats lie between these two
    upper_db: Floats


@dataclass(frozen=True, eq=False)
class AverageSound:
    """One cycle of a heart sound. Times count from S1, but for those that name places in the recording."""

    count: int
    interval_s: float
    times_s: Floats
    power: Floats  # times x frequencies, in the input's unit squared per hertz, noise floor included
    frequencies_hz: Floats
    second_sound_s: float
    first_sound_span_s: Span
    second_sound_span_s: Span
    above_noise_db: Floats  # like `power`; zero where the beats do not agree beyond the noise's scatter
    bands: tuple[Band, ...]  # the low one and the high one, which a very low sample rate lacks
    faintest_db: float  # an even murmur over `MURMUR_HZ` this loud shows over most of its area
    second_sound: SecondSound
    best_cycles_s: tuple[Span, ...]  # in the recording, best first
    beats_s: Floats  # in the recording
    left_out: int
    r_peak_s: float | None
    may_be_swapped: bool  # it is not sure which sound is the first


def average_sound(
    read: Read, rate: float, beats: BeatList, start_s: float, stop_s: float, *, prefers_latest: bool = False
) -> AverageSound | NoAverage:
    """Average the like cycles between two times.

    If the chestpiece moved, it takes the site with most cycles, or with `prefers_latest` the last one.
    """
    cycles, unfit = whole_cycles(beats, start_s, stop_s)
    candidates = len(cycles.beats_s)
    if candidates < FEWEST_BEATS:
        return too_few(candidates)
    spectrograms, is_whole = spectrograms_of(read, rate, cycles)
    if is_whole.sum() < FEWEST_BEATS:
        return too_few(int(is_whole.sum()))

    spectrograms = spectrograms.select(is_whole)
    are_r_peaks = beats.first_sounds_s is not None
    cycles = aligned(cycles.select(is_whole), spectrograms, are_r_peaks)
    chosen = np.flatnonzero(are_timed_alike(cycles))
    if len(chosen) >= FEWEST_BEATS:
        chosen = chosen[one_site(cycles.select(chosen), spectrograms.select(chosen), prefers_latest)]
        chosen = chosen[are_in_contact(cycles.select(chosen), spectrograms.select(chosen))]
    if len(chosen) < FEWEST_BEATS:
        return too_few(len(chosen))
    return _average_of(
        cycles.select(chosen), spectrograms.select(chosen), beats, unfit + candidates - len(chosen)
    )


def _average_of(
    cycles: Cycles, spectrograms: Spectrograms, beats: BeatList, left_out: int
) -> AverageSound | NoAverage:
    times_s = usual_times_s(cycles)
    systole_s = cycles.usual_systole_s
    frequencies_hz = spectrograms.frequencies_hz
    powers = spectrograms.at(moments_in_cycles(cycles, times_s))
    weights = weights_of(powers)
    mean = np.sum(weights * powers, axis=0)
    floor, is_agreed, least_shown = agreement_of(powers, weights, mean)
    has_alarm = bands_with_alarm(powers, cycles, is_agreed)
    is_shown = without_specks(is_agreed & ~has_alarm)
    least_shown = np.where(has_alarm, mean.max(axis=0), least_shown)  # it must outweigh an alarm

    loudness = np.sum((mean - floor).clip(0) * band_widths_hz(frequencies_hz), axis=1, where=~has_alarm)
    first_span_s, second_span_s = (_span_of(loudness, times_s, at_s, systole_s) for at_s in (0, systole_s))
    is_in_sound = are_within(times_s, first_span_s) | are_within(times_s, second_span_s)
    if not is_shown[is_in_sound].any():
        return NoAverage("no heart sound stands out of the noise")
    loudest = float(loudness[is_in_sound].max())
    at_second_sound = weights[:, times_s.searchsorted(systole_s)].mean(axis=1, dtype=float)
    return AverageSound(
        count=len(powers),
        interval_s=cycles.usual_interval_s,
        times_s=times_s,
        power=mean.astype(float) * spectrograms.scale**2,
        frequencies_hz=frequencies_hz,
        second_sound_s=systole_s,
        first_sound_span_s=first_span_s,
        second_sound_span_s=second_span_s,
        above_noise_db=np.where(is_shown, _decibels(mean / floor), 0),
        bands=tuple(
            _band(range_hz, frequencies_hz, powers, mean, floor, loudest)
            for range_hz in _BANDS_HZ
            if range_hz[0] < frequencies_hz[-1]
        ),
        faintest_db=_faintest_db(least_shown / loudest, frequencies_hz),
        second_sound=second_sound_of(spectrograms, cycles.second_sounds_s, at_second_sound),
        best_cycles_s=best_cycles_s(cycles, powers, mean, is_shown, times_s, loudness),
        beats_s=cycles.beats_s,
        left_out=left_out,
        r_peak_s=None if beats.first_sounds_s is None else -float(cycles.first_sounds_s[0]),
        may_be_swapped=_may_be_swapped(cycles, beats),
    )


def _may_be_swapped(cycles: Cycles, beats: BeatList) -> bool:
    """Tell whether S1 and S2 may be exchanged, which would turn a systolic murmur into a diastolic one.

    Where the two are almost evenly spaced, the names are in doubt if they ever slip by half a cycle.
    """
    if are_mostly_within(cycles.beats_s.tolist(), beats.unnamed_s):
        return True
    systole_s = cycles.usual_systole_s
    has_ecg = beats.first_sounds_s is not None
    if has_ecg or cycles.usual_interval_s - systole_s > _PLAINLY_LONGER * systole_s:
        return False
    times_s = beats.times_s[are_within(beats.times_s, (cycles.beats_s[0], cycles.beats_s[-1]))]
    lengths = np.diff(times_s) / cycles.usual_interval_s
    return bool(are_within(lengths[lengths < 2] % 1, _HALF_A_CYCLE).any())


def _span_of(loudness: Floats, times_s: Floats, sound_s: float, systole_s: float) -> Span:
    """Find from when to when a sound is near its peak. A murmur beside it cannot stretch that far."""
    least_s = _SOUND_REACH_S[0]
    is_near = np.abs(times_s - sound_s) <= min(_SOUND_REACH_S[1], _SOUND_SHARE * systole_s)
    loud_s = times_s[is_near & (loudness >= _SOUND_EDGE * loudness[is_near].max())]
    return float(min(loud_s[0], sound_s - least_s)), float(max(loud_s[-1], sound_s + least_s))


def _band(
    range_hz: Span, frequencies_hz: Floats, powers: Singles, mean: Singles, floor: Singles, loudest: float
) -> Band:
    widths = np.where(are_within(frequencies_hz, range_hz), band_widths_hz(frequencies_hz) / loudest, 0)

    def level_db(densities: Singles) -> Floats:
        power = np.einsum("...b,b->...", densities, widths.astype(np.float32))
        return _decibels(moving_mean(power, _LEVEL_FRAMES, axis=-1))

    lower_db, upper_db = np.quantile(level_db(powers), _SCATTER_QUANTILES, axis=0)
    return Band(*range_hz, level_db(mean), float(_decibels(floor @ widths)), lower_db, upper_db)


def _faintest_db(least_shown: np.ndarray, frequencies_hz: Floats) -> float:
    """Work out the level of an even murmur that would show in more than half of its bands."""
    density = np.median(least_shown[are_within(frequencies_hz, MURMUR_HZ)])
    return float(_decibels(max(density * (MURMUR_HZ[1] - MURMUR_HZ[0]), _FAINTEST))) + _MARGIN_DB


def _decibels(ratio: Floats | Singles | float) -> Floats:
    return np.asarray(10 * np.log10(ratio), float)
