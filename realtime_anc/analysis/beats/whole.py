"""Finds the beats of a whole signal in memory, for the Python API."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from realtime_anc.analysis.beats.finder import Found, Stretch
from realtime_anc.analysis.beats.tracker import BeatTracker, gap_edges
from realtime_anc.dsp.denoiser import as_frames, one_channel
from realtime_anc.errors import InputError
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_CHUNK = 65_536  # frames; keeps the copies small
_MOST_LEADS = 256


@dataclass(frozen=True)
class Beats:
    """The beats that `find_beats` found. Times are in seconds."""

    times_s: Floats  # of each R peak, or each first heart sound
    rate_bpm: float | None  # the median
    second_sounds_s: Floats
    noisy_s: list[Stretch]  # too noisy to trust
    no_rate_reason: str | None = None  # a few words, where `rate_bpm` is `None`
    unnamed_sounds_s: list[Stretch] = field(default_factory=list)  # first and second may be exchanged


def find_beats(samples: ArrayLike, sample_rate: float, mode: str = "heart") -> Beats:
    """Find the beats of one cleaned channel, or in ecg mode of frames x leads.

    No interval across a gap of NaN counts. Lung mode finds none.

    Raises:
        InputError: an argument cannot be used.
    """
    Settings(mode).check_rate(sample_rate)
    signal = leads_of(samples) if mode == "ecg" else one_channel("samples", samples)
    tracker = BeatTracker(sample_rate, mode, signal.shape[1], is_live=False)
    for edge in gap_edges(np.isnan(signal).all(axis=1), sample_rate, False)[0]:
        tracker.interrupt_at(edge / sample_rate)
    found = Found()
    for start in range(0, len(signal), _CHUNK):
        found.extend(tracker.feed(signal[start : start + _CHUNK]))
    found.extend(tracker.finish())
    bpm, reason = tracker.median_rate
    return Beats(
        np.array(found.beats), bpm, np.array(found.second_sounds), found.noisy, reason, found.unnamed
    )


def leads_of(samples: ArrayLike) -> np.ndarray:
    """Check that an argument holds an ECG, and give it as frames x leads."""
    leads = as_frames("samples", samples)
    if not 1 <= leads.shape[1] <= _MOST_LEADS:
        raise InputError(
            f"samples has shape {leads.shape}; pass frames as rows, and 1 to {_MOST_LEADS} leads as columns"
        )
    return leads
