"""The usual sheet of a 12-lead ECG: three rows of four leads, which follow in time, and a rhythm strip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_anc.dsp.limb_leads import lead_of
from realtime_anc.review.picture.model import Picture, Trace, extent_of

ROWS = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"))
_RHYTHM = "ii"
_STANDARD = {name.casefold() for row in ROWS for name in row}


def has_twelve_leads(names: Sequence[str]) -> bool:
    """Whether these names include all twelve standard leads."""
    return set(map(lead_of, names)) >= _STANDARD


def as_sheet(picture: Picture) -> Picture:
    """Arrange a picture's twelve leads as a sheet. Any other leads, and any sound, follow in rows."""
    by_lead = {lead_of(trace.name): trace for trace in picture.leads}
    rows = [_in_columns(picture, [by_lead[name.casefold()] for name in row], row) for row in ROWS]
    others = [trace for lead, trace in by_lead.items() if lead not in _STANDARD]
    sounds = [trace for trace in picture.traces if not trace.is_ecg]
    return replace(picture, traces=[*rows, by_lead[_RHYTHM], *others, *sounds])


def _in_columns(picture: Picture, traces: Sequence[Trace], names: Sequence[str]) -> Trace:
    """Join leads in one row. Each is set on its own baseline, with a blank between it and the next."""
    first = traces[0]
    columns = ((first.times - picture.start_s) * len(traces) // picture.seconds).clip(0, len(traces) - 1)
    rows = np.full((1 + len(first.behind), len(first.times)), np.nan, np.float32)
    for column, trace in enumerate(traces):
        inside = np.flatnonzero(columns == column)[:-1]
        scale = (trace.millivolts or 1) / (first.millivolts or 1)
        for row, values in zip(rows, (trace.values, *trace.behind), strict=True):
            row[inside] = (values[inside] - extent_of(values[inside]).baseline) * scale
    titles = [
        f"{name} inverted" if "inverted" in trace.captions else name
        for name, trace in zip(names, traces, strict=True)
    ]
    values, *behind = rows
    return replace(
        first, name="", captions=(), values=values, extent=extent_of(values), behind=behind, columns=titles
    )
