"""The real cycles that are most like the average, cut so that each can be looped."""

import numpy as np

from realtime_anc.analysis.average.agreement import moving_mean
from realtime_anc.analysis.average.cycles import Cycles
from realtime_anc.analysis.beats.beat_list import Flags
from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

_MOST_CYCLES = 8
_SMOOTHING = 9  # frames
_IDEAL_NOISE = 0.1  # against the average's. Less is better, but silence is a dropout.
_CUT_RANGE = (0.35, 0.75)  # of diastole


def best_cycles_s(
    cycles: Cycles, powers: Singles, mean: Singles, is_shown: Flags, times_s: Floats, loudness: Floats
) -> tuple[tuple[float, float], ...]:
    """Give the start and the end in the recording of the best of cycles x times x bands, best first.

    Both cuts lie equally far before an S1, so a cycle that is looped keeps its own interval.
    """
    ratios = moving_mean(powers / mean, _SMOOTHING)
    # This is the Itakura-Saito divergence, which is least where the ratio is the ideal one.
    ideal = np.where(is_shown, 1, _IDEAL_NOISE).astype(np.float32)
    divergences = np.mean(ratios - ideal * np.log(ratios), axis=(1, 2))
    best = np.argsort(divergences)[: min(_MOST_CYCLES, len(divergences) // 2)]
    starts_s = (cycles.beats_s + cycles.first_sounds_s - _cuts_before_s(cycles, times_s, loudness))[best]
    return tuple(zip(starts_s.tolist(), (starts_s + cycles.intervals_s[best]).tolist(), strict=True))


def _cuts_before_s(cycles: Cycles, times_s: Floats, loudness: Floats) -> Floats:
    """Find how long before S1 to cut each cycle: at the phase at which the average diastole is quietest."""
    systole_s = cycles.usual_systole_s
    phases = (times_s - systole_s) / (cycles.usual_interval_s - systole_s)
    smooth = np.convolve(loudness, np.ones(_SMOOTHING), "same")
    quietest = phases[
        np.where((_CUT_RANGE[0] <= phases) & (phases <= _CUT_RANGE[1]), smooth, np.inf).argmin()
    ]
    # The shorter diastole of the two sides decides. If the one before is not known, the cut stays near S1.
    diastoles_s = cycles.intervals_s - cycles.systoles_s
    follows = np.isclose(np.diff(cycles.beats_s), cycles.intervals_s[:-1])
    earlier_s = np.r_[0, np.where(follows, diastoles_s[:-1], 0)]
    return np.asarray(np.maximum((1 - quietest) * np.minimum(diastoles_s, earlier_s), -times_s[0]))
