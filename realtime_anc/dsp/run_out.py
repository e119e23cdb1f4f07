"""Make a sequel to a recording's end, so that its last samples can come out of the chain."""

import numpy as np

from realtime_anc.dsp.chain import Chain
from realtime_anc.native.memory import Floats

_CYCLES_S = 9.0  # how much of an ECG's end `continued` wants
_MATCHED_S = 1.0  # the length of the end that is matched with earlier moments
_MATCHING_RATE = 250  # Hz, about; matching skips the samples between
_SHORTEST_S = 4.0  # or one swing at the very end would come round again and again, like wander
_STEADY_S = 0.02  # slopes are measured over this long
_JOINED_S = 0.1  # the baseline's rise is measured over this long
_RETURNING_S = 0.5  # time constant of the baseline's return


def tail_length(chain: Chain) -> int:
    """Return the most frames of a signal's end that `run_out` can use, whatever the settings become."""
    return round(_CYCLES_S * chain.plan.rate) if chain.plan.kind.has_beat_model else chain.delay + 1


def run_out(chain: Chain, tail: Floats) -> Floats:
    """Bring out the samples that are still in a chain, by feeding it a sequel to its last frames."""
    if chain.plan.kind.has_beat_model and chain.settings.is_suppressing:
        return chain.process(continued(tail, chain.delay, chain.plan.rate))
    return chain.process(mirrored(tail, chain.delay))


def mirrored(tail: Floats, frames: int) -> Floats:
    """Continue a signal by its mirror image. Silence or a held sample would click."""
    return tail[np.maximum(0, len(tail) - 2 - np.arange(frames))]


def continued(tail: Floats, frames: int, rate: float) -> Floats:
    """Continue an ECG as it went on after the earlier moment that is most like its end.

    Mirroring would not do, since the suppressor treats mirrored beats as noise.
    """
    step = max(1, int(rate // _MATCHING_RATE))
    lead = tail[::-step, 0][: round(_CYCLES_S * rate / step)]
    matched = round(_MATCHED_S * rate / step)
    shortest = min(round(_SHORTEST_S * rate / step), (len(lead) - matched) // 2)
    if len(lead) < 2 * matched or not np.isfinite(tail).all():
        return mirrored(tail, frames)
    lag = max(1, round(_STEADY_S * rate / step))
    slopes = np.lib.stride_tricks.sliding_window_view(lead[lag:] - lead[:-lag], matched)
    unlikeness = (slopes[shortest:] - slopes[0]) ** 2 @ np.linspace(1, 0, matched) ** 2
    period = step * (shortest + int(unlikeness.argmin()))
    # The sequel joins on without a step, and then the baseline returns to where it was.
    joined = round(_JOINED_S * rate)
    since = np.arange(1, period + 1)
    rise = np.median(tail[-joined:] - tail[-joined - period : -period], axis=0)
    cycle = tail[-period:] + np.outer(np.exp(-since / (_RETURNING_S * rate)) * (1 - since / period), rise)
    return np.asarray(cycle[np.arange(frames) % period])
