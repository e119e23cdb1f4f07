"""Find, for each frame, the frames at the same phase of earlier beats, with no beat finder and no wait.

Those frames lie at the lags at which the last few tenths of a second looked most alike. So the phase counts
from the latest sounds or waves, and an irregular rhythm does no harm.
"""

import math

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

CHANNELS = 3
MOST_MATCHES = 9
LAGS = 1024  # frames that are kept

_ALIKE = 0.4  # a correlation
_AS_ALIKE = 0.65  # of the best one; less is more likely another phase, such as the other heart sound
_MOST_PEAKS = 128

MATCHER = layout(
    keeping=np.float32,  # the share of the correlations that a frame keeps
    nearest=int,  # frames between two beats, at the least
    newest=int,  # it counts down, so that a lag counts up
    age=int,  # frames since it last forgot
    energy=float,
    past=(np.float32, (CHANNELS, 2 * LAGS)),  # written twice, so that all lags lie side by side
    past_scales=(np.float32, 2 * LAGS),  # one over the root of each frame's energy
    products=(np.float32, LAGS),
    alike=(np.float32, LAGS),
    peaks=(np.int32, _MOST_PEAKS),
    count=int,  # of the matches
    lags=(np.int32, MOST_MATCHES),  # theirs, the best first
    best=float,  # correlation
)


def tune_matcher(matcher: Record, frame_s: float, memory_s: float, nearest_s: float) -> None:
    """Set up a `MATCHER` record. `nearest_s` is the shortest time between two beats."""
    matcher["keeping"] = math.exp(-frame_s / memory_s)
    matcher["nearest"] = round(nearest_s / frame_s)


@inlined
def match(matcher: Record, levels: Singles) -> None:
    """Add the next frame's `CHANNELS` values, which swing about zero, and fill `matcher.lags`."""
    newest = matcher.newest = (matcher.newest - 1) % LAGS
    matcher.age += 1
    matcher.energy *= matcher.keeping
    for channel in range(CHANNELS):
        matcher.past[channel, newest] = matcher.past[channel, newest + LAGS] = levels[channel]
        matcher.energy += levels[channel] ** 2
    scale = np.float32(1 / math.sqrt(matcher.energy + 1e-12))
    matcher.past_scales[newest] = matcher.past_scales[newest + LAGS] = scale

    first, second, third = matcher.past[0, newest:], matcher.past[1, newest:], matcher.past[2, newest:]
    products = matcher.products
    scales = matcher.past_scales[newest:]
    keeping = matcher.keeping
    now = (levels[0], levels[1], levels[2])
    for lag in range(LAGS):
        products[lag] = (
            keeping * products[lag] + now[0] * first[lag] + now[1] * second[lag] + now[2] * third[lag]
        )
    for lag in range(LAGS):
        matcher.alike[lag] = products[lag] * scales[lag] * scale
    _choose(matcher, _find_peaks(matcher))


@inlined
def forget(matcher: Record) -> None:
    """Match nothing that came before now."""
    matcher.age = 0


@inlined
def _find_peaks(matcher: Record) -> int:
    """Fill `matcher.peaks` with the lags at which the correlation peaks, and return their count."""
    alike = matcher.alike
    count = 0
    for lag in range(matcher.nearest, min(LAGS, matcher.age) - 1):
        if alike[lag] > _ALIKE and alike[lag - 1] < alike[lag] >= alike[lag + 1] and count < _MOST_PEAKS:
            matcher.peaks[count] = lag
            count += 1
    return count


@inlined
def _choose(matcher: Record, peaks: int) -> None:
    """Choose the highest peaks as the matches, no two of them from one beat."""
    matcher.count = 0
    matcher.best = 0.0
    while peaks and matcher.count < MOST_MATCHES:
        chosen = matcher.peaks[0]
        for k in range(1, peaks):
            if matcher.alike[matcher.peaks[k]] > matcher.alike[chosen]:
                chosen = matcher.peaks[k]
        matcher.best = max(matcher.best, matcher.alike[chosen])
        if matcher.alike[chosen] < _AS_ALIKE * matcher.best:
            return
        matcher.lags[matcher.count] = chosen
        matcher.count += 1
        left = 0
        for k in range(peaks):
            if abs(matcher.peaks[k] - chosen) >= matcher.nearest:
                matcher.peaks[left] = matcher.peaks[k]
                left += 1
        peaks = left


@inlined
def insert_sorted(rows: Singles, count: int, row: Singles) -> None:
    """Insert `row` among the first `count` rows, so that each column stays in rising order."""
    last = rows[count]
    for column in range(len(last)):
        last[column] = row[column]
    for place in range(count, 0, -1):
        lower, upper = rows[place - 1], rows[place]
        for column in range(len(lower)):
            lower[column], upper[column] = (
                min(lower[column], upper[column]),
                max(lower[column], upper[column]),
            )
