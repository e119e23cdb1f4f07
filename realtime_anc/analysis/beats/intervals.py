"""The intervals between beats: their trend, and those that differ from their neighbours.

An unusual interval is a place to look at. It may be an early beat, a pause, or a beat that was missed.
"""

from collections.abc import Sequence

import numpy as np

from realtime_anc.native.memory import Floats

_NEIGHBOURS = 8  # to each side
_UNUSUAL = 0.2
_MARGIN_S = 0.4  # of a noisy stretch, whose edges are known no better
_LONGEST_S = 6.0  # more is a stretch in which no beats were found


class Intervals:
    """Leaves out each one that touches a break or a noisy stretch."""

    def __init__(
        self, beats_s: Sequence[float], breaks_s: Sequence[float], noisy_s: Sequence[tuple[float, float]]
    ) -> None:
        beats, (noise_starts, noise_stops) = np.array(beats_s), np.array(noisy_s).reshape(-1, 2).T
        starts, stops = beats[:-1], beats[1:]
        is_whole = np.searchsorted(breaks_s, starts) == np.searchsorted(breaks_s, stops)
        is_whole &= noise_starts.searchsorted(stops + _MARGIN_S) == noise_stops.searchsorted(
            starts - _MARGIN_S
        )
        self.starts_s, self.stops_s = starts[is_whole], stops[is_whole]
        self.lengths_s = lengths = self.stops_s - self.starts_s
        self.usual_s = _usual(lengths) if len(lengths) > 1 else lengths

    def unusual(self) -> list[tuple[float, float]]:
        at = np.abs(self.lengths_s / self.usual_s - 1) > _UNUSUAL
        return list(zip(self.starts_s[at].tolist(), self.stops_s[at].tolist(), strict=True))

    def trend(self, start_s: float, stop_s: float, points: int) -> tuple[Floats, Floats]:
        """Times, and the usual beats a minute there; NaN where there are none."""
        edges = np.linspace(start_s, stop_s, points + 1)
        times, reach = (edges[1:] + edges[:-1]) / 2, max(edges[1] - edges[0], 1.0)
        if not len(self.stops_s):
            return times, np.full(points, np.nan)
        at = self.stops_s.searchsorted(times).clip(max=len(self.stops_s) - 1)
        is_near = (self.starts_s[at] - reach < times) & (times < self.stops_s[at] + reach)
        return times, np.where(is_near & (self.usual_s[at] < _LONGEST_S), 60 / self.usual_s[at], np.nan)

    def rate_between(self, start_s: float, stop_s: float) -> float | None:
        """The mean; none unless the intervals fill most of that time."""
        lengths = self.lengths_s[(self.starts_s >= start_s) & (self.stops_s <= stop_s)]
        lengths = lengths[lengths < _LONGEST_S]
        return (
            float(60 / lengths.mean())
            if len(lengths) > 1 and lengths.sum() > 0.5 * (stop_s - start_s)
            else None
        )


def _usual(lengths: Floats) -> Floats:
    """Over pairs, which are even in bigeminy too."""
    pairs = np.pad((lengths[1:] + lengths[:-1]) / 2, (_NEIGHBOURS + 1, _NEIGHBOURS), "symmetric")
    windows = np.lib.stride_tricks.sliding_window_view(pairs, 2 * _NEIGHBOURS + 1)
    return np.asarray(np.partition(windows, _NEIGHBOURS, axis=1)[:, _NEIGHBOURS])
