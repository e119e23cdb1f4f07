"""Phrases that the window, the PDF and the pages all write in the same way."""

from datetime import datetime


def joined(*facts: str) -> str:
    """Put facts on one line, with a dot between them. Empty ones are left out."""
    return "  ·  ".join(filter(None, facts))


def date_and_time(moment: datetime | None) -> str:
    """Write a moment to the minute, or nothing if it is not known."""
    return f"{moment:%Y-%m-%d %H:%M}" if moment else ""


def rate_in_words(bpm: float | None, breaths: float | None = None) -> str:
    """Write the breathing rate if there is one, or else the heart rate, or else nothing."""
    if breaths:
        return f"{breaths} breaths a minute"
    return f"{bpm:.0f} beats a minute" if bpm else ""
