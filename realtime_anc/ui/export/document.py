"""Recordings under review as a PDF: a strip of one, or whole examinations."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.marks import Measurement
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.review import summary
from realtime_anc.review.appraisal import Appraisal, appraise
from realtime_anc.review.averages import averages_by_site, averages_of
from realtime_anc.review.examination import Examination
from realtime_anc.review.phrases import joined
from realtime_anc.review.picture.model import Picture
from realtime_anc.review.picture.of_review import marked_picture, trend_of
from realtime_anc.review.picture.scene import Look
from realtime_anc.review.picture.times import clock, stretch_text
from realtime_anc.review.picture.twelve_leads import has_twelve_leads
from realtime_anc.review.review import Review
from realtime_anc.ui.export import strip
from realtime_anc.ui.export.sheet import ECG_ROW_S, POINTS, Section, scale_of, write_pdf

LONGEST_S = 1860
_MOST_LISTED = 12  # noisy stretches
# Rough heights, for estimating the number of pages.
_PAGE_MM = 170
_ROW_GAP_MM = 10
_LANE_MM = 35
_MOST_LANES = 5  # on a page; a row with more runs on to the next


@dataclass(frozen=True)
class Part:
    """A stretch of a recording, and how it is to be printed."""

    review: Review
    start_s: float
    stop_s: float
    callipers: Measurement | None = None
    look: Look = field(default_factory=Look)
    is_summary: bool = False  # it has only the strips at its start, its marks and its extremes of rate

    @cached_property
    def appraisal(self) -> Appraisal:
        return appraise(self.review, self.start_s, self.stop_s)


def check_length(seconds: float) -> None:
    """Refuse a stretch that would take too many pages."""
    if seconds > LONGEST_S:
        raise InputError(
            f"a PDF takes up to {LONGEST_S // 60} minutes of strips; choose a shorter stretch, or the summary"
        )


def pages_of_strips(part: Part) -> int:
    """Estimate how many pages all of a part's strips would take."""
    paper = part.review.time_scale_track
    names = [lead.name for lead in paper.leads]
    mode = MODES[paper.settings.mode]
    lanes = 4 if has_twelve_leads(names) else len(names) * (1 if paper.kind.on_paper else 2)
    lanes += 2 * (len(part.review.tracks) - 1)
    rows = (part.stop_s - part.start_s) / mode.printed_row_s
    rows_on_a_page = _PAGE_MM // (_ROW_GAP_MM + _LANE_MM * lanes) or _MOST_LANES / lanes
    return math.ceil(rows / rows_on_a_page)


def write_document(path: Path, parts: Sequence[Part]) -> None:
    """Write one part alone, or several under a cover for each of their examinations."""
    for part in parts:
        check_length(0 if part.is_summary else part.stop_s - part.start_s)
    visits = summary.by_examination(parts)
    if len(parts) == 1:
        section = replace(_section(parts[0], parts), message=summary.message_of(*visits[0]))
        write_pdf(path, section.title, [section])
        return
    sections = []
    for examination, own in visits:
        sections.append(_cover(examination, own, is_alone=len(visits) == 1))
        sections += [_section(part, own) for part in own]
    write_pdf(path, "Examination" if len(visits) == 1 else "Examinations", sections)


def write_handout(path: Path, title: str, parts: Sequence[Part]) -> None:
    """Write a page for teaching, so with no name, date or file. Each part takes one row."""
    sections = [Section(title, ())]
    for letter, part in zip("AB", parts, strict=False):
        review = part.review
        heading = joined(letter, summary.site_of(review), _rate(part))
        facts = [f"Cleaning: {summary.cleaning_of(review)}"]
        picture = _picture(part, part.start_s, part.stop_s, POINTS)
        sections.append(Section(heading, facts, review.note, [picture], begins_a_page=False))
    write_pdf(path, title, sections)


def _rate(part: Part) -> str:
    return part.appraisal.rate_text


def _cover(examination: Examination, parts: Sequence[Part], is_alone: bool) -> Section:
    lines = [summary.patient_line(examination.patient) or ("" if is_alone else summary.NO_NAME)]
    for number, part in enumerate(parts, 1):
        review = part.review
        title = f"{number}.  {summary.title_of(review)}"
        span = summary.span_of(part) if part.stop_s - part.start_s < review.seconds else ""
        quality = summary.quality_text(part.appraisal)
        lines.append(joined(title, span, summary.date_of(review), _rate(part), quality))
    sites = [take.site for take in examination.takes]
    return Section(
        summary.heading_of(examination),
        lines,
        sites=sites,
        site_averages=averages_by_site(parts),
        message=summary.message_of(examination, parts),
    )


