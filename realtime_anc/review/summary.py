"""What a PDF and a page both say about the takes that they hold."""

from collections.abc import Sequence
from typing import Protocol, TypeVar

from realtime_anc.errors import Notice
from realtime_anc.files.history import TREATED_BEFORE
from realtime_anc.review.examination import Examination, examinations_of
from realtime_anc.review.review import Review

USUAL_S = 60  # of each
SUMMARISED_S = 180  # a longer stretch gets a summary in a PDF, and all its strips only on request
DISCLAIMER = "Made with realtime-anc, which is not a certified medical device. Not for diagnosis."
NO_NAME = "No name was recorded with these."
SEEN_ON_THE_TRACES = ("too-noisy", "no-reference")

_NOT_LISTED = (*SEEN_ON_THE_TRACES, TREATED_BEFORE)


class Shown(Protocol):
    """A stretch of a recording, in an export."""

    @property
    def review(self) -> Review: ...


S = TypeVar("S", bound=Shown)


def by_examination(parts: Sequence[S]) -> list[tuple[Examination, list[S]]]:
    """Group an export's parts, so that no two patients or visits share a heading or a chest."""
    labels = {part.review.labels.path: part.review.labels for part in parts}
    return [
        (examination, [part for part in parts if part.review.labels in examination.takes])
        for examination in examinations_of(labels.values(), joins_loose=True)
    ]


def heading_of(examination: Examination) -> str:
    return f"Examination of {examination.date_text}" if examination.date else "Examination"


def patient_line(name: str) -> str:
    return name if not name or name.startswith("Patient ") else f"Patient: {name}"


def message_of(examination: Examination, parts: Sequence[Shown]) -> str:
    """Give the examination's message, unless it stands under its only take as that one's note."""
    return "" if [part.review.note for part in parts] == [examination.message] else examination.message


def title_of(review: Review) -> str:
    site = review.labels.site.capitalize()
    return f"{site}: {review.name}" if site else review.name


def date_of(review: Review) -> str:
    return f"recorded {review.labels.started:%Y-%m-%d %H:%M}" if review.labels.started else ""


def cleaning_of(review: Review) -> str:
    further = (f"Of the {each.settings.kind.title}: {each.cleaning_text()}" for each in review.tracks[1:])
    return ". ".join([review.main.cleaning_text(), *further])


def quality_text(review: Review) -> str:
    """Unless the cleaning is still under way."""
    return f"recording quality: {review.quality}" if review.is_done else ""


def warnings_of(review: Review) -> list[str]:
    """Their causes alone: it is too late for a cure, and a reader has no use for our paths."""
    return [_cause(notice) for notice in review.notices_for_readers if notice.code not in _NOT_LISTED]


def _cause(notice: Notice) -> str:
    return notice.cause.partition(";")[0]
