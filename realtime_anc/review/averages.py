"""The average beat of a recording's sound and of its ECG, with the wave edges that the user has set."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.analysis.average.ecg import AverageEcg, average_ecg
from realtime_anc.analysis.average.sound import AverageSound, average_sound
from realtime_anc.analysis.average.stacking import NoAverage
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.errors import InputError
from realtime_anc.files.marks import Marks
from realtime_anc.files.track import Channel
from realtime_anc.native.memory import Floats
from realtime_anc.review.chest import SITES
from realtime_anc.review.phrases import joined
from realtime_anc.review.review import Review
from realtime_anc.review.summary import Shown
from realtime_anc.settings import Settings

_NO_CLOCK = "breaths are not averaged"


@dataclass(frozen=True)
class Unsuppressed:
    """A track as it was before the suppressor."""

    settings: Settings
    rate: float
    leads: Sequence[Channel]
    read: Callable[[int, int], np.ndarray]  # from a first frame and a stop, to frames x leads


@dataclass(frozen=True)
class Averages:
    """The average beats that a recording's tracks gave. It is false if there are none."""

    sound: AverageSound | None = None
    ecg: AverageEcg | None = None
    leads: Sequence[Channel] = ()  # the ECG's
    inverted: Collection[int] = ()
    has_edges_by_hand: bool = False
    reason: str = ""  # why there is none

    def __bool__(self) -> bool:
        return bool(self.sound or self.ecg)

    @property
    def beats_s(self) -> Floats:
        average = self.sound or self.ecg
        return average.beats_s if average else np.empty(0)

    @property
    def intervals_text(self) -> str:
        return joined(*self.interval_texts)

    @property
    def interval_texts(self) -> list[str]:
        """PR, QRS, QT and QTc in words, and then a note if the user has moved their edges."""
        if not (ecg := self.ecg):
            return []
        intervals = {"PR": ecg.pr_ms, "QRS": ecg.qrs_ms, "QT": ecg.qt_ms, "QTc (Fridericia)": ecg.qtc_ms}
        texts = [f"{name} {'–' if ms is None else f'{ms:.0f} ms'}" for name, ms in intervals.items()]
        return [*texts, "set by hand"] if self.has_edges_by_hand else texts


def average_tracks(
    tracks: Sequence[Unsuppressed],
    beats: BeatList,
    start_s: float,
    stop_s: float,
    prefers_latest: bool = False,
) -> Averages:
    """Average each track's beats between two times."""
    averages = Averages()
    reasons = []
    for track in tracks:
        average: AverageSound | AverageEcg | NoAverage
        if track.settings.mode == "lung":
            average = NoAverage(_NO_CLOCK)
        elif track.settings.kind.is_played:
            average = average_sound(
                lambda start, stop, read=track.read: read(start, stop)[:, :1],  # type: ignore[misc]
                track.rate,
                beats,
                start_s,
                stop_s,
                prefers_latest=prefers_latest,
            )
        elif len(tracks) > 1 and beats.first_sounds_s is None:
            average = NoAverage("the ECG has no beats")
        else:
            average = average_ecg(track.read, track.rate, beats, start_s, stop_s, track.leads[0].millivolt)
        if isinstance(average, AverageSound):
            averages = replace(averages, sound=average)
        elif isinstance(average, AverageEcg):
            averages = replace(averages, ecg=average, leads=track.leads)
        else:
            reasons.append(average.reason)
    return averages if averages else Averages(reason=reasons[0])


def averages_of(review: Review, start_s: float, stop_s: float) -> Averages:
    """Average a stretch of a review that has been cleaned. The first call may have to clean it once more."""
    if review.settings.mode == "lung" and len(review.tracks) == 1:
        return Averages(reason=_NO_CLOCK)
    if not review.median_heart_rate:  # noise can pass for beats for a moment
        return Averages(reason="no steady heartbeat was found")
    tracks = [
        Unsuppressed(each.settings, each.rate, each.leads, each.unsuppressed()) for each in review.tracks
    ]
    return with_choices(average_tracks(tracks, review.beats, start_s, stop_s), review.stored_marks)


def required_averages(review: Review, start_s: float, stop_s: float) -> Averages:
    """Average a stretch for an export, which is refused if that gives none."""
    if averages := averages_of(review, start_s, stop_s):
        return averages
    raise InputError(
        f"{review.name} has no average beat: {averages.reason}; choose a longer or a cleaner stretch"
    )


def averages_by_site(stretches: Sequence[Shown]) -> dict[str, Averages]:
    """Average the first stretch of each heart site."""
    firsts = {each.review.labels.site: each for each in reversed(stretches)}
    in_order = {site: firsts[site] for site in SITES["heart"] if site in firsts}
    return {site: averages_of(each.review, each.start_s, each.stop_s) for site, each in in_order.items()}


def with_choices(averages: Averages, marks: Marks) -> Averages:
    """Apply what the user has kept with the recording: inverted leads, and the waves' edges."""
    averages = replace(averages, inverted=marks.inverted_leads)
    if not (averages.ecg and marks.wave_edges):
        return averages
    return replace(averages, ecg=averages.ecg.with_edges(marks.wave_edges), has_edges_by_hand=True)
