"""What the listening view shows, as a section of a PDF."""

import numpy as np

from realtime_anc.analysis import findings
from realtime_anc.files.signal import millivolts_per_unit
from realtime_anc.tasks.review.picture import Picture, Trace
from realtime_anc.ui.export.sheet import ECG_ROW_S, POINTS, Section, scale_of
from realtime_anc.ui.listen.history import CLEANED, PRIMARY, REFERENCE, History
from realtime_anc.ui.ticks import clock, measurement

MISSING = "BLANKS ARE MISSING SIGNAL, as from a loose electrode"
WITH_SOUND = ". The sound is fitted to each row, and a thin red line is an R peak"
JOINED = "DASHED RED LINES JOIN MOMENTS THAT WERE APART"


def strip_of(
    history: History,
    span: tuple[float, float],
    site: str | None,
    note: str,
    callipers: tuple[float, float] | None = None,
) -> Section:
    """What is in view or, of an ECG, the 10 s up to the view's right edge. Times count from now."""
    pipeline, now = history.pipeline, history.now_s
    kind, device, observer = pipeline.settings.kind, pipeline.stream.device, pipeline.observer
    paper = history.ecg or history
    seconds = ECG_ROW_S if paper.stream.chain.plan.kind.on_paper else span[1] - span[0]
    start = max(0, now + span[1] - seconds)
    stop = min(start + seconds, now)
    rows = {"Cleaned": CLEANED, "Raw": PRIMARY} | (
        {"Ambient": REFERENCE} if pipeline.stream.chain.references and kind.has_ambient else {}
    )
    leads = paper.stream.device.channels[: paper.stream.device.primaries]

    def trace(source: History, title: str, row: int, lead: int = 0) -> Trace:
        times, values = source.trace(row, start, start + seconds, POINTS, lead)
        on_paper = source.stream.chain.plan.kind.on_paper
        millivolts = millivolts_per_unit(leads[lead].unit) if on_paper else None
        return Trace(title, times, values.copy(), millivolts, is_raw=row != CLEANED, on_paper=on_paper)

    traces = [trace(history, title, row) for title, row in rows.items()]
    if history.ecg or len(leads) > 1:
        traces = [trace(paper, lead.name, CLEANED, n) for n, lead in enumerate(leads)] + traces * bool(
            history.ecg
        )
    legs = pipeline.timeline.legs(start, stop)
    picture = Picture(start, start + seconds, kind, legs, traces)
    picture.add_beats(beats := findings.beats_of(observer, pipeline.ecg_observer))
    picture.callipers = callipers and (now + callipers[0], now + callipers[1])
    has_gaps = bool(np.isnan(paper.samples(start, stop)[PRIMARY]).any())
    is_steady = (
        findings.leading(observer, pipeline.ecg_observer).median_heart_rate is not None
        and device.keeps_its_rate
    )
    rate = None
    if is_steady and not (has_gaps or picture.noisy or len(legs) > 1):
        rate = beats.rate_between(start, stop)
    stretches = ", then ".join(
        f"{clock(leg.start_s + leg.offset_s, 1)}–{clock(leg.stop_s + leg.offset_s, 1)}" for leg in legs
    )
    facts = (
        stretches + (" of the file" if pipeline.timeline.has_file_time else " after listening began"),
        f"{'lead' if kind.on_paper else 'channel'}: {device.channels[0].name}",
        f"site: {site}" if site else "",
        f"{rate:.0f} beats a minute" if rate else "",
        f"callipers: {measurement(*picture.callipers, picture.beats, beats.sounds_s)}"
        if picture.callipers
        else "",
    )
    lines = (
        "  ·  ".join(filter(None, facts)),
        "Cleaning: " + "; then ".join(map(str, history.processing_between(start, stop))),
        "Of the ECG: " + "; then ".join(map(str, paper.processing_between(start, stop)))
        if history.ecg
        else "",
        scale_of(paper.stream.chain.plan.kind, bool(traces[0].millivolts)) + WITH_SOUND * bool(history.ecg),
        MISSING * has_gaps,
        JOINED * (len(legs) > 1),
    )
    return Section(device.name, lines, note, [picture])
