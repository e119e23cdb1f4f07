"""Lays an ECG's average beat out on ECG paper, with the single beats faint behind it."""

import math
from collections.abc import Sequence

import numpy as np

from realtime_anc.analysis.average.ecg import AverageEcg
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.review.averages import Averages
from realtime_anc.review.picture import grid
from realtime_anc.review.picture.canvas import Box
from realtime_anc.review.picture.colours import Theme
from realtime_anc.review.picture.layout import Layout
from realtime_anc.review.picture.model import Extent, Picture, Stretch, Trace
from realtime_anc.review.picture.paper import Ink, Paper, lane_height_mv
from realtime_anc.session.timeline import Leg

_LEAST_COLUMN, _LEAST_LANE = 250, 45  # pixels
_LEADS_IN_A_COLUMN = 3
_OVERLAP = 1.3  # lanes, that an inner lead may reach across
_MOST_BEHIND = 60  # single beats, of all leads together


def papers_of(
    averages: Averages, ecg: AverageEcg, box: Box, theme: Theme, span: Stretch | None = None
) -> list[Paper]:
    """Give a paper for each column of leads, all at one gain. A small box holds only the first leads."""
    count = len(averages.leads)
    columns = (
        1 if span else max(1, min(math.ceil(count / _LEADS_IN_A_COLUMN), int(box.width // _LEAST_COLUMN)))
    )
    rows = min(math.ceil(count / columns), max(1, int(box.height // _LEAST_LANE) - 1))
    traces = _traces(averages, ecg, range(min(count, rows * columns)))
    start_s, stop_s = span or ecg.times_s[[0, -1]].tolist()
    width = box.width / columns
    gap = 6 if columns > 1 else 0
    layouts = []
    for column, first in enumerate(range(0, len(traces), rows)):
        picture = Picture(
            start_s, stop_s, [Leg(start_s, stop_s)], traces[first : first + rows], axis="milliseconds"
        )
        layouts.append(Layout(picture, Box(box.left + column * width, box.top, width - gap, box.height)))
    lane_mv = max(lane_height_mv(layout.picture.leads, _OVERLAP) for layout in layouts)
    fitting = layouts[0].lanes[0].height / (lane_mv or 1)
    ink = Ink(theme, min(fitting, 2 * grid.standard_gain(layouts[0].pixels_per_s)), width=1.3)
    return [Paper(layout, ink) for layout in layouts]


def _traces(averages: Averages, ecg: AverageEcg, leads: Sequence[int]) -> list[Trace]:
    singles = ecg.single_beats[: max(4, _MOST_BEHIND // len(leads))]
    traces = []
    for lead in leads:
        sign = -1 if lead in averages.inverted else 1
        channel = averages.leads[lead]
        values = (sign * ecg.samples[:, lead]).astype(np.float32)
        known = np.nan_to_num(values)
        traces.append(
            Trace(
                channel.name,
                ecg.times_s,
                values,
                Extent(0.0, float(known.min()), float(known.max())),
                captions=["inverted"] if sign < 0 else [],
                lead=lead,
                millivolts=millivolts_per_unit(channel.unit),
                behind=list((sign * singles[:, :, lead]).astype(np.float32)),
            )
        )
    return traces
