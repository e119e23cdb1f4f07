"""Find what the noise estimate has in common from beat to beat. That is the heart's, and is not subtracted.

The network shaves a small P wave along with the noise beside it, and does so in every beat alike. Only the
estimate's detail is compared, since wander would swamp a median of so few beats. No more is given back than
the lead holds at that moment, so a wave that fails to come is never drawn in.
"""

import numpy as np

from realtime_anc.dsp.suppress.ecg.grid import GRID_RATE, KNOT
from realtime_anc.dsp.suppress.same_phase import (
    CHANNELS,
    LAGS,
    MATCHER,
    MOST_MATCHES,
    insert_sorted,
    match,
    tune_matcher,
)
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

_MEMORY_S = 0.4  # of the correlations that match beats
_NEAREST_S = 0.25  # the shortest time between two beats
_AHEAD = 68  # grid samples; beats are matched this far ahead, so that a P wave goes by its own QRS
_SPAN = 32  # grid samples about a knot, over which the beats must agree
_FIRST = (_SPAN - KNOT) // 2  # the knot's place in that
_FEWEST_MATCHES = 2
_CHANCE = 0.2  # the power that is let pass for noise, in squared quartile distances over the count
_WHOLE = 1.2  # a wave against its detail, from which the filter has taken the slowest part
DETAIL_TAPS = 129

REPEATS = layout(
    usual_slope=float,
    levels=(np.float32, CHANNELS),
    matcher=MATCHER,
    detail_filter=(float, DETAIL_TAPS),
    past=(float, 2 * DETAIL_TAPS),  # of the estimate, written twice
    details=(np.float32, KNOT * LAGS),  # a ring, on the grid
    row=(np.float32, _SPAN),
    matched=(np.float32, (MOST_MATCHES, _SPAN)),
    common=(float, KNOT),  # in each sample of this knot
)


def tune_repeats(repeats: Record, detail_filter: Floats) -> None:
    """Set up a `REPEATS` record. `detail_filter` picks out the band of the P and T waves."""
    repeats["detail_filter"] = detail_filter
    tune_matcher(repeats["matcher"], KNOT / GRID_RATE, _MEMORY_S, _NEAREST_S)


@inlined
def find_common(repeats: Record, lead: Floats, first: int, scale: float) -> None:
    """Fill `repeats.common` for the knot that begins at sample `first` of the ring `lead`."""
    _follow_lead(repeats, lead, first + _AHEAD, scale)
    count = repeats.matcher.count
    matched = repeats.matched
    for n in range(KNOT):
        repeats.common[n] = 0
    if count < _FEWEST_MATCHES:
        return
    for k in range(count):
        start = first - _FIRST - round(KNOT * _exact_lag(repeats.matcher, repeats.matcher.lags[k]))
        for n in range(_SPAN):
            repeats.row[n] = repeats.details[(start + n) % len(repeats.details)]
        insert_sorted(matched, k, repeats.row)
    power = scatter = 0.0
    for n in range(_SPAN):
        repeats.row[n] = (matched[(count - 1) // 2, n] + matched[count // 2, n]) / 2
        power += repeats.row[n] ** 2
        scatter += (matched[count - 1 - (count - 1) // 4, n] - matched[(count - 1) // 4, n]) ** 2
    share = min(1.0, max(0.0, power / (_CHANCE * scatter / count + 1e-60) - 1))
    for n in range(KNOT):
        repeats.common[n] = _WHOLE * share * repeats.row[_FIRST + n]


@inlined
def hearts_part(repeats: Record, sample: int, noise: float, leads_detail: float) -> float:
    """Store this sample of the noise estimate, and return the part of it that is the heart's."""
    kept = len(repeats.past) // 2
    place = sample % kept
    repeats.past[place] = repeats.past[place + kept] = noise
    recent = repeats.past[place + 1 :]
    detail = 0.0
    for tap in range(kept):
        detail += repeats.detail_filter[tap] * recent[tap]
    repeats.details[(sample - kept // 2) % len(repeats.details)] = detail
    return min(max(repeats.common[sample % KNOT], min(leads_detail, 0.0)), max(leads_detail, 0.0))


@inlined
def _follow_lead(repeats: Record, lead: Floats, sample: int, scale: float) -> None:
    """Give the matcher the lead's slope, bend and steepness at `sample`, by which it matches beats."""
    before = at = after = 0.0
    for n in range(2 * KNOT):
        before += lead[(sample - 3 * KNOT + n) % len(lead)]
        at += lead[(sample - KNOT + n) % len(lead)]
        after += lead[(sample + KNOT + n) % len(lead)]
    slope, bend = (after - before) / scale, (2 * at - before - after) / scale
    steepness = abs(slope) + abs(bend)
    repeats.usual_slope += KNOT / GRID_RATE * (steepness - repeats.usual_slope)
    repeats.levels[0], repeats.levels[1], repeats.levels[2] = slope, bend, steepness - repeats.usual_slope
    match(repeats.matcher, repeats.levels)


@inlined
def _exact_lag(matcher: Record, lag: int) -> float:
    """Refine a match's lag to a fraction of a knot, by a parabola through its peak."""
    before, at, after = matcher.alike[lag - 1], matcher.alike[lag], matcher.alike[lag + 1]
    return lag + (after - before) / (2 * (2 * at - before - after))
