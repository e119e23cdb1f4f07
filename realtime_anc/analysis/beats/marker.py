"""A small convolutional network that marks beats in the last few seconds. scripts/train/beats trains it."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native.layers import read_weights
from realtime_anc.native.memory import Floats

FRAME_RATE = 50
WIDTH = 48
DILATIONS = (1, 2, 4, 8, 16, 32, 64, 1)  # so that it sees 2.6 s to each side

Singles = NDArray[np.float32]


def weights_file(kind: str) -> Path:
    return Path(__file__).with_name(f"{kind}.npz")


@cache
def _layers(kind: str) -> list[tuple[Singles, Singles]]:
    weights = read_weights(weights_file(kind))
    names = ["entry", *(f"layers.{index}" for index in range(len(DILATIONS))), "exit"]
    return [(weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in names]


def probabilities(kind: str, features: NDArray[np.floating]) -> Floats:
    """From frames x features to frames x outputs, each from 0 to 1."""
    (weight, bias), *layers, last = _layers(kind)
    frames, most = len(features), max(DILATIONS)
    padded = np.zeros((frames + 2 * most, WIDTH), np.float32)
    hidden = padded[most:-most]
    np.maximum(features.astype(np.float32) @ weight + bias, 0, out=hidden)
    for step, (weight, bias) in zip(DILATIONS, layers, strict=True):
        taps = np.concatenate([padded[most + k * step :][:frames] for k in (-1, 0, 1)], axis=1)
        hidden += np.maximum(taps @ weight + bias, 0)
    return np.asarray(0.5 + 0.5 * np.tanh((hidden @ last[0] + last[1]) / 2), float)


def peaks(probability: Floats, apart_s: float) -> tuple[Floats, Floats]:
    """Where it marks something, in frames and their fractions, and how sure it is of each.

    It learns to spread 1 over the two frames nearest to a beat, and spreads it wider when in doubt.
    """
    reach = round(apart_s * FRAME_RATE)
    confidence = np.convolve(probability, np.ones(5), "same")
    moments = np.convolve(probability, [2, 1, 0, -1, -2], "same")
    height = np.pad(confidence + probability, reach)
    found = [
        frame
        for frame in np.flatnonzero(confidence > 0.3).tolist()
        if height[frame : frame + 2 * reach + 1].argmax() == reach
    ]
    return found + moments[found] / confidence[found], np.minimum(1, confidence[found])
