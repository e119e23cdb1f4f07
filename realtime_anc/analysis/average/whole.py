"""`average_beat`: the average beat of a whole signal, for a script."""

from typing import Literal, overload

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.analysis.average.ecg import AverageEcg, average_ecg
from realtime_anc.analysis.average.sound import AverageSound, average_sound
from realtime_anc.analysis.average.stacking import NoAverage, Read
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.whole import find_beats, leads_of
from realtime_anc.dsp.denoiser import denoise, one_channel
from realtime_anc.errors import InputError
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings


@overload
def average_beat(
    samples: ArrayLike, sample_rate: float, mode: Literal["heart"] = ...
) -> AverageSound | None: ...
@overload
def average_beat(samples: ArrayLike, sample_rate: float, mode: Literal["ecg"]) -> AverageEcg | None: ...
@overload
def average_beat(samples: ArrayLike, sample_rate: float, mode: str) -> AverageSound | AverageEcg | None: ...
def average_beat(
    samples: ArrayLike, sample_rate: float, mode: str = "heart"
) -> AverageSound | AverageEcg | None:
    """Find the beats of one channel of sound, or in ecg mode of frames x leads, and average the like ones.

    Pass the signal as it was before any suppressor. A gap is NaN. With too few like beats there is no result.

    Raises:
        InputError: an argument cannot be used.
    """
    Settings(mode).check_rate(sample_rate)
    if mode == "lung":
        raise InputError('lung mode has no beats to average; use mode="heart" or mode="ecg"')
    frames = leads_of(samples) if mode == "ecg" else one_channel("samples", samples)
    if mode == "ecg":
        frames = np.column_stack([_without_hum(lead, sample_rate) for lead in frames.T])
    found = find_beats(frames, sample_rate, mode)
    beats = BeatList(found.times_s, found.second_sounds_s.tolist(), unnamed_s=found.unnamed_sounds_s)
    average_of = average_ecg if mode == "ecg" else average_sound
    average = average_of(reader_of(frames), sample_rate, beats, 0, len(frames) / sample_rate)
    return None if isinstance(average, NoAverage) else average


def _without_hum(lead: np.ndarray, rate: float) -> Floats:
    """Take mains hum out, which averaging only weakens. Gaps stay NaN."""
    cleaned = denoise(lead, None, rate, "ecg", band="off", offline=True)
    return np.where(np.isfinite(lead), cleaned, np.nan)


def reader_of(frames: np.ndarray) -> Read:
    """Make the function that reads frames x channels which are all in memory."""

    def read(first: int, stop: int) -> Floats:
        if 0 <= first <= stop <= len(frames):
            return np.asarray(frames[first:stop], float)
        block = np.full((stop - first, frames.shape[1]), np.nan)
        inside = frames[max(first, 0) : max(stop, 0)]
        block[max(-first, 0) :][: len(inside)] = inside
        return block

    return read
