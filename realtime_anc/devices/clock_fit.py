"""Estimates when a device's samples are due on our clock, from the uneven times at which they come."""

import math
from collections import deque

_WINDOW_S = 0.5  # each gives one point: its promptest arrival
_MOST_POINTS = 80
_STEADY_POINTS = 8
_FEWEST_POINTS = 3
_SCATTER_S = 0.008
_BACKLOG_S = 0.1
_MOST_RATE_ERROR = 0.1

Point = tuple[float, float]  # a sample's index, and when it arrived


class ClockFit:
    """Fits a straight line to the samples' arrival times, against their indices.

    Samples come late and never early, so the line lies under all points (Moon, Skelly and Towsley 1999).
    Arrivals that stay `step_s` off it mean that samples were lost or added, and the line starts again.
    """

    def __init__(self, rate: float, step_s: float = 0.015) -> None:
        self._nominal_s = self.period_s = 1 / rate
        self._step_s = step_s
        self._origin_s = math.inf
        self._usual_origin_s = math.inf
        self._points = deque[Point](maxlen=_MOST_POINTS)
        self._promptest: Point | None = None
        self._window_end_s = math.inf
        self._was_late = False
        self.is_settled = False
        self.lag_s = 0.0  # how far the newest arrival lies above the line

    def time_of(self, index: float) -> float:
        """Return the time at which the sample with that index is due."""
        return self._origin_s + index * self.period_s

    def index_at(self, time_s: float) -> float:
        """Return the index of the sample that is due at that time."""
        return (time_s - self._origin_s) / self.period_s

    def note(self, index: float, at_s: float) -> None:
        """Record that the sample with that index has come at that time."""
        if (lag_s := self._lag_of((index, at_s))) < 0:
            if lag_s < -(self._step_s if len(self._points) >= _STEADY_POINTS else _BACKLOG_S):
                self._points.clear()
                self._usual_origin_s = at_s - index * self.period_s
            self._origin_s = at_s - index * self.period_s
        if not self._promptest or self._lag_of((index, at_s)) <= self._lag_of(self._promptest):
            self._promptest = index, at_s
        self._window_end_s = min(self._window_end_s, at_s + _WINDOW_S)
        if at_s >= self._window_end_s:
            self._add(self._promptest)
            self._promptest = None
            self._window_end_s = at_s + _WINDOW_S
        self.lag_s = self._lag_of((index, at_s))

    def _lag_of(self, point: Point) -> float:
        return point[1] - self.time_of(point[0])

    def _add(self, point: Point) -> None:
        """Add a window's promptest arrival, and fit again.

        One late point is ignored. A second in a row starts the line afresh.
        """
        limit_s = self._step_s if len(self._points) >= _STEADY_POINTS else max(self._step_s, _BACKLOG_S)
        was_late = self._was_late
        self._was_late = self._lag_of(point) > limit_s
        if self._was_late and not was_late:
            return
        if self._was_late:
            self._points.clear()
            self._was_late = False
        if not self._points or point[0] > self._points[-1][0]:
            self._points.append(point)
        if len(self._points) >= _FEWEST_POINTS:
            error = _lower_slope(list(self._points)) / self._nominal_s - 1
            # Over a short time, a small drift cannot be told from the arrivals' scatter.
            drift_s = error * (point[1] - self._points[0][1])
            doubt_s = _SCATTER_S * (1 - len(self._points) / _MOST_POINTS)
            error *= drift_s**2 / (drift_s**2 + doubt_s**2 + 1e-18)
            self.period_s = self._nominal_s * (1 + min(max(error, -_MOST_RATE_ERROR), _MOST_RATE_ERROR))
            self.is_settled = True
        self._origin_s = min(at_s - index * self.period_s for index, at_s in self._points)
        lags_s = [min(self._lag_of(each), self._step_s) for each in self._points]
        self._usual_origin_s = self._origin_s + sum(lags_s) / len(lags_s)

    @property
    def usual_lag_s(self) -> float:
        """The mean lag of the windows' promptest arrivals.

        The line falls as more points come, but the line plus this lag does not.
        """
        return self._usual_origin_s - self._origin_s


def _lower_slope(points: list[Point]) -> float:
    """Return the slope of the lower convex hull at its middle. That edge is nearest to all the points."""

    def slope(a: Point, b: Point) -> float:
        return (b[1] - a[1]) / (b[0] - a[0])

    hull: list[Point] = []
    for point in points:
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    middle = (points[0][0] + points[-1][0]) / 2
    after = next(place for place, point in enumerate(hull) if point[0] > middle)
    return slope(hull[after - 1], hull[after])
