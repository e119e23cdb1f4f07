"""What a report says of a signal's beats, and of the ECG beside it."""

from dataclasses import replace
from typing import Any

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.together import timed_by_ecg
from realtime_anc.analysis.observer import Observer
from realtime_anc.errors import Notice


def leading(main: Observer, ecg: Observer | None) -> Observer:
    """The one that gives the beats and their rate."""
    return ecg if ecg and len(ecg.beats_s) else main


def beats_of(main: Observer, ecg: Observer | None) -> BeatList:
    return timed_by_ecg(main.beats(), ecg.beats()) if ecg else main.beats()


def details_of(main: Observer, ecg: Observer | None, beats: BeatList) -> dict[str, Any]:
    if not ecg:
        return main.details()
    return main.details() | {
        "first_sounds_s": beats.times_s.tolist() if beats.first_sounds_s is None else beats.first_sounds_s,
        "second_sounds_s": list(beats.second_sounds_s),
        "noisy_s": list(ecg.noisy_s),
        "no_beats_s": list(ecg.beatless_s),
        "no_rate_reason": leading(main, ecg).no_median_reason,
    }


def as_the_ecgs(notices: list[Notice]) -> list[Notice]:
    return [replace(notice, message=f"in the ECG, {notice.message}") for notice in notices]


def warnings_of(main: list[Notice], ecg: list[Notice], is_led_by_ecg: bool) -> list[Notice]:
    """The sound's doubts about the rate do not matter once the ECG gives it."""
    return [notice for notice in main if not (is_led_by_ecg and notice.code == "no-rate")] + as_the_ecgs(ecg)
