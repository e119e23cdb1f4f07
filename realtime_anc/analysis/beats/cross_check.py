"""Checks of the marked beats against the signal itself. No network takes part in them.

Times are in seconds from the start of the signal that is given.
"""

import numpy as np

from realtime_anc.native.memory import Floats

PASSED_OVER, NOT_BEATS, OTHER_RHYTHM = (
    "beats may be missed",
    "waves may not be beats",
    "the rhythm is unclear",
)

_SLOPE_S, _QRS_S = 0.005, 0.05  # to each side
_ALIKE = 0.2  # the most that a like beat differs by, of a beat's energy
_BROAD_S = 0.024  # a wave's height over its steepest slope
_FLAT, _SHALLOW = 0.1, 0.2  # what follows a wave, of its height; a wave's slope, of a QRS's
_SPIKE_S = (0.015, 0.029)  # at half its height: wider than a pacemaker's, and narrower than a P wave
_QUIET = 0.05  # of a spike's height
_MANY = 0.3  # of the beats
_LONG, _STANDS_OUT = 1.5, 0.45  # an interval against the short ones; what lies in it against a beat
_FINE = 4  # lags in a frame
_SHORTEST_CYCLE_S, _SHORTEST_SYSTOLE_S = 0.09, 0.17
_PERIODIC, _AS_PERIODIC = 0.25, 0.88  # a correlation, and its share of the highest
_WAVES_HZ, _LEAD_HZ, _MOSTLY = (2.2, 10), (0.7, 40), 0.8


def slopes_of(lead: Floats, rate: float) -> Floats:
    """For each second."""
    step = max(1, round(_SLOPE_S * rate))
    return np.pad(lead[2 * step :] - lead[: -2 * step], step) * rate / (2 * step)


def holds_a_like_beat(slopes: Floats, rate: float, start_s: float, stop_s: float) -> bool:
    """Whether the shape of the QRS at `stop_s` also lies between that and the one before."""
    first, last, reach = (
        round(start_s * rate),
        round(stop_s * rate),
        round(min(_QRS_S, (stop_s - start_s) / 6) * rate),
    )
    shape, between = (
        slopes[last - reach : last + reach + 1],
        slopes[max(0, first + reach) : max(0, last - reach)],
    )
    if len(shape) <= 2 * reach or len(between) < len(shape):
        return False
    differences = np.convolve(between**2, np.ones(len(shape)), "valid") - 2 * np.correlate(between, shape)
    return bool(differences.min() < (_ALIKE - 1) * (shape @ shape))


def are_alike(lead: Floats, rate: float, time_s: float, beats_s: Floats) -> bool:
    """Whether the wave at that time has the shape and the size of one of those beats."""
    waves = _around(lead, rate, np.r_[time_s, beats_s], 2 * _QRS_S, 2 * _QRS_S)
    waves -= waves.mean(axis=1, keepdims=True)
    differences = np.sum((waves[1:] - waves[0]) ** 2, axis=1)
    return bool(np.any(differences < _ALIKE * np.sum(waves[1:] ** 2, axis=1)))


