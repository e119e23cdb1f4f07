"""The average cycle of a heart sound whose beats are known, with all that is needed to draw it."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from realtime_anc.analysis.average.agreement import Agreement, agreement_of, weights_of
from realtime_anc.analysis.average.alignment import aligned
from realtime_anc.analysis.average.cycles import (
    LEAD_IN_S,
    Cycles,
    are_timed_alike,
    moments_in_cycles,
    whole_cycles,
)
from realtime_anc.analysis.average.second_sound import SecondSound, second_sound_of
from realtime_anc.analysis.average.sites import one_site
from realtime_anc.analysis.average.spectrograms import FRAME_S, Spectrograms, band_widths_hz, spectrograms_of
from realtime_anc.analysis.average.stacking import FEWEST_BEATS, NoAverage, Read, too_few
from realtime_anc.analysis.beats.beat_list import BeatList, are_mostly_within
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

Span = tuple[float, float]

MURMUR_HZ = (100, 400)  # of the murmur that `faintest_db` is about

_LEAD_IN = 0.25  # of diastole
_BANDS_HZ = ((25, 150), (150, 1000))
_SCATTER_QUANTILES = (0.25, 0.75)
_LEVEL_FRAMES = 3
_SOUND_REACH_S = (0.02, 0.07)  # the least and the most that a sound is taken to last, to each side
_SOUND_SHARE = 0.3  # and the most, of systole
_SOUND_EDGE = 0.1  # of its peak power
_BEST_CYCLES = 8
_CUT_RANGE = (0.35, 0.75)  # of diastole, in which a cycle may be cut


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
    faintest_db: float  # an even murmur over `MURMUR_HZ` this loud shows in half of its bands
    second_sound: SecondSound
    best_cycles_s: tuple[Span, ...]  # in the recording, best first
    beats_s: Floats  # in the recording
    left_out: int
    r_peak_s: float | None
    may_be_swapped: bool  # the beat finder was not sure which sound is the first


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

    spectrograms = spectrograms.take(is_whole)
    are_r_peaks = beats.first_sounds_s is not None
    cycles = aligned(cycles.take(is_whole), spectrograms, are_r_peaks)
    chosen = np.flatnonzero(are_timed_alike(cycles))
    if len(chosen) >= FEWEST_BEATS:
        chosen = chosen[one_site(cycles.take(chosen), spectrograms.take(chosen), prefers_latest)]
    if len(chosen) < FEWEST_BEATS:
        return too_few(len(chosen))
    return _average_of(
        cycles.take(chosen), spectrograms.take(chosen), beats, unfit + candidates - len(chosen)
    )


def _average_of(
    cycles: Cycles, spectrograms: Spectrograms, beats: BeatList, left_out: int
) -> AverageSound | NoAverage:
    interval_s = cycles.usual_interval_s
    systole_s = cycles.usual_systole_s
    lead_in_s = min(LEAD_IN_S, _LEAD_IN * (interval_s - systole_s))
    times_s = FRAME_S * (np.arange(round(interval_s / FRAME_S)) - round(lead_in_s / FRAME_S))
    moments_s = moments_in_cycles(cycles, times_s)
    powers = spectrograms.at(moments_s)
    weights = weights_of(powers)
    power = np.sum(weights * powers, axis=0, dtype=float)
    agreement = agreement_of(powers, weights)

    frequencies_hz = spectrograms.frequencies_hz
    heart = np.sum((power - agreement.floor).clip(0) * band_widths_hz(frequencies_hz), axis=1)
    first_span_s, second_span_s = (_span_of(heart, times_s, at_s, systole_s) for at_s in (0, systole_s))
    is_in_sound = _during(times_s, first_span_s) | _during(times_s, second_span_s)
    if not agreement.is_agreed[is_in_sound].any():
        return NoAverage("no heart sound stands out of the noise")
    loudest = float(heart[is_in_sound].max())
    at_second_sound = weights[:, times_s.searchsorted(systole_s)].mean(axis=1, dtype=float)
    return AverageSound(
        count=len(powers),
        interval_s=interval_s,
        times_s=times_s,
        power=power * spectrograms.scale**2,
        frequencies_hz=frequencies_hz,
        second_sound_s=systole_s,
        first_sound_span_s=first_span_s,
        second_sound_span_s=second_span_s,
        above_noise_db=np.where(agreement.is_agreed, _decibels(power / agreement.floor), 0),
        bands=tuple(
            _band(range_hz, frequencies_hz, powers / loudest, power / loudest, agreement.floor / loudest)
            for range_hz in _BANDS_HZ
            if range_hz[0] < frequencies_hz[-1]
        ),
        faintest_db=float(_decibels(_faintest_power(agreement, frequencies_hz) / loudest)),
        second_sound=second_sound_of(spectrograms, cycles.second_sounds_s, at_second_sound),
        best_cycles_s=_best_cycles_s(cycles, powers, power, heart, times_s),
        beats_s=cycles.beats_s,
        left_out=left_out,
        r_peak_s=None if beats.first_sounds_s is None else -float(cycles.first_sounds_s[0]),
        may_be_swapped=are_mostly_within(cycles.beats_s.tolist(), beats.unnamed_s),
    )


def _decibels(ratio: Floats | Singles | float) -> Floats:
    return np.asarray(10 * np.log10(ratio), float)


def _during(times_s: Floats, span_s: Span) -> np.ndarray:
    return (span_s[0] <= times_s) & (times_s <= span_s[1])


def _span_of(heart: Floats, times_s: Floats, sound_s: float, systole_s: float) -> Span:
    """Find from when to when a sound is within 10 dB of its peak. A murmur beside it cannot stretch it far."""
    least_s, most_s = _SOUND_REACH_S[0], min(_SOUND_REACH_S[1], _SOUND_SHARE * systole_s)
    is_near = np.abs(times_s - sound_s) <= most_s
    loud_s = times_s[is_near & (heart >= _SOUND_EDGE * heart[is_near].max())]
    return float(min(loud_s[0], sound_s - least_s)), float(max(loud_s[-1], sound_s + least_s))


def _band(range_hz: Span, frequencies_hz: Floats, powers: Singles, power: Floats, floor: Singles) -> Band:
    widths_hz = np.where(_during(frequencies_hz, range_hz), band_widths_hz(frequencies_hz), 0)
    each, level = (
        ndimage.convolve1d(
            np.einsum("...b,b->...", values, widths_hz), np.full(_LEVEL_FRAMES, 1 / _LEVEL_FRAMES)
        )
        for values in (powers, power)
    )
    lower_db, upper_db = _decibels(np.quantile(each, _SCATTER_QUANTILES, axis=0))
    return Band(*range_hz, _decibels(level), float(_decibels(floor @ widths_hz)), lower_db, upper_db)


def _faintest_power(agreement: Agreement, frequencies_hz: Floats) -> float:
    """Work out the power of an even murmur that would show in half of its bands."""
    needed = agreement.floor * (agreement.least_rise - 1)
    return float(np.median(needed[_during(frequencies_hz, MURMUR_HZ)]) * (MURMUR_HZ[1] - MURMUR_HZ[0]))


def _best_cycles_s(
    cycles: Cycles, powers: Singles, power: Floats, heart: Floats, times_s: Floats
) -> tuple[Span, ...]:
    """Rank the cycles by how little they differ from the average, and cut them where diastole is quietest.

    Both cuts lie equally far before an S1, so a cycle that is looped keeps its own interval.
    """
    systole_s = cycles.usual_systole_s
    diastole_s = cycles.usual_interval_s - systole_s
    is_allowed = _during((times_s - systole_s) / diastole_s, _CUT_RANGE)
    quietest_s = times_s[is_allowed][ndimage.uniform_filter1d(heart, 9)[is_allowed].argmin()]
    starts_s = cycles.beats_s + cycles.first_sounds_s
    # A short diastole on either side brings the cut nearer to S1. The one before is known if it went in too.
    diastoles_s = cycles.intervals_s - cycles.systoles_s
    follows = np.isclose(np.diff(cycles.beats_s), cycles.intervals_s[:-1])
    earlier_s = np.r_[0, np.where(follows, diastoles_s[:-1], 0)]
    share = (cycles.usual_interval_s - quietest_s) / diastole_s
    before_s = np.maximum(share * np.minimum(diastoles_s, earlier_s), -times_s[0])

    ratios = ndimage.uniform_filter1d(powers / power.astype(np.float32), 9, axis=1).clip(1e-6)
    divergences = np.mean(ratios - np.log(ratios), axis=(1, 2))  # Itakura-Saito: it minds added noise most
    best = np.argsort(divergences)[: min(_BEST_CYCLES, len(divergences) // 2)]
    firsts_s = (starts_s - before_s)[best]
    return tuple(zip(firsts_s.tolist(), (firsts_s + cycles.intervals_s[best]).tolist(), strict=True))
