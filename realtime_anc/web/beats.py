"""Beats and shaded stretches, as `markings.js` takes them."""

from collections.abc import Callable, Iterable
from typing import Any

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.kinds import Kind


def beats_for_page(
    beats: BeatList, kind: Kind, start_s: float, stop_s: float, placed: Callable[[float], float] = float
) -> dict[str, list[Any]]:
    """List those of a stretch. `kind` is the main track's, and `placed` turns a time into the page's."""

    def moments(times_s: Iterable[float]) -> list[float]:
        return [round(placed(time_s), 4) for time_s in times_s if start_s <= time_s <= stop_s]

    def stretches(every: Iterable[tuple[float, float]]) -> list[list[float]]:
        inside = ((max(first, start_s), min(last, stop_s)) for first, last in every)
        return [moments(stretch) for stretch in inside if stretch[0] < stretch[1]]

    are_r_peaks = kind.on_paper or beats.first_sounds_s is not None
    return {
        "rPeaks": moments(beats.times_s if are_r_peaks else ()),
        "firstSounds": moments((beats.first_sounds_s or ()) if are_r_peaks else beats.times_s),
        "secondSounds": moments(beats.second_sounds_s),
        "placedByHand": moments(beats.added_s),
        "noisy": stretches(beats.noisy_s),
        "beatless": stretches(beats.beatless_s),
        "unnamed": stretches(beats.unnamed_s),
    }
