"""The usual sheet of a 12-lead ECG: three rows of four leads, which follow in time, and a rhythm strip."""

from collections.abc import Sequence

import numpy as np

from realtime_anc.dsp.limb_leads import lead_of
from realtime_anc.review.picture import Picture, Trace

_ROWS = (("I", "aVR", "V1", "V4"), ("II", "aVL", "V2", "V5"), ("III", "aVF", "V3", "V6"))
_RHYTHM = "ii"
_STANDARD = {name.casefold() for row in _ROWS for name in row}


def has_twelve_leads(names: Sequence[str]) -> bool:
    return set(map(lead_of, names)) >= _STANDARD


def as_sheet(picture: Picture) -> list[Trace]:
    """Leads other than the twelve, and any sound, follow as rows of their own."""
    by_lead = {lead_of(trace.title): trace for trace in picture.traces if trace.on_paper}
    rows = [_in_columns(picture, [by_lead[name.casefold()] for name in row], row) for row in _ROWS]
    others = [trace for lead, trace in by_lead.items() if lead not in _STANDARD]
    return [*rows, by_lead[_RHYTHM], *others, *(trace for trace in picture.traces if not trace.on_paper)]


def _in_columns(picture: Picture, traces: Sequence[Trace], names: Sequence[str]) -> Trace:
    """Each is set on its own baseline, with a blank between it and the next."""
    first, seconds = traces[0], picture.stop_s - picture.start_s
    columns = ((first.times - picture.start_s) * len(traces) // seconds).clip(0, len(traces) - 1)
    values, raw = np.full((2, len(first.times)), np.nan, np.float32)
    for column, trace in enumerate(traces):
        inside, scale = (
            np.flatnonzero(columns == column)[:-1],
            (trace.millivolts or 1) / (first.millivolts or 1),
        )
        for row, source in ((values, trace.values), (raw, trace.raw)):
            if source is not None and np.isfinite(part := source[inside]).any():
                row[inside] = (part - np.nanmedian(part)) * scale
    return Trace(
        "",
        first.times,
        values,
        first.millivolts,
        None if first.raw is None else raw,
        columns=names,
        on_paper=True,
    )
