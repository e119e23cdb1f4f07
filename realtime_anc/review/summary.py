"""What a PDF and a page both say about the takes that they hold."""

import math
from collections.abc import Sequence
from typing import Protocol, TypeVar

from realtime_anc.errors import Notice
from realtime_anc.files.history import CLEANED_BEFORE
from realtime_anc.review.appraisal import Appraisal
from realtime_anc.review.chest import SITES
from realtime_anc.review.examination import Examination, examinations_of
from realtime_anc.review.phrases import date_and_time
from realtime_anc.review.picture.model import Stretch
from realtime_anc.review.picture.times import clock, stretch_text
from realtime_anc.review.review import Review
from realtime_anc.settings import strength_name

USUAL_S = 60  # of each take, beside the stretches that hold its marks
SUMMARISED_S = 180  # a longer stretch gets a summary in a PDF, and all its strips only on request
DISCLAIMER = "Made with realtime-anc, which is not a certified medical device. Not for diagnosis."
NO_NAME = "No name was recorded with these."
SEEN_ON_THE_TRACES = ("too-noisy", "no-reference")

_NOT_LISTED = (*SEEN_ON_THE_TRACES, CLEANED_BEFORE)
_AROUND_A_MARK_S = 5  # to each side
_LEAST_LEFT_OUT_S = 5  # two stretches with less between them become one
_MOST_TIMES_LISTED = 12


class Shown(Protocol):
    """A stretch of a recording, in an export."""

    @property
    def review(self) -> Review: ...

    @property
    def start_s(self) -> float: ...

    @property
    def stop_s(self) -> float: ...


S = TypeVar("S", bound=Shown)


def marked_stretches(review: Review) -> list[Stretch]:
    """List what the user has marked or measured, in order. A mark begins and ends at the same time."""
    marks = [(mark.time_s, mark.time_s) for mark in review.marks]
    return sorted([*marks, *((each.start_s, each.stop_s) for each in review.measurements)])


def usual_stretches(review: Review, start_s: float = 0.0) -> list[Stretch]:
    """Choose what an export holds by default: a minute from `start_s`, and all that is marked later."""
    merged = [(start_s, min(start_s + USUAL_S, review.seconds))]
    wanted = [
        each
        for first, last in marked_stretches(review)
        # Of a measurement that spans minutes, only the two ends matter.
        for each in ([(first, last)] if last - first <= USUAL_S else [(first, first), (last, last)])
    ]
    for first, last in sorted(wanted):
        if last <= merged[0][1] or first > review.seconds:
            continue
        first, last = math.floor(first - _AROUND_A_MARK_S), math.ceil(last + _AROUND_A_MARK_S)
        if first - merged[-1][1] < _LEAST_LEFT_OUT_S:
            first, end_s = merged.pop()
            last = max(last, math.ceil(end_s))
        merged.append((first, min(last, review.seconds)))
    return [piece for stretch in merged for piece in _in_pieces(*stretch)]


def by_examination(parts: Sequence[S]) -> list[tuple[Examination, list[S]]]:
    """Group an export's parts, so that no two patients or visits share a heading or a chest."""
    labels = {part.review.labels.path: part.review.labels for part in parts}
    return [
        (examination, [part for part in parts if part.review.labels in examination.takes])
        for examination in examinations_of(labels.values(), groups_unassigned=True)
    ]


def heading_of(examination: Examination) -> str:
    """Name an examination by its date."""
    return f"Examination of {examination.date_text}" if examination.date else "Examination"


def patient_line(name: str) -> str:
    """Say whose examination it is, if that is known."""
    return name if not name or name.startswith("Patient ") else f"Patient: {name}"


def message_of(examination: Examination, parts: Sequence[Shown]) -> str:
    """Give the examination's message, unless it stands under its only take as that one's note."""
    notes = [review.note for review in dict.fromkeys(part.review for part in parts)]
    return "" if notes == [examination.message] else examination.message


def site_of(review: Review) -> str:
    """Name a take's site. One that was typed keeps its letter case, as "LLSB" or "ICS 2" must."""
    site = review.labels.site
    return site.capitalize() if any(site in sites for sites in SITES.values()) else site


def title_of(review: Review) -> str:
    """Name a take by its site and its file."""
    return f"{site_of(review)}: {review.name}" if review.labels.site else review.name


def date_of(review: Review) -> str:
    """Say when a take was recorded, if that is known."""
    return f"recorded {date_and_time(review.labels.started)}" if review.labels.started else ""


def span_of(part: Shown) -> str:
    """Say which stretch of its take a part is."""
    return f"{stretch_text(part.start_s, part.stop_s)} of {clock(part.review.seconds, 1)}"


def cleaning_of(review: Review) -> str:
    """Say what was done to each of a take's tracks."""
    further = (f"Of the {each.settings.kind.title}: {each.cleaning_text()}" for each in review.tracks[1:])
    return ". ".join([review.main.cleaning_text(), *further])


def strength_of(review: Review) -> str:
    """Name the most that the suppressor has had on a take, here or before the file was opened."""
    strength = max(max(each.settings.suppress, each.track.history.suppress) for each in review.tracks)
    return strength_name(strength) if strength else ""


def quality_text(appraisal: Appraisal) -> str:
    """Say how good a stretch is as a recording, if that is known."""
    return f"recording quality: {appraisal.quality}" if appraisal.quality else ""


def warnings_of(appraisal: Appraisal) -> list[str]:
    """List the warnings' causes alone: it is too late for a cure, and a reader has no use for our paths."""
    return [_cause(notice) for notice in appraisal.notices if notice.code not in _NOT_LISTED]


def marks_left_out(review: Review, parts: Sequence[Shown]) -> str:
    """Say where a take has marks or measurements that none of an export's parts shows."""
    shown = [(part.start_s, part.stop_s) for part in parts if part.review is review]
    times = [
        clock(first, 1)
        for first, last in marked_stretches(review)
        if not any(start <= last and first <= stop for start, stop in shown)
    ]
    more = f", and {len(times) - _MOST_TIMES_LISTED} more" if len(times) > _MOST_TIMES_LISTED else ""
    return (
        f"Marked, but outside what is shown: {', '.join(times[:_MOST_TIMES_LISTED])}{more}" if times else ""
    )


def _in_pieces(start_s: float, stop_s: float) -> list[Stretch]:
    """Cut a stretch into equal pieces, none of which is so long that a PDF would summarise it."""
    count = max(1, math.ceil((stop_s - start_s) / SUMMARISED_S))
    edges = [start_s + (stop_s - start_s) * n / count for n in range(count)]
    return list(zip(edges, [*edges[1:], stop_s], strict=True))


def _cause(notice: Notice) -> str:
    return notice.cause.partition(";")[0]
