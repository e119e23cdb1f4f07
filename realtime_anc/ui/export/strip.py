"""What the listening view shows, as a section of a PDF."""

import numpy as np

from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.review.picture import Picture, Trace
from realtime_anc.session.sinks.screen.history import CLEANED, PRIMARY, REFERENCE, History
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.export.sheet import ECG_ROW_S, POINTS, Section, scale_of
from realtime_anc.ui.ticks import clock, measurement

MISSING = "BLANKS ARE MISSING SIGNAL, as from a loose electrode"
WITH_SOUND = ". The sound is fitted to each row, and a thin red line is an R peak"
JOINED = "DASHED RED LINES JOIN MOMENTS THAT WERE APART"


def strip_of(
    view: LiveView,
    span: tuple[float, float],
    site: str | None,
    note: str,
    callipers: tuple[float, float] | None = None,
) -> Section:
    """Describe what is in view or, of an ECG, the 10 s up to the view's right edge. Times count from now."""
    main, now = view.main, view.now_s
    from_the_top = sorted(view.tracks, key=lambda history: not history.info.kind.on_paper)
    ruling = from_the_top[0]
    seconds = ECG_ROW_S if ruling.info.kind.on_paper else span[1] - span[0]
    start = max(min(view.since_s, now), now + span[1] - seconds)
    stop = min(start + seconds, now)
    traces = [
        trace for each in from_the_top for trace in _traces_of(each, start, start + seconds, each is main)
    ]
    legs, beats = view.legs(start, stop), view.findings.beats()
    picture = Picture(start, start + seconds, main.info.kind, legs, traces)
    picture.add_beats(beats)
    picture.callipers = callipers and (now + callipers[0], now + callipers[1])
    has_gaps = bool(np.isnan(ruling.samples(start, stop)[PRIMARY]).any())
    is_steady = view.findings.median_rate(now) is not None and view.keeps_its_rate
    is_whole = not (has_gaps or picture.noisy or len(legs) > 1)
    rate = beats.rate_between(start, stop) if is_steady and is_whole else None
    stretches = ", then ".join(
        f"{clock(leg.start_s + leg.offset_s, 1)}–{clock(leg.stop_s + leg.offset_s, 1)}" for leg in legs
    )
    facts = (
        stretches + (" of the file" if view.has_file_time else " after listening began"),
        f"{'lead' if main.info.kind.on_paper else 'channel'}: {main.info.channels[0].name}",
        f"site: {site}" if site else "",
        f"{rate:.0f} beats a minute" if rate else "",
        f"callipers: {measurement(*picture.callipers, picture.beats, beats.sounds_s)}"
        if picture.callipers
        else "",
    )
    lines = (
        "  ·  ".join(filter(None, facts)),
        *(
            ("Cleaning: " if each is main else f"Of the {each.info.kind.title}: ")
            + "; then ".join(map(str, each.processing_between(start, stop)))
            for each in view.tracks
        ),
        scale_of(ruling.info.kind, bool(traces[0].millivolts)) + ("" if ruling is main else WITH_SOUND),
        MISSING if has_gaps else "",
        JOINED if len(legs) > 1 else "",
    )
    return Section(view.opening.name, lines, note, [picture])


def _traces_of(history: History, start_s: float, stop_s: float, is_main: bool) -> list[Trace]:
    """Give a main track with one primary as cleaned and raw, and any other as its cleaned primaries."""
    info = history.info

    def trace(title: str, row: int, lead: int = 0) -> Trace:
        times, values = history.trace(row, start_s, stop_s, POINTS, lead)
        millivolts = millivolts_per_unit(info.leads[lead].unit) if info.kind.on_paper else None
        return Trace(
            title, times, values.copy(), millivolts, is_raw=row != CLEANED, on_paper=info.kind.on_paper
        )

    if info.primaries > 1 or not is_main:
        return [trace(lead.name, CLEANED, number) for number, lead in enumerate(info.leads)]
    ambient = [trace("Ambient", REFERENCE)] if info.references and info.kind.has_ambient else []
    return [trace("Cleaned", CLEANED), trace("Raw", PRIMARY), *ambient]
