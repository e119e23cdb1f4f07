"""What a report says of a signal's beats, and of the ECG beside it."""

from dataclasses import replace
from typing import Any

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.together import timed_by_ecg
from realtime_anc.analysis.observer import UNNAMED_SOUNDS, Observer
from realtime_anc.errors import Notice


def leading(main: Observer, ecg: Observer | None) -> Observer:
    """The one that gives the beats and their rate."""
    return ecg if ecg and len(ecg.beats_s) else main


def beats_of(main: Observer, ecg: Observer | None) -> BeatList:
    return timed_by_ecg(main.beats(), ecg.beats()) if ecg else main.beats()


def details_of(main: Observer, ecg: Observer | None, beats: BeatList) -> dict[str, Any]:
    """Gather a report's further keys. `beats` may have been edited."""
    details = main.details() | {
        "second_sounds_s": list(beats.second_sounds_s),
        "unnamed_sounds_s": list(beats.unnamed_s),
    }
    if not ecg:
        return details
    return details | {
        "first_sounds_s": beats.times_s.tolist() if beats.first_sounds_s is None else beats.first_sounds_s,
        "noisy_s": list(ecg.noisy_s),
        "no_beats_s": list(ecg.beatless_s),
        "no_rate_reason": leading(main, ecg).no_median_reason,
    }


def as_the_ecgs(notices: list[Notice]) -> list[Notice]:
    return [replace(notice, message=f"in the ECG, {notice.message}") for notice in notices]


def warnings_of(main: list[Notice], ecg: list[Notice], is_led_by_ecg: bool) -> list[Notice]:
    """The sound's doubts about the rate and its sounds' names do not matter once the ECG gives those."""
    settled = ("no-rate", UNNAMED_SOUNDS.code) if is_led_by_ecg else ()
    return [notice for notice in main if notice.code not in settled] + as_the_ecgs(ecg)


def still_holding(warnings: list[Notice], beats: BeatList) -> list[Notice]:
    """Leave out the doubt about the sounds' names, once the user or an ECG has named them."""
    return [notice for notice in warnings if beats.unnamed_s or notice.code != UNNAMED_SOUNDS.code]
