"""What a marker learns from."""

from typing import NamedTuple

import numpy as np

from realtime_anc.analysis.beats.marker import FRAME_RATE
from realtime_anc.native.memory import Floats


class Example(NamedTuple):
    """A scene, from which windows are cut. Each part has a row for each frame."""

    signal: np.ndarray  # what the features are made of
    wanted: np.ndarray  # a column for each output
    weights: np.ndarray  # likewise; zero where the truth is not known


def marks_at(times_s: Floats, frames: int) -> Floats:
    """Spread 1 over the two frames nearest to each time."""
    distances = np.abs(np.arange(frames) - FRAME_RATE * np.asarray(times_s, float)[:, None])
    return np.asarray((1 - distances).max(axis=0, initial=0))
