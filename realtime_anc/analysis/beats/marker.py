"""A small convolutional network that marks beats in the last few seconds. scripts/train/beats trains it."""

from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native.layers import read_weights
from realtime_anc.native.memory import Floats

FRAME_RATE = 50
WIDTH = 48
DILATIONS = (1, 2, 4, 8, 16, 32, 64, 2, 1)  # so that it sees 2.6 s to each side
POOLED_AFTER = (2, 4, 6)  # after these layers, each frame is told the whole window's mean and peak
SUSPECTED = 0.15  # of a beat's probability; from there on, a long interval may not be a pause
_PIECE = 32  # frames
_NEAREST_S, _PLAIN = 0.06, 0.6

Singles = NDArray[np.float32]


def weights_file(kind: str) -> Path:
    return Path(__file__).with_name(f"{kind}.npz")


@cache
def _layers(kind: str) -> dict[str, tuple[Singles, Singles]]:
    weights = read_weights(weights_file(kind))
    names = [name.removesuffix(".bias") for name in weights if name.endswith(".bias")]
    return {name: (weights[f"{name}.weight"].T.copy(), weights[f"{name}.bias"]) for name in names}


def probabilities(kind: str, features: NDArray[np.floating]) -> Floats:
    """From frames x features to frames x outputs, each from 0 to 1."""

    def dense(name: str, inputs: Singles) -> Singles:
        weight, bias = _layers(kind)[name]
        # In pieces that OpenBLAS leaves to one thread, since its others would spin on afterwards.
        pieces = inputs.reshape(-1, min(_PIECE, len(inputs)), len(weight))
        return (pieces @ weight).reshape(len(inputs), -1) + bias

    frames, most = len(features), max(DILATIONS)
    rows = frames + -frames % _PIECE
    padded = np.zeros((rows + 2 * most, WIDTH), np.float32)
    hidden, entering = (
        padded[most : most + frames],
        np.pad(features.astype(np.float32), ((0, rows - frames), (0, 0))),
    )
    np.maximum(dense("entry", entering)[:frames], 0, out=hidden)
    for index, step in enumerate(DILATIONS):
        taps = np.concatenate([padded[most + k * step :][:rows] for k in (-1, 0, 1)], axis=1)
        hidden += np.maximum(dense(f"layers.{index}", taps)[:frames], 0)
        if index in POOLED_AFTER:
            pooled = np.r_[hidden.mean(axis=0), hidden.max(axis=0)]
            hidden += dense(f"pooled.{index}", pooled[None])
    return np.asarray(0.5 + 0.5 * np.tanh(dense("exit", padded[most:-most])[:frames] / 2), float)


def spacing_s(probability: Floats, usual_s: float) -> float:
    """How near two marks may lie: `usual_s`, or less for a very fast heart."""
    frames, confidence = peaks(probability, _NEAREST_S)
    intervals = np.diff(frames[confidence > _PLAIN]) / FRAME_RATE
    return float(np.clip(0.6 * np.median(intervals), _NEAREST_S, usual_s)) if len(intervals) > 8 else usual_s


def confidence_at(probability: Floats, frames: Floats) -> Floats:
    return np.asarray(
        np.interp(frames, np.arange(len(probability)), np.convolve(probability, np.ones(5), "same"))
    )


def peaks(probability: Floats, apart_s: float, least: float = 0.3) -> tuple[Floats, Floats]:
    """Where it marks something, in frames and their fractions, and how sure it is of each.

    It learns to spread 1 over the two frames nearest to a beat, and spreads it wider when in doubt.
    """
    reach = round(apart_s * FRAME_RATE)
    confidence = np.convolve(probability, np.ones(5), "same")
    moments = np.convolve(probability, [2, 1, 0, -1, -2], "same")
    height, found = np.zeros(len(confidence) + 2 * reach), np.flatnonzero(confidence > least)
    height[reach : reach + len(confidence)] = confidence + probability
    found = found[height[found[:, None] + np.arange(2 * reach + 1)].argmax(axis=1) == reach]
    return moments[found] / confidence[found] + found.astype(float), np.minimum(1, confidence[found])
