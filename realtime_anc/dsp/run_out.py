"""What follows a recording's end, so that its last samples can come out of the chain."""

import numpy as np

from realtime_anc.native.memory import Floats

CYCLES_S = 4.5  # how much of an ECG's end `continued` wants

_MATCHED_S, _SHORTEST_S, _MATCHING_RATE = 1.0, 0.3, 250
_STEADY_S = 0.02


def mirrored(tail: Floats, frames: int) -> Floats:
    """Silence or a held sample would click."""
    return tail[np.maximum(0, len(tail) - 2 - np.arange(frames))]


def continued(tail: Floats, frames: int, rate: float) -> Floats:
    """An ECG goes on as it did after the most similar moment. A suppressor takes mirrored beats for noise."""
    step = max(1, int(rate // _MATCHING_RATE))
    lead, matched = tail[::-step, 0][: round(CYCLES_S * rate / step)], round(_MATCHED_S * rate / step)
    shortest = round(_SHORTEST_S * rate / step)
    if len(lead) < 2 * matched or not np.isfinite(tail).all():
        return mirrored(tail, frames)
    lag = max(1, round(_STEADY_S * rate / step))
    slopes = np.lib.stride_tricks.sliding_window_view(lead[lag:] - lead[:-lag], matched)
    unlikeness = (slopes[shortest:] - slopes[0]) ** 2 @ np.linspace(1, 0, matched) ** 2
    period = step * (shortest + int(unlikeness.argmin()))
    # Without its rise, so that the baseline stays where it has got to.
    rise = np.median(tail[-step * matched :] - tail[-step * matched - period : -period], axis=0)
    cycle = tail[-period:] + np.outer(1 - np.arange(1, period + 1) / period, rise)
    return np.asarray(cycle[np.arange(frames) % period])