def _section(part: Part, parts: Sequence[Part]) -> Section:
    review = part.review
    start = part.start_s
    stop = part.stop_s
    lines = [*_facts(part), *_findings(part), summary.marks_left_out(review, parts)]
    if stop - start <= summary.SUMMARISED_S:
        return Section(summary.title_of(review), lines, review.note, _rows(part))
    trend = trend_of(review, start, stop, POINTS // 2)
    moments = {start: "the start"}
    has_rate = bool(np.isfinite(trend.bpm).any())
    if has_rate:
        extremes = {"lowest": int(np.nanargmin(trend.bpm)), "highest": int(np.nanargmax(trend.bpm))}
        moments |= {trend.times[at]: f"the {name} rate" for name, at in extremes.items()}
        rates = (
            f"{name} at {clock(trend.times[at])} ({trend.bpm[at]:.0f} a minute)"
            for name, at in extremes.items()
        )
        lines.append(f"The mean rate, plotted below, is {' and '.join(rates)}")
    marked = [at for each in summary.marked_stretches(review) for at in each if start <= at <= stop]
    if part.is_summary:
        places = [*(moments[at] for at in sorted(moments)), *(["each mark"] if marked else [])]
        lines.append(f"This is a summary. Its strips are from {', '.join(places)}.")
    pictures = _rows_around(part, sorted([*moments, *marked])) if part.is_summary else _rows(part)
    return Section(summary.title_of(review), lines, review.note, pictures, trend=trend if has_rate else None)


def _facts(part: Part) -> list[str]:
    """List what was recorded, and how it is shown."""
    review = part.review
    time_scale_track = part.review.time_scale_track
    tracks = [
        f"{'lead' if each.kind.on_paper else 'channel'}: {', '.join(lead.name for lead in each.leads)}"
        f" at {each.rate:.7g} Hz"
        for each in review.tracks
    ]
    source = f"source: {review.labels.source}" if review.labels.source else ""
    has_grey = time_scale_track.kind.on_paper and _look_of(part).heard == "raw"
    is_calibrated = all(millivolts_per_unit(lead.unit) for lead in time_scale_track.leads)
    return [
        summary.patient_line(review.labels.patient),
        joined(summary.span_of(part), summary.date_of(review), source, *tracks, _rate(part)),
        f"Cleaning: {summary.cleaning_of(review)}{strip.RAW_IS_GREY if has_grey else ''}",
        scale_of(time_scale_track.kind, is_calibrated)
        + ("" if time_scale_track is review.main else strip.WITH_SOUND),
    ]


def _findings(part: Part) -> Iterator[str]:
    """List what was marked and measured, and what the reader must beware of."""
    review = part.review
    start = part.start_s
    stop = part.stop_s
    has_ecg = review.time_scale_track.kind.on_paper
    if has_ecg and (averages := averages_of(review, start, stop)).ecg:
        yield f"Average of {averages.ecg.count} beats:  {averages.intervals_text}"
    if marks := [
        f"{clock(mark.time_s, 2)} {mark.name}" for mark in review.marks if start <= mark.time_s <= stop
    ]:
        yield f"Marks: {';  '.join(marks)}"
    yield from strip.measurement_lines(review, _measurements(part, start, stop))
    noisy = [stretch_text(max(a, start), min(b, stop)) for a, b in review.noisy_s if b > start and a < stop]
    if noisy:
        more = f", and {len(noisy) - _MOST_LISTED} more" if len(noisy) > _MOST_LISTED else ""
        yield f"TOO NOISY TO TRUST: {', '.join(noisy[:_MOST_LISTED])}{more}"
    if any(start <= at <= stop for at in review.beats.added_s):
        yield "Dark triangles are beats that were placed by hand."
    yield from (f"WARNING: {warning}" for warning in summary.warnings_of(part.appraisal))
    if np.isnan(review.main.outline("raw", start, stop, 40 * POINTS)[1]).any():
        yield strip.MISSING
    if review.recording.joins_between(start, stop):
        yield strip.JOINED


def _measurements(part: Part, start_s: float, stop_s: float) -> list[Measurement]:
    every = [*part.review.measurements, *filter(None, [part.callipers])]
    return [each for each in every if each.start_s < stop_s and each.stop_s > start_s]


def _look_of(part: Part) -> Look:
    """Give the look on paper. An ECG that the suppressor has cleaned always has its raw leads behind it."""
    needs_raw = part.review.settings.is_suppressing and part.review.time_scale_track.kind.on_paper
    return replace(part.look, heard="raw") if needs_raw and part.look.heard == "cleaned" else part.look


def _picture(part: Part, start_s: float, stop_s: float, points: int) -> Picture:
    picture = marked_picture(part.review, start_s, stop_s, points, _look_of(part))
    return replace(picture, measurements=_measurements(part, start_s, stop_s))


def _rows_around(part: Part, moments_s: Sequence[float]) -> Iterator[Picture]:
    row_s = MODES[part.review.time_scale_track.settings.mode].printed_row_s
    shown_to_s = -math.inf
    for moment in moments_s:
        if moment <= shown_to_s:
            continue
        start = min(max(round(moment - row_s / 2), part.start_s), part.stop_s - row_s)
        shown_to_s = start + row_s
        yield from _rows(replace(part, start_s=start, stop_s=start + row_s))


def _rows(part: Part) -> Iterator[Picture]:
    time_scale_track = part.review.time_scale_track
    seconds = part.stop_s - part.start_s
    count = math.ceil(seconds / MODES[time_scale_track.settings.mode].printed_row_s - 1e-6)
    row_s = ECG_ROW_S if time_scale_track.kind.on_paper else seconds / count
    for start in (part.start_s + row * row_s for row in range(count)):
        stop = min(start + row_s, part.stop_s)
        picture = _picture(part, start, stop, round(POINTS * (stop - start) / row_s) + 1)
        yield strip.for_print(replace(picture, stop_s=start + row_s), stop)
