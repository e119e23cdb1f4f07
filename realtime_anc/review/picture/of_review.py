"""Pictures of a recording under review, which also hold what its user has added."""

import bisect
from dataclasses import replace

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.files.marks import Mark
from realtime_anc.review.picture.model import Picture, Trend
from realtime_anc.review.picture.scene import MOST_BEATS, Look, picture_of
from realtime_anc.review.review import Review


def marked_picture(
    review: Review, start_s: float, stop_s: float, pixels: int, look: Look | None = None
) -> Picture:
    """Make the picture of a stretch, with its marks, measurements, annotations and inverted leads."""
    look = replace(look or Look(), inverted=review.stored_marks.inverted_leads)
    first, stop = (bisect.bisect(review.annotations, Mark(edge, "")) for edge in (start_s, stop_s))
    return replace(
        picture_of(review, start_s, stop_s, pixels, look),
        marks=[mark for mark in review.marks if start_s <= mark.time_s <= stop_s],
        measurements=[
            each for each in review.measurements if each.start_s < stop_s and each.stop_s > start_s
        ],
        annotations=review.annotations[first:stop] if stop - first <= MOST_BEATS else (),
    )


def trend_of(review: Review, start_s: float, stop_s: float, points: int) -> Trend:
    """Give the rate over time. A recording with no rate has none anywhere: noise can pass for a heart."""
    beats = review.beats if review.median_heart_rate else BeatList()
    return Trend(start_s, stop_s, *beats.trend(start_s, stop_s, points))
