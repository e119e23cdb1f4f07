"""Judges a site's take when it has been recorded, and keeps the verdict with it."""

from pathlib import Path

from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.files.track_file import amend
from realtime_anc.review.chest import SITES
from realtime_anc.review.quality import GOOD, JUDGED_S, TOO_SHORT
from realtime_anc.review.subject import Subject
from realtime_anc.settings import Settings

SITE_S = {"heart": 15.0, "lung": 20.0}  # how long a take lasts
_ENOUGH = 2 / 3  # of that time, for it to be good


def seconds_for(site: str) -> float:
    """Give the length of a site's take."""
    return SITE_S["heart" if site in SITES["heart"] else "lung"]


def judge_take(path: Path) -> Labels:
    """Store a take's quality in its sidecar, and give its labels as they then are."""
    labels = labels_of(path)
    quality = "empty"
    if labels.seconds:
        subject = Subject(path, lambda mode, recorded: recorded or Settings(mode or "heart"))
        review = subject.open((0, JUDGED_S))
        review.clean()
        is_short = labels.seconds < _ENOUGH * seconds_for(labels.site)
        quality = TOO_SHORT if is_short and review.quality == GOOD else review.quality
    amend(path, quality=quality)
    return labels_of(path)
