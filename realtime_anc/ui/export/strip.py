"""What the listening view shows, as a section of a PDF."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from realtime_anc.files.marks import Measurement
from realtime_anc.review.examination import Examination
from realtime_anc.review.phrases import joined, rate_in_words
from realtime_anc.review.picture.callipers import reading_of
from realtime_anc.review.picture.model import Picture, Stretch
from realtime_anc.review.picture.scene import Look, Scene, picture_of
from realtime_anc.review.picture.times import clock, stretch_text
from realtime_anc.review.picture.twelve_leads import as_sheet, has_twelve_leads
from realtime_anc.review.summary import patient_line
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.ui.export.sheet import ECG_ROW_S, POINTS, Section, scale_of

MISSING = "BLANKS ARE MISSING SIGNAL, as from a loose electrode"
WITH_SOUND = ". The sound is fitted to each row, and a thin red line is an R peak"
JOINED = "DASHED RED LINES JOIN MOMENTS THAT WERE APART"
RAW_IS_GREY = ". The raw lead is grey"
_FULL_ROW = 0.95  # of its width


def strip_of(
    view: LiveView,
    span: Stretch,
    look: Look,
    measurements: Sequence[Measurement],
    examination: Examination,
    site: str | None = None,
) -> Section:
    """Describe what is in view or, of an ECG, the 10 s up to the view's right edge."""
    main = view.main
    time_scale_track = next((each for each in view.tracks if each.kind.on_paper), main)
    seconds = ECG_ROW_S if time_scale_track.kind.on_paper else span[1] - span[0]
    start = max(min(view.since_s, view.now_s), span[1] - seconds)
    stop = min(start + seconds, view.now_s)
    has_raw = time_scale_track.kind.on_paper and bool(view.strength_between(start, stop))
    picture = picture_of(
        view, start, start + seconds, POINTS, replace(look, heard="raw") if has_raw else look
    )
    picture = replace(picture, legs=view.legs(start, stop), measurements=measurements)
    has_gaps = bool(np.isnan(time_scale_track.samples(start, stop)[0]).any())
    is_steady = view.findings.median_rate(view.now_s) is not None and view.keeps_its_rate
    is_whole = not (has_gaps or picture.beats.noisy or len(picture.legs) > 1)
    rate = view.beats_near(start, stop).rate_between(start, stop) if is_steady and is_whole else None
    stretches = ", then ".join(
        stretch_text(leg.start_s + leg.offset_s, leg.stop_s + leg.offset_s) for leg in picture.legs
    )
    facts = (
        stretches + (" of the file" if view.has_file_time else " after listening began"),
        f"{'lead' if main.kind.on_paper else 'channel'}: {', '.join(lead.name for lead in main.leads)}",
        f"site: {site}" if site else "",
        rate_in_words(rate),
    )
    lines = (
        patient_line(examination.patient),
        joined(*facts),
        *(
            ("Cleaning: " if each is main else f"Of the {each.kind.title}: ")
            + "; then ".join(map(str, each.processing_between(start, stop)))
            for each in view.tracks
        ),
        scale_of(time_scale_track.kind, picture.is_calibrated)
        + (RAW_IS_GREY if has_raw else "")
        + ("" if time_scale_track is main else WITH_SOUND),
        *measurement_lines(view, measurements, picture.legs[0].offset_s),
        MISSING if has_gaps else "",
        JOINED if len(picture.legs) > 1 else "",
    )
    return Section(view.opening.name, lines, examination.message, [for_print(picture, stop)])


def measurement_lines(scene: Scene, measurements: Sequence[Measurement], offset_s: float = 0.0) -> list[str]:
    """Say what each measurement reads, and where it begins."""
    starts = (clock(max(0, each.start_s + offset_s), 3) for each in measurements)
    return [
        f"{each.name or 'Callipers'} from {start}: {reading_of(scene, each)}"
        for each, start in zip(measurements, starts, strict=True)
    ]


def for_print(picture: Picture, stop_s: float) -> Picture:
    """Arrange twelve leads as a sheet, unless that would hide some of them or what was measured on them.

    The signal ends at `stop_s`.
    """
    is_full = stop_s - picture.start_s >= _FULL_ROW * picture.seconds
    is_standard = has_twelve_leads([trace.name for trace in picture.leads])
    return as_sheet(picture) if is_standard and is_full and not picture.measurements else picture
