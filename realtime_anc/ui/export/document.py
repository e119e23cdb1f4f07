"""Recordings under review as a PDF: a strip of one, or a whole examination."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.track import millivolts_per_unit
from realtime_anc.kinds import MODES
from realtime_anc.review.picture import Picture, picture_of, trend_of
from realtime_anc.review.review import Review
from realtime_anc.review.summary import (
    SUMMARISED_S,
    cleaning_of,
    date_of,
    messages_of,
    patient_line,
    quality_text,
    title_of,
    warnings_of,
)
from realtime_anc.review.twelve_leads import as_sheet, has_twelve_leads
from realtime_anc.ui.export.sheet import ECG_ROW_S, POINTS, Section, scale_of, write_pdf
from realtime_anc.ui.export.strip import JOINED, MISSING, WITH_SOUND
from realtime_anc.ui.ticks import clock, measurement

LONGEST_S = 1860

_MOST_LISTED = 12  # noisy stretches
_GREY = ". The raw lead is grey"


@dataclass(frozen=True)
class Part:
    review: Review
    start_s: float
    stop_s: float
    callipers: tuple[float, float] | None = None
    with_raw: bool = False  # behind an ECG; strong cleaning always has it
    is_summary: bool = False  # it has only its first strip, and those at its lowest and its highest rate
    measured_lane: int = 0  # which the callipers are on, from the top


def check_length(seconds: float) -> None:
    if seconds > LONGEST_S:
        raise InputError(
            f"a PDF takes up to {LONGEST_S // 60} minutes of strips; choose a shorter stretch, or the summary"
        )


def pages_of_strips(part: Part) -> int:
    """Roughly."""
    paper = part.review.ruling
    names, mode = [lead.name for lead in paper.leads], MODES[paper.settings.mode]
    lanes = 4 if has_twelve_leads(names) else len(names) * (1 if paper.settings.kind.on_paper else 2)
    lanes += 2 * (len(part.review.tracks) - 1)
    rows = (part.stop_s - part.start_s) / mode.printed_row_s
    return math.ceil(rows / (170 // (10 + 35 * lanes) or 5 / lanes))


def write_document(path: Path, parts: Sequence[Part]) -> None:
    for part in parts:
        check_length(0 if part.is_summary else part.stop_s - part.start_s)
    sections = [_section(part) for part in parts]
    title = sections[0].title if len(parts) == 1 else f"Examination of {len(parts)} recordings"
    reviews = [part.review for part in parts]
    messages = messages_of(reviews)
    if len(parts) == 1:
        sections[0] = replace(sections[0], note="\n".join(filter(None, [*messages, sections[0].note])))
    else:
        lines = [patient_line(reviews)] + [
            _joined(f"{n}.  {title_of(p.review)}", date_of(p.review), _rate(p), quality_text(p.review))
            for n, p in enumerate(parts, 1)
        ]
        sections.insert(
            0, Section(title, lines, "\n".join(messages), sites=[each.labels.site for each in reviews])
        )
    write_pdf(path, title, sections)


def write_handout(path: Path, title: str, parts: Sequence[Part]) -> None:
    """For teaching, so with no name, date or file. Each part takes one row."""
    sections = [Section(title, ())]
    for letter, part in zip("AB", parts, strict=False):
        review = part.review
        picture = picture_of(review, part.start_s, part.stop_s, POINTS, _has_raw(part))
        picture.callipers = part.callipers
        heading = _joined(letter, review.labels.site.capitalize(), _rate(part))
        facts = [f"Cleaning: {cleaning_of(review)}"]
        sections.append(Section(heading, facts, review.note, [picture], begins_a_page=False))
    write_pdf(path, title, sections)


def callipers_reading(review: Review, start_s: float, stop_s: float, lane: int = 0) -> str:
    """Give their distance and, on a lane of an ECG, that lead's name and its span between them."""
    first, stop = review.beats.times_s.searchsorted([start_s - 1, stop_s + 1])
    text = measurement(start_s, stop_s, review.beats.times_s[first:stop].tolist(), review.beats.sounds_s)
    leads = [
        (each, n) for each in review.tracks if each.settings.kind.on_paper for n in range(len(each.leads))
    ]
    if lane >= len(leads) or text.startswith("R to") or stop_s - start_s >= ECG_ROW_S:
        return text
    track, number = leads[lane]
    lead = track.leads[number]
    frames = track.store.read(round(start_s * track.rate), round(stop_s * track.rate) + 1)
    samples = frames[:, len(track.leads) + number]
    if (millivolts := millivolts_per_unit(lead.unit)) and np.isfinite(samples).all():
        text += f", {np.ptp(samples) * millivolts:.2f} mV" + (f" in {lead.name}" if len(leads) > 1 else "")
    return text


def _joined(*facts: str) -> str:
    return "  ·  ".join(filter(None, facts))


def _rate(part: Part) -> str:
    return part.review.rate_text_between(part.start_s, part.stop_s)


