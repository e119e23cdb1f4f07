"""Telling a machine that beeps or ticks at about the heart's rate from the heart.

Such a sound returns at nearly the same phase of every cycle, so the cycles agree on it. But it keeps better
time with a clock than with the heart, whose rate always wavers.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from realtime_anc.analysis.average.cycles import Cycles
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

_HARMONICS = np.arange(1, 13)  # of the heart rate
_DRIFTS = np.linspace(-0.5, 0.5, 33)  # in cycles, from the first beat to the last; more averages out
_BETTER_FIT = 1.25  # than the heart's
_LEAST_FIT = 0.4  # of a perfect one; some clock fits any noise a little
_SPLATTER = 2  # bands to each side, into which the edges of a beep reach


def bands_with_alarm(powers: Singles, cycles: Cycles, is_agreed: Flags) -> Flags:
    """Tell the bands of cycles x times x bands whose level follows some clock better than the beats.

    Only bands in which the cycles agree on something are told, with their neighbours.
    """
    harmonics = fft.rfft(np.log(powers), axis=1)[:, _HARMONICS]
    elapsed = (cycles.beats_s + cycles.first_sounds_s - cycles.beats_s[0]) / cycles.intervals_s.mean()
    clock_phases = elapsed * (1 + _DRIFTS[:, None] / elapsed[-1])
    turns = np.exp(-2j * np.pi * _HARMONICS[:, None, None] * clock_phases).astype(np.complex64)
    clock_fit = _strength(np.einsum("hdc,chb->dhb", turns, harmonics)).max(axis=0)
    heart_fit = _strength(harmonics.sum(axis=0))
    perfect_fit = len(powers) * _strength(harmonics).sum(axis=0)
    has_alarm = (clock_fit > _BETTER_FIT * heart_fit) & (clock_fit > _LEAST_FIT * perfect_fit)
    has_alarm &= is_agreed.any(axis=0)
    return np.asarray(ndimage.binary_dilation(has_alarm, iterations=_SPLATTER))


def _strength(harmonics: NDArray[np.complex64]) -> Floats:
    """Sum the power of harmonics x bands. The higher ones count more, since they hold the timing."""
    return np.asarray(np.sum(_HARMONICS[:, None] * np.abs(harmonics) ** 2, axis=-2))
