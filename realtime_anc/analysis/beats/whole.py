"""`find_beats`: the beats of a whole signal, for a script."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.analysis.beats.finder import Found
from realtime_anc.analysis.beats.tracker import BeatTracker, gap_edges
from realtime_anc.dsp.denoiser import one_channel
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_CHUNK = 65_536  # frames; keeps the copies small


@dataclass(frozen=True)
class Beats:
    times_s: Floats  # of each R peak, or each first heart sound
    rate_bpm: float | None  # the median
    second_sounds_s: Floats
    noisy_s: list[tuple[float, float]]  # stretches, from and to, that were too noisy to trust
    no_rate_reason: str | None = None  # a few words, where `rate_bpm` is `None`


def find_beats(samples: ArrayLike, sample_rate: float, mode: str = "heart") -> Beats:
    """The beats of one cleaned channel. No interval across a gap of NaN counts. Lung mode finds none.

    Raises:
        InputError: an argument cannot be used.
    """
    Settings(mode).check_rate(sample_rate)
    signal, tracker, found = one_channel("samples", samples)[:, 0], BeatTracker(sample_rate, mode), Found()
    for edge in gap_edges(np.isnan(signal), sample_rate, False)[0]:
        tracker.interrupt_at(edge / sample_rate)
    for start in range(0, len(signal), _CHUNK):
        found.extend(tracker.feed(signal[start : start + _CHUNK]))
    found.extend(tracker.finish())
    bpm, reason = tracker.median_rate
    return Beats(np.array(found.beats), bpm, np.array(found.second_sounds), found.noisy, reason)