def _section(part: Part) -> Section:
    review, start, stop, labels = part.review, part.start_s, part.stop_s, part.review.labels
    kind, paper = review.settings.kind, review.ruling
    facts = (
        f"{clock(start, 1)}–{clock(stop, 1)} of {clock(review.seconds, 1)}",
        date_of(review),
        f"source: {labels.source}" if labels.source else "",
        f"{'lead' if kind.on_paper else 'channel'}: {', '.join(lead.name for lead in review.main.leads)}",
        f"{review.main.rate:.7g} Hz",
        *(
            f"{each.settings.kind.title}: {', '.join(lead.name for lead in each.leads)} at {each.rate:.7g} Hz"
            for each in review.tracks[1:]
        ),
        _rate(part),
    )
    marks = [f"{clock(mark.time_s, 2)} {mark.name}" for mark in review.marks if start <= mark.time_s <= stop]
    noisy = [
        f"{clock(max(a, start), 1)}–{clock(min(b, stop), 1)}"
        for a, b in review.noisy_s
        if b > start and a < stop
    ]
    raw = review.main.store.outline(
        round(start * review.main.rate), round(stop * review.main.rate), 40 * POINTS
    )[1][: len(review.main.leads)]
    callipers = (
        part.callipers if part.callipers and part.callipers[0] < stop and part.callipers[1] > start else None
    )
    reading = callipers and callipers_reading(review, *callipers, part.measured_lane)
    lines: tuple[str, ...] = (
        patient_line([review]),
        _joined(*facts),
        f"Cleaning: {cleaning_of(review)}" + _GREY * (paper.settings.kind.on_paper and _has_raw(part)),
        scale_of(paper.settings.kind, all(millivolts_per_unit(lead.unit) for lead in paper.leads))
        + ("" if paper is review.main else WITH_SOUND),
        f"Marks: {';  '.join(marks)}" if marks else "",
        f"Callipers from {clock(callipers[0], 3)}: {reading}" if callipers else "",
        f"TOO NOISY TO TRUST: {', '.join(noisy[:_MOST_LISTED])}"
        + f", and {len(noisy) - _MOST_LISTED} more" * (len(noisy) > _MOST_LISTED)
        if noisy
        else "",
        "Dark triangles are beats that were placed by hand."
        * any(start <= at <= stop for at in review.beats.added_s),
        *(f"WARNING: {warning}" for warning in warnings_of(review)),
        MISSING * bool(np.isnan(raw).any()),
        JOINED * bool(review.recording.joins_between(start, stop)),
    )
    if stop - start <= SUMMARISED_S:
        return Section(title_of(review), lines, review.note, _rows(part))
    trend = trend_of(review, start, stop, POINTS // 2)
    moments, rates = {start: "the start"}, ""
    if np.isfinite(trend.bpm).any():
        lowest, highest = int(np.nanargmin(trend.bpm)), int(np.nanargmax(trend.bpm))
        moments |= {trend.times[lowest]: "the lowest rate", trend.times[highest]: "the highest rate"}
        rates = "The mean rate, plotted below, is " + " and ".join(
            f"{name} at {clock(trend.times[at])} ({trend.bpm[at]:.0f} a minute)"
            for name, at in (("lowest", lowest), ("highest", highest))
        )
    chosen = f"This is a summary. Its strips are from {', '.join(moments[at] for at in sorted(moments))}."
    pictures = _rows_around(part, sorted(moments)) if part.is_summary else _rows(part)
    lines = (*lines, rates, chosen * part.is_summary)
    return Section(title_of(review), lines, review.note, pictures, trend=trend if rates else None)


def _rows_around(part: Part, moments_s: Sequence[float]) -> Iterator[Picture]:
    row_s = MODES[part.review.ruling.settings.mode].printed_row_s
    for moment in moments_s:
        start = min(max(round(moment - row_s / 2), part.start_s), part.stop_s - row_s)
        yield from _rows(replace(part, start_s=start, stop_s=start + row_s))


def _has_raw(part: Part) -> bool:
    return part.with_raw or part.review.settings.is_suppressing


def _rows(part: Part) -> Iterator[Picture]:
    review, seconds = part.review, part.stop_s - part.start_s
    paper = review.ruling
    count = math.ceil(seconds / MODES[paper.settings.mode].printed_row_s - 1e-6)
    row_s = ECG_ROW_S if paper.settings.kind.on_paper else seconds / count
    for start in (part.start_s + row * row_s for row in range(count)):
        stop = min(start + row_s, part.stop_s)
        picture = picture_of(review, start, stop, round(POINTS * (stop - start) / row_s) + 1, _has_raw(part))
        picture.stop_s, picture.callipers = start + row_s, part.callipers
        if paper.settings.kind.on_paper and has_twelve_leads([lead.name for lead in paper.leads]):
            picture.traces = as_sheet(picture)
        yield picture
