"""What a recording's tracks show together: which of them gives the beats, and what a report says."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.together import timed_by_ecg
from realtime_anc.analysis.observer import NO_RATE, NOISE_LEFT, UNNAMED_SOUNDS, Observer
from realtime_anc.errors import Notice

INTERVAL_KEYS = ("pr_ms", "qrs_ms", "qt_ms", "qtc_ms")

Edit = Callable[[BeatList], BeatList]


@dataclass(frozen=True)
class Findings:
    """Combines the observers of a recording's tracks.

    `edits` holds the user's edits of the beats, by mode.
    """

    observers: Sequence[Observer]
    edits: Mapping[str, Edit] = field(default_factory=dict)

    @property
    def in_order_of_trust(self) -> list[Observer]:
        """The observers, with ECGs first, since an ECG times the beats better than a sound does."""
        return sorted(self.observers, key=lambda observer: not observer.settings.kind.leads_beat_timing)

    @property
    def leader(self) -> Observer:
        """The observer that gives the beats and their rate: the most trusted that has any, else the first."""
        with_beats = (each for each in self.in_order_of_trust if each.beats_s or self._is_edited(each))
        return next(with_beats, self.observers[0])

    def beats(self, start_s: float = 0.0, stop_s: float = math.inf) -> BeatList:
        """Give the leader's beats as edited. Under an ECG's, the sounds are named by their timing."""
        main = self.observers[0]
        leader = self.leader
        beats = self._edited(leader) if self._is_edited(leader) else leader.beats(start_s, stop_s)
        is_over_a_sound = leader.settings.kind is not main.settings.kind
        return timed_by_ecg(main.beats(start_s, stop_s), beats) if is_over_a_sound else beats

    def median_rate(self, length_s: float) -> float | None:
        """Return the leader's median heart rate, after any edits."""
        leader = self.leader
        if self._is_edited(leader):
            return self._edited(leader).median_rate(length_s)
        return leader.median_heart_rate

    def about(self, observer: Observer, notices: Sequence[Notice]) -> list[Notice]:
        """Fit one track's warnings to the whole: name the track, and drop what another has settled."""
        kind = observer.settings.kind
        settled = (
            {NO_RATE, UNNAMED_SOUNDS.code} if observer is not self.leader and self.leader.beats_s else set()
        )
        if self._is_edited(observer):
            settled.add(NO_RATE)
            if UNNAMED_SOUNDS in notices and not self._edited(observer).unnamed_s:
                settled.add(UNNAMED_SOUNDS.code)
        if observer is self.observers[0]:
            return [notice for notice in notices if notice.code not in settled]
        settled.add(NOISE_LEFT)  # its cures act on the first track
        return [notice.after(f"in the {kind.title}, ") for notice in notices if notice.code not in settled]

    def details(self, beats: BeatList, wave_edges: Mapping[str, float] | None = None) -> dict[str, Any]:
        """Gather a report's further keys, for the beats that `beats` gave and the user's `wave_edges`."""
        main = self.observers[0]
        most_trusted = self.in_order_of_trust[0]
        details = main.details() | {
            "second_sounds_s": list(beats.second_sounds_s),
            "unnamed_sounds_s": list(beats.unnamed_s),
            "noisy_s": list(most_trusted.noisy_s),
            "no_beats_s": list(most_trusted.beatless_s),
            "no_rate_reason": self.leader.no_median_reason,
        }
        has_rate = most_trusted is self.leader and (
            most_trusted.median_heart_rate or self._is_edited(most_trusted)
        )
        average = most_trusted.average_ecg(beats) if has_rate else None
        average = average and average.with_edges(wave_edges or {})
        for key in INTERVAL_KEYS:
            milliseconds = getattr(average, key, None)
            details[key] = milliseconds and round(milliseconds)
        details["intervals_edited"] = bool(average and wave_edges)
        if most_trusted is not main:
            first_sounds_s = beats.first_sounds_s
            details["first_sounds_s"] = beats.times_s.tolist() if first_sounds_s is None else first_sounds_s
        return details

    def _is_edited(self, observer: Observer) -> bool:
        return observer.settings.mode in self.edits

    def _edited(self, observer: Observer) -> BeatList:
        edit = self.edits.get(observer.settings.mode)
        return edit(observer.beats()) if edit else observer.beats()
