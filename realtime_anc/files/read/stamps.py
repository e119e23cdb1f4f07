"""Works out a stream's rate and its losses from time stamps that may tell when samples were sent.

Some senders push a whole packet at once, so their stamps come in bursts. A stamp can be late, but never
early. So the earliest stamps against the running count tell the time, and only a lasting jump is a loss.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from realtime_anc.files.pieces import Samples

# A step between two stamps can be a gap only if it is longer than both of these.
_BREAK_S = 0.25
_BREAK_SAMPLES = 5
WINDOW_S = 3.0  # within which a late sender has caught up
_NEGLIGIBLE_S = 0.002  # of drift, over the whole stream


class Timing(NamedTuple):
    """A stream's rate, and when each of its unbroken runs begins."""

    rate: float
    starts: list[tuple[int, float]]  # each unbroken run's first sample, and its time


def timing_of(stamps: Samples, stated_rate: float) -> Timing:
    """Find a stream's rate and its unbroken runs. The stated rate stays, unless the stamps drift from it."""
    window = max(2, min(round(WINDOW_S * stated_rate), len(stamps) // 2))
    rough_rate = _rough_rate(stamps, stated_rate, window)
    lateness = stamps - np.arange(len(stamps)) / rough_rate
    edges = [0, *_gaps(stamps, lateness, rough_rate, window), len(stamps)]
    runs = [_punctual(lateness, first, stop, max(1, window // 3)) for first, stop in pairwise(edges)]
    counts = np.concatenate([run - run.mean() for run in runs])
    times = np.concatenate([stamps[run] - stamps[run].mean() for run in runs])
    rate = stated_rate
    if counts @ times > 0:
        measured = float(counts @ counts / (counts @ times))
        drift_s = np.ptp(counts) * abs(1 / measured - 1 / stated_rate)
        if drift_s > max(_NEGLIGIBLE_S, 2 * float(np.std(times - counts / measured))):
            rate = measured
    firsts = zip(edges, runs, strict=False)
    return Timing(
        rate, [(first, float(np.median(stamps[run] - (run - first) / rate))) for first, run in firsts]
    )


def may_be_a_gap(steps_s: Samples, rate: float) -> NDArray[np.bool_]:
    """Flag the steps between two stamps that are long enough to be a gap."""
    return steps_s > _shortest_gap_s(rate)


def is_lasting(lateness_before: Samples, lateness_after: Samples, rate: float) -> bool:
    """Tell whether the stamps stay late after a long step, which makes it a loss.

    A sample's lateness is its stamp less the time that the running count gives it.
    """
    return bool(lateness_after.min() - lateness_before.min() > _shortest_gap_s(rate) / 2)


def _shortest_gap_s(rate: float) -> float:
    return max(_BREAK_S, _BREAK_SAMPLES / rate)


def _rough_rate(stamps: Samples, stated_rate: float, window: int) -> float:
    """Estimate the rate: the stated one, unless most windows last over 3/2 or under 2/3 of their time."""
    spans = stamps[window:] - stamps[:-window]
    usual_s = float(np.median(spans)) if len(spans) else 0.0
    is_far_off = usual_s > 0 and not 2 / 3 < usual_s * stated_rate / window < 3 / 2
    return window / usual_s if is_far_off else stated_rate


def _gaps(stamps: Samples, lateness: Samples, rate: float, window: int) -> list[int]:
    """List the samples that follow a loss."""
    gaps = [0]
    for after in (np.flatnonzero(may_be_a_gap(np.diff(stamps), rate)) + 1).tolist():
        before = max(gaps[-1], after - window)
        if is_lasting(lateness[before:after], lateness[after : after + window], rate):
            gaps.append(after)
    return gaps[1:]


def _punctual(lateness: Samples, first: int, stop: int, block: int) -> np.ndarray:
    """Find the least late sample in each block of a run."""
    return np.array([at + lateness[at : min(at + block, stop)].argmin() for at in range(first, stop, block)])
