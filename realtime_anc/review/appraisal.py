"""What can be said of one stretch of a recording: its quality, its rate and its warnings.

A review also cleans the time before and after the stretch that is exported, and its own findings cover all
of that. So a stretch is observed again by itself, from the samples that are already cleaned.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from realtime_anc.analysis.findings import Findings
from realtime_anc.analysis.observer import NO_RATE
from realtime_anc.errors import Notice
from realtime_anc.review.beat_edits import edits_in
from realtime_anc.review.cleaning import Watch
from realtime_anc.review.phrases import rate_in_words
from realtime_anc.review.picture.times import stretch_text
from realtime_anc.review.quality import JUDGED_S, quality_of, worth_of
from realtime_anc.review.review import Review
from realtime_anc.review.reviewed_track import ReviewedTrack

_LEAST_JUDGED_S = {"heart": 8.0, "ecg": 8.0, "lung": 15.0}  # fewer beats or breaths cannot be judged
_MOST_MINUTES = 5  # up to this many are each judged separately; a page holds no more
_SEEN_AT_ONCE = ("clipped", "too quiet")  # qualities that need no beat
_DIVERGED = "diverged"  # the chain's own warning, which no observer can find again
_GAPS = "gaps"


@dataclass(frozen=True)
class Appraisal:
    """The quality and the rate are empty where they are not sure."""

    quality: str
    rate_text: str
    notices: Sequence[Notice]


def appraise(review: Review, start_s: float, stop_s: float) -> Appraisal:
    """Judge a stretch that has been cleaned, by what it holds and by nothing around it."""
    appraisal = _as_one(review, start_s, stop_s)
    minutes = round((stop_s - start_s) / JUDGED_S)
    if not (appraisal.quality and 1 < minutes <= _MOST_MINUTES):
        return appraisal
    # One dead minute among good ones would not show in the verdict on them all.
    spans = list(pairwise(np.linspace(start_s, stop_s, minutes + 1).tolist()))
    qualities = [_as_one(review, *span).quality for span in spans]
    worst = min(qualities, key=worth_of)
    places = [stretch_text(*span) for span, quality in zip(spans, qualities, strict=True) if quality == worst]
    return replace(appraisal, quality=worst if len(places) == minutes else f"{worst} in {', '.join(places)}")


def _as_one(review: Review, start_s: float, stop_s: float) -> Appraisal:
    if start_s <= 0 and stop_s >= review.seconds:
        quality = review.quality if review.is_done else ""
        return Appraisal(quality, review.rate_text, review.notices_for_readers)
    watches = [_watched(track, start_s, stop_s) for track in review.tracks]
    main = watches[0]
    findings = Findings([watch.observer for watch in watches], edits_in(review.stored_marks))
    # The beats that are drawn give the rate. Noise can pass for beats, so a steady rate must back them.
    steady_bpm = findings.leader.median_heart_rate
    bpm = review.beats.rate_between(start_s, stop_s) if steady_bpm or review.median_heart_rate else None
    rate_text = rate_in_words(bpm, main.observer.breathing.median)

    beats_s = review.beats.times_s[review.beats.times_s >= start_s]
    quality = (
        quality_of(main.opening, main.observer, bpm or steady_bpm, beats_s) if main.opening.frames else ""
    )
    if stop_s - start_s < _LEAST_JUDGED_S[review.settings.mode] and quality not in _SEEN_AT_ONCE:
        quality = ""

    found = [notice for each in findings.observers for notice in findings.about(each, each.warnings)]
    is_broken = any(watch.observer.breaks_s for watch in watches)
    notices = [
        *(notice for notice in _standing_notices(review) if is_broken or notice.code != _GAPS),
        *(notice for notice in found if not (bpm and notice.code == NO_RATE)),
    ]
    return Appraisal(quality, rate_text, notices)


def _standing_notices(review: Review) -> list[Notice]:
    """List the warnings that belong to no one moment."""
    of_the_signal = review.notices_of_the_signal
    return [
        each for each in review.notices_for_readers if each not in of_the_signal or each.code == _DIVERGED
    ]


def _watched(reviewed: ReviewedTrack, start_s: float, stop_s: float) -> Watch:
    at = round(start_s * reviewed.rate)
    stop = min(round(stop_s * reviewed.rate), reviewed.store.stop)
    watch = Watch(reviewed.track, reviewed.settings, start=at)
    for block in reviewed.track.blocks(watch.block_frames, at) if at < stop else ():
        raw = block[: stop - at]
        watch.feed(raw, np.nan_to_num(reviewed.read("cleaned", at, at + len(raw)).T.astype(float)))
        at += len(raw)
        if at >= stop:
            break
    watch.observer.finish()
    return watch