def may_hide_a_beat(
    size: Floats, rate: float, beats_s: Floats, end: int, quiet_from_s: float = 0, share: float = _STANDS_OUT
) -> bool:
    """Whether the interval up to beat `end` is a long one, in which `size` reaches that share of a beat's."""
    if not end:
        return False
    intervals = np.diff(beats_s)
    usual = np.sort(intervals)[len(intervals) // 3]
    start, stop = max(quiet_from_s, beats_s[end - 1] + 0.55 * usual), beats_s[end] - min(0.25 * usual, 0.2)
    inside = size[round(start * rate) : round(stop * rate)]
    if intervals[end - 1] < _LONG * usual or not len(inside):
        return False
    return bool(inside.max() > share * np.median(_around(size, rate, beats_s).max(axis=1)))


def are_other_waves(lead: Floats, slopes: Floats, rate: float, beats_s: Floats) -> bool:
    """Whether many are like P or T waves: far shallower than the rest, or broad with no T wave after them."""
    steepest = np.abs(_around(slopes, rate, beats_s)).max(axis=1)
    is_broad = np.ptp(_around(lead, rate, beats_s), axis=1) > _BROAD_S * steepest
    if (
        np.mean(is_broad & (steepest < _SHALLOW * np.median(steepest[steepest >= steepest.mean() / 2])))
        > _MANY
    ):
        return True
    if is_broad.mean() <= _MANY:
        return False
    after_s = min(0.65, np.sort(np.diff(beats_s, append=np.inf)[is_broad])[is_broad.sum() // 2] - 0.1)
    whole = beats_s[is_broad & (beats_s + after_s < len(lead) / rate)]
    if not len(whole) or after_s < 0.33:
        return False
    wave = np.median([each - each[0] for each in _around(lead, rate, whole, 0.1, after_s)], axis=0)
    qrs, rest = np.split(wave, [round(0.19 * rate)])
    rest = np.convolve(rest, np.ones(width := round(0.04 * rate)) / width, "valid")
    bulge = np.ptp(rest - np.linspace(rest[0], rest[-1], len(rest)))
    wave = qrs - np.linspace(qrs[0], qrs[-1], len(qrs))
    is_one_sided = min(wave.max(), -wave.min()) < 2 * _FLAT * np.ptp(wave)
    return bool(is_one_sided and bulge < _FLAT * np.ptp(wave))


def narrow_spikes(lead: Floats, rate: float) -> Floats:
    """Their times, on a lead that holds nothing else, as a simple simulator's does."""
    size = np.abs(lead - np.partition(lead, len(lead) // 2)[len(lead) // 2])
    if np.mean(size > _QUIET * size.max()) > 0.25:
        return np.empty(0)
    halves_s = np.flatnonzero(np.diff(np.r_[False, size > size.max() / 2, False])).reshape(-1, 2) / rate
    widths_s = np.diff(halves_s)
    is_narrow = (
        len(widths_s) > 2 and np.median(widths_s) > _SPIKE_S[0] and widths_s.max() < _SPIKE_S[1] + 1 / rate
    )
    return np.asarray(halves_s.mean(axis=1)) if is_narrow else np.empty(0)


def is_oscillation(lead: Floats, rate: float) -> bool:
    """Whether it is mostly waves at the rates of ventricular flutter and fibrillation."""
    power = np.abs(np.fft.rfft((lead - lead.mean()) * np.hanning(len(lead)))) ** 2
    hertz = np.fft.rfftfreq(len(lead), 1 / rate)
    waves, whole = (power[(low <= hertz) & (hertz <= high)].sum() for low, high in (_WAVES_HZ, _LEAD_HZ))
    return bool(waves > _MOSTLY * whole)


def has_other_period(envelopes: Floats, rate: float, beats_s: Floats, systole_s: float) -> bool:
    """Whether the envelopes, frames x bands, plainly repeat at a period that the beats do not explain.

    `systole_s` is 0 where no second sounds were found.
    """
    frames, interval = len(envelopes), float(np.median(np.diff(beats_s))) * rate * _FINE
    envelopes = np.minimum(envelopes, np.sort(envelopes, axis=0)[frames * 97 // 100])
    power = np.sum(np.abs(np.fft.rfft(envelopes - envelopes.mean(axis=0), 2 * frames, axis=0)) ** 2, axis=1)
    alike = np.fft.irfft(power, 2 * frames * _FINE)[: frames * _FINE // 2]
    alike /= (alike[0] + 1e-300) * np.linspace(1, 0.5, len(alike))
    lags = 1 + np.flatnonzero((alike[1:-1] > alike[:-2]) & (alike[1:-1] >= alike[2:]))
    lags = lags[
        (lags > _SHORTEST_CYCLE_S * rate * _FINE) & (np.minimum.accumulate(alike)[lags] < alike[lags] / 2)
    ]
    if not len(lags) or alike[lags].max() < _PERIODIC:
        return False
    period = lags[np.argmax(alike[lags] > _AS_PERIODIC * alike[lags].max())]
    if period > 1.7 * interval:  # as in bigeminy, but also where both sounds are taken for first ones
        beside = alike[round(0.9 * interval) : round(1.1 * interval) + 1].max()
        return not systole_s and beside < alike[period] / 2
    twice = alike[round(1.92 * period) : round(2.08 * period) + 1]
    if period > 0.87 * interval or twice.max(initial=0) < alike[period] / 2:  # the latter is only a systole
        return False
    # Two like sounds at even spaces repeat in half a beat. Two whole beats would have sounds between theirs.
    is_half = abs(2 * period / interval - 1) < 0.2 and period > _SHORTEST_SYSTOLE_S * rate * _FINE
    is_single = not np.any((lags < 0.75 * period) & (alike[lags] > alike[period] - 0.8))
    return not (is_half and is_single and abs(systole_s * rate * _FINE / period - 1) < 0.3)


def _around(
    signal: Floats, rate: float, times_s: Floats, before_s: float = _QRS_S, after_s: float = _QRS_S
) -> Floats:
    """Times x samples."""
    offsets = np.arange(-round(before_s * rate), round(after_s * rate) + 1)
    return signal.take(np.rint(times_s * rate).astype(int)[:, None] + offsets, mode="clip")
