"""Where each part of a picture lies."""

import bisect
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from realtime_anc.review.picture.canvas import Box
from realtime_anc.review.picture.model import Picture, Trace

GUTTER, HEAD, FOOT = 66, 16, 26  # around the lanes: for their names, for marks, and for beats and times
_SOUND_SHARES = {"cleaned": 9.0, "removed": 5.0, "raw": 5.0, "room": 3.0}
_SPECTRUM_SHARE = 6.0
_LEAD_SHARE, _LEAST_LEAD_SHARE = 10.0, 4.0


def shares_of(picture: Picture) -> list[float]:
    """Give the share of the height for each trace, and then for the spectrogram."""
    lead_share = max(_LEAST_LEAD_SHARE, _LEAD_SHARE / max(1, len(picture.leads)))
    shares = [lead_share if trace.is_ecg else _SOUND_SHARES[trace.layer] for trace in picture.traces]
    return [*shares, _SPECTRUM_SHARE] if picture.spectrum else shares


def lanes_area(whole: Box) -> Box:
    """Give the part of a picture's box that its lanes fill. It is never empty, however a view is squeezed."""
    area = whole.inset(GUTTER, HEAD, 0, FOOT)
    return area._replace(width=max(area.width, 1), height=max(area.height, 1))


class TimeAxis(NamedTuple):
    """A box, and the times at its two sides."""

    box: Box
    start_s: float
    stop_s: float

    @property
    def pixels_per_s(self) -> float:
        return self.box.width / (self.stop_s - self.start_s)

    def x_of(self, times_s: ArrayLike) -> NDArray[np.float64]:
        return np.asarray(self.box.left + (np.asarray(times_s) - self.start_s) * self.pixels_per_s)

    def time_at(self, x: float) -> float:
        return min(max(self.start_s + (x - self.box.left) / self.pixels_per_s, self.start_s), self.stop_s)


class Layout:
    """Fits a picture into a box. `lanes` has a box for each trace, and then one for the spectrogram."""

    def __init__(self, picture: Picture, whole: Box, shares: Sequence[float] = ()) -> None:
        self.picture = picture
        self.whole = whole
        self.area = area = lanes_area(whole)
        self.pixels_per_s = area.width / picture.seconds
        edges = [0.0, *accumulate(shares or shares_of(picture))]
        tops = [area.top + area.height * edge / edges[-1] for edge in edges]
        self.lanes = [Box(area.left, top, area.width, bottom - top) for top, bottom in pairwise(tops)]
        self.ecg_paper = area._replace(height=tops[len(picture.leads)] - area.top)

    def x_of(self, time_s: float) -> float:
        return self.area.left + (time_s - self.picture.start_s) * self.pixels_per_s

    def band(self, start_s: float, stop_s: float, lane: Box | None = None) -> Box:
        """Give the part of a lane, or of all, that a stretch covers."""
        lane = lane or self.area
        left, right = (min(max(self.x_of(edge), lane.left), lane.right) for edge in (start_s, stop_s))
        return Box(left, lane.top, right - left, lane.height)

    def trace_at(self, y: float) -> Trace | None:
        index = bisect.bisect([lane.bottom for lane in self.lanes[:-1]], y)
        return self.picture.traces[index] if index < len(self.picture.traces) else None

    def lane_of_lead(self, lead: int | None) -> Box | None:
        lanes = zip(self.picture.leads, self.lanes, strict=False)
        return next((lane for trace, lane in lanes if trace.lead == lead and not trace.columns), None)

    def hertz_at(self, y: float) -> float | None:
        """Give the pitch at a height, if that is in the spectrogram."""
        spectrum = self.picture.spectrum
        lane = self.lanes[-1]
        if spectrum and lane.top <= y <= lane.bottom:
            return spectrum.top_hz * (lane.bottom - y) / lane.height
        return None
