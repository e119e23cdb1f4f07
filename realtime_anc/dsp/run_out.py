"""What follows a recording's end, so that its last samples can come out of the chain."""

import numpy as np

from realtime_anc.dsp.chain import Chain
from realtime_anc.native.memory import Floats

_CYCLES_S = 9.0  # how much of an ECG's end `continued` wants
_MATCHED_S, _MATCHING_RATE = 1.0, 250
_SHORTEST_S = 4.0  # or one swing at the very end would come round again and again, like wander
_STEADY_S, _JOINED_S, _RETURNING_S = 0.02, 0.1, 0.5


def tail_length(chain: Chain) -> int:
    """Give the most frames of a signal's end that `run_out` can use, whatever the chain's settings become."""
    return round(_CYCLES_S * chain.plan.rate) if chain.plan.kind.has_beat_model else chain.delay + 1


def run_out(chain: Chain, tail: Floats) -> Floats:
    """Bring out the samples that are still in a chain, by feeding it a sequel to its last frames."""
    if chain.plan.kind.has_beat_model and chain.settings.is_suppressing:
        return chain.process(continued(tail, chain.delay, chain.plan.rate))
    return chain.process(mirrored(tail, chain.delay))


def mirrored(tail: Floats, frames: int) -> Floats:
    """Silence or a held sample would click."""
    return tail[np.maximum(0, len(tail) - 2 - np.arange(frames))]


def continued(tail: Floats, frames: int, rate: float) -> Floats:
    """An ECG goes on as it did after the most similar moment. A suppressor takes mirrored beats for noise."""
    step = max(1, int(rate // _MATCHING_RATE))
    lead, matched = tail[::-step, 0][: round(_CYCLES_S * rate / step)], round(_MATCHED_S * rate / step)
    shortest = min(round(_SHORTEST_S * rate / step), (len(lead) - matched) // 2)
    if len(lead) < 2 * matched or not np.isfinite(tail).all():
        return mirrored(tail, frames)
    lag = max(1, round(_STEADY_S * rate / step))
    slopes = np.lib.stride_tricks.sliding_window_view(lead[lag:] - lead[:-lag], matched)
    unlikeness = (slopes[shortest:] - slopes[0]) ** 2 @ np.linspace(1, 0, matched) ** 2
    period = step * (shortest + int(unlikeness.argmin()))
    # It joins on without a step, and then the baseline returns to where it was.
    joined, since = round(_JOINED_S * rate), np.arange(1, period + 1)
    rise = np.median(tail[-joined:] - tail[-joined - period : -period], axis=0)
    cycle = tail[-period:] + np.outer(np.exp(-since / (_RETURNING_S * rate)) * (1 - since / period), rise)
    return np.asarray(cycle[np.arange(frames) % period])
