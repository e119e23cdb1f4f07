"""What a PDF and a page both say about the takes that they hold."""

from collections.abc import Sequence

from realtime_anc.errors import Notice
from realtime_anc.files.history import TREATED_BEFORE
from realtime_anc.review.review import Review

USUAL_S = 60  # of each
SUMMARISED_S = 180  # a longer stretch gets a summary in a PDF, and all its strips only on request
DISCLAIMER = "Made with realtime-anc, which is not a certified medical device. Not for diagnosis."
SEEN_ON_THE_TRACES = ("too-noisy", "no-reference")

_NOT_LISTED = (*SEEN_ON_THE_TRACES, TREATED_BEFORE)


def patient_line(reviews: Sequence[Review]) -> str:
    """A name is never put over another person's take, nor over one that has none."""
    names = {review.labels.patient for review in reviews}
    if len(names) > 1:
        return "These recordings are not all under one patient's name."
    name = names.pop()
    return name if not name or name.startswith("Patient ") else f"Patient: {name}"


def messages_of(reviews: Sequence[Review]) -> list[str]:
    """List the examinations' messages, but for any that stands under a take as its note."""
    notes = {"", *(review.note for review in reviews)}
    return [text for text in dict.fromkeys(review.labels.message for review in reviews) if text not in notes]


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
