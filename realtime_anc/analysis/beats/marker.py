"""Runs the marker, a small U-Net that marks beats in frames of 20 ms. scripts/train/beats trains it.

It looks at its input on four scales, each with half the frames of the one above. The coarse ones see the
rhythm, and the fine ones place the marks. It sees about 6 s to each side, and takes a stretch of any length.
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.convolution import MARGIN, Layer, convolve, new_frames
from realtime_anc.native.layers import read_weights

Singles = NDArray[np.float32]


class Scale(NamedTuple):
    """The shape of one level of the U-Net."""

    width: int
    falling: tuple[int, ...]  # the dilation of each layer before the coarser scales
    rising: tuple[int, ...]  # and after them


FRAME_RATE = 50
SCALES = (
    Scale(32, (1,), (2, 1)),
    Scale(64, (1,), (1,)),
    Scale(64, (1, 2), (1,)),
    Scale(96, (1, 2), (4, 8)),
)
COARSEST = 2 ** (len(SCALES) - 1)  # frames in one of the coarsest scale's
PEAK_STEPS = (1, 2, 4, 8)  # a frame of the coarsest scale is told the peak within their sum to each side


def weights_file(kind: str) -> Path:
    """Locate the shipped weights of a marker: "r_peaks" or "heart_sounds"."""
    return Path(__file__).with_name(f"{kind}.npz")


def probabilities(kind: str, features: Singles) -> Singles:
    """Run the network on frames x features. Returns frames x outputs, each from 0 to 1."""
    return np.asarray(0.5 + 0.5 * np.tanh(0.5 * logits(weights_file(kind), features)))


def logits(weights: Path, features: Singles) -> Singles:
    """Run the network with the weights of that file. Returns frames x outputs."""
    layers = _layers(weights)
    frames = len(features)
    inputs = new_frames(frames + -frames % COARSEST, features.shape[1])
    inputs[MARGIN : MARGIN + frames] = features
    hidden = _through_scale(layers, 0, convolve(layers["entry"], inputs, is_rectified=True))
    return convolve(layers["exit"], hidden)[MARGIN : MARGIN + frames, : layers["exit"].outputs]


@cache
def _layers(path: Path) -> dict[str, Layer]:
    weights = read_weights(path)
    names = [name.removesuffix(".bias") for name in weights if name.endswith(".bias")]
    return {name: Layer.of(weights[f"{name}.weight"], weights[f"{name}.bias"]) for name in names}


def _through_scale(layers: dict[str, Layer], depth: int, hidden: Singles) -> Singles:
    """Pass the frames through one scale, and through the coarser ones on the way."""

    def residual(name: str, dilations: tuple[int, ...], frames: Singles) -> Singles:
        for index, dilation in enumerate(dilations):
            frames = convolve(layers[f"{prefix}.{name}.{index}"], frames, dilation, True, added_to=frames)
        return frames

    prefix = f"scales.{depth}"
    scale = SCALES[depth]
    hidden = residual("falling", scale.falling, hidden)
    if depth == len(SCALES) - 1:
        context = convolve(layers[f"{prefix}.up"], _nearby_peaks(hidden))
    else:
        coarse = convolve(layers[f"{prefix}.down"], _regrouped(hidden, 2 * scale.width))
        coarse = _through_scale(layers, depth + 1, coarse)
        context = _regrouped(convolve(layers[f"{prefix}.up"], coarse), scale.width)
    return residual("rising", scale.rising, hidden + context)


def _regrouped(frames: Singles, width: int) -> Singles:
    """Lay the same values out in frames of another width, which joins pairs of frames or parts them."""
    values = frames[MARGIN:-MARGIN].reshape(-1, width)
    regrouped = new_frames(*values.shape)
    regrouped[MARGIN:-MARGIN] = values
    return regrouped


def _nearby_peaks(frames: Singles) -> Singles:
    """Give each frame the highest value near it, or zero if that is higher."""
    peaks = np.maximum(frames, 0)
    for step in PEAK_STEPS:
        before = peaks.copy()
        np.maximum(peaks[step:], before[:-step], out=peaks[step:])
        np.maximum(peaks[:-step], before[step:], out=peaks[:-step])
    return peaks
