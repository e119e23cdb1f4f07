"""What a marker learns from."""

from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats


class Example(NamedTuple):
    features: np.ndarray  # frames x features
    wanted: np.ndarray  # frames x outputs
    weights: np.ndarray  # likewise; zero where the truth is not known


def marks_at(times_s: Floats, frames: int) -> Floats:
    """Each spreads 1 over the two frames nearest to it."""
    distances = np.abs(np.arange(frames) - FRAME_RATE * np.asarray(times_s, float)[:, None])
    return np.asarray((1 - distances).max(axis=0, initial=0))
