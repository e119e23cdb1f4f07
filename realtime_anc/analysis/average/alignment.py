"""Placing each cycle's two sounds where they best match those of the other cycles."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from realtime_anc.analysis.average.cycles import FRAME_S, Cycles
from realtime_anc.analysis.average.spectrograms import Spectrograms
from realtime_anc.analysis.average.stacking import median_of
from realtime_anc.native.memory import Floats

_SOUND_FRAMES, _SEARCH_FRAMES = 10, 6  # to each side
_HIGHEST_HZ = 250  # S1 and S2 lie mostly below
_FEWEST_HEARD = 3  # sounds that tell where the others are
_FIRST_SOUND_S = (-0.02, 0.15)  # after the R peak
_SYSTOLE_S = (0.17, 0.5)
_LONGEST_SYSTOLE = 0.6  # of the interval


def aligned(cycles: Cycles, spectrograms: Spectrograms, are_r_peaks: bool) -> Cycles:
    """Give every cycle both sounds. An R peak is more exact than a sound, so S1 keeps one delay after it."""
    if are_r_peaks:
        delay_s = _usual_s(cycles.first_sounds_s, spectrograms, *_FIRST_SOUND_S)
        first_sounds_s = np.full(len(cycles.beats_s), delay_s)
    else:
        delay_s = 0.0
        first_sounds_s = _matched(cycles.first_sounds_s, spectrograms)
    latest_s = max(_SYSTOLE_S[0], min(_SYSTOLE_S[1], _LONGEST_SYSTOLE * cycles.usual_interval_s))
    usual_s = _usual_s(cycles.second_sounds_s, spectrograms, delay_s + _SYSTOLE_S[0], delay_s + latest_s)
    second_sounds_s = _matched(np.nan_to_num(cycles.second_sounds_s, nan=usual_s), spectrograms)
    return cycles._replace(first_sounds_s=first_sounds_s, second_sounds_s=second_sounds_s)


def _usual_s(sounds_s: Floats, spectrograms: Spectrograms, earliest_s: float, latest_s: float) -> float:
    """Find when a sound usually comes. If too few were heard alone, the median cycle may still show it."""
    heard_s = sounds_s[np.isfinite(sounds_s)]
    if len(heard_s) >= _FEWEST_HEARD:
        return float(np.median(heard_s))
    times_s = np.arange(earliest_s, latest_s + FRAME_S, FRAME_S)
    loudness = _loudness(spectrograms, np.tile(times_s, (len(sounds_s), 1)))
    return float(times_s[median_of(loudness).sum(axis=1).argmax()])


def _matched(sounds_s: Floats, spectrograms: Spectrograms) -> Floats:
    reach = _SOUND_FRAMES + _SEARCH_FRAMES
    loudness = _loudness(spectrograms, sounds_s[:, None] + FRAME_S * np.arange(-reach, reach + 1))
    usual = median_of(loudness[:, _SEARCH_FRAMES:-_SEARCH_FRAMES])
    shifted = sliding_window_view(loudness, len(usual), axis=1)
    matches = np.einsum("csbt,tb->cs", shifted, usual - usual.mean(axis=0))
    shifts = matches.argmax(axis=1)
    return np.asarray(sounds_s + FRAME_S * (shifts - np.median(shifts)))


def _loudness(spectrograms: Spectrograms, moments_s: Floats) -> Floats:
    """Compress the low bands' powers, so that no single band or bump decides."""
    powers = spectrograms.at(moments_s)[..., spectrograms.frequencies_hz < _HIGHEST_HZ]
    return np.asarray(np.log1p(powers / median_of(powers.reshape(-1, powers.shape[2]))))
