"""Computes the marker's one kind of layer, a convolution over frames, in compiled code.

NumPy's matrix product would start threads that spin on afterwards, and needs several more passes for the
taps, the bias and the rectifier. Arrays of frames have `MARGIN` rows of zeros at each end, for taps to read.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from realtime_anc.native import lanes
from realtime_anc.native.jit import entry, inlined

Singles = NDArray[np.float32]

MARGIN = 12  # the widest dilation, and the rest of a last group of rows
_TILE = 16  # outputs that are summed side by side
_ROWS = 4  # frames that are summed side by side


class Layer(NamedTuple):
    """A convolution's weights, laid out in tiles for vector instructions."""

    weight: Singles  # tiles x inputs x `_TILE`; the inputs are those of one tap after those of another
    bias: Singles  # padded to whole tiles
    outputs: int

    @classmethod
    def of(cls, weight: Singles, bias: Singles) -> "Layer":
        """Make a layer from a matrix of outputs x inputs."""
        spare = -len(bias) % _TILE
        tiles = np.pad(weight, ((0, spare), (0, 0))).reshape(-1, _TILE, weight.shape[1])
        return cls(tiles.transpose(0, 2, 1).copy(), np.pad(bias, (0, spare)), len(bias))


def new_frames(count: int, width: int) -> Singles:
    """Make `count` frames of zeros, with a margin at each end."""
    return np.zeros((count + 2 * MARGIN, width), np.float32)


def convolve(
    layer: Layer,
    frames: Singles,
    dilation: int = 1,
    is_rectified: bool = False,
    added_to: Singles | None = None,
) -> Singles:
    """Apply a layer. It has as many taps, `dilation` frames apart, as its inputs hold whole frames."""
    result = new_frames(len(frames) - 2 * MARGIN, len(layer.bias)) if added_to is None else added_to.copy()
    _add_convolution(layer.weight, layer.bias, frames, dilation, 0.0 if is_rectified else -np.inf, result)
    return result


@entry
def _add_convolution(
    weight: Singles, bias: Singles, frames: Singles, dilation: int, floor: float, result: Singles
) -> None:
    tiles, inputs, _ = weight.shape
    width = frames.shape[1]
    taps = inputs // width
    stop = len(frames) - MARGIN
    for row in range(MARGIN, stop, _ROWS):
        for tile in range(tiles):
            first = second = third = fourth = lanes.load(bias, tile * _TILE, _TILE)
            for tap in range(taps):
                at = np.uintp(row + (tap - taps // 2) * dilation)
                rows = frames[at : at + np.uintp(_ROWS)]
                start = (tile * inputs + tap * width) * _TILE
                for column in range(width):
                    weights = lanes.load(weight, start + column * _TILE, _TILE)
                    first += weights * rows[0, column]
                    second += weights * rows[1, column]
                    third += weights * rows[2, column]
                    fourth += weights * rows[3, column]
            _add_row(result, row, tile, lanes.at_least(first, floor))
            _add_row(result, row + 1, tile, lanes.at_least(second, floor))
            _add_row(result, row + 2, tile, lanes.at_least(third, floor))
            _add_row(result, row + 3, tile, lanes.at_least(fourth, floor))


@inlined
def _add_row(result: Singles, row: int, tile: int, values: lanes.Lanes) -> None:
    if row < len(result) - MARGIN:
        at = row * result.shape[1] + tile * _TILE
        lanes.store(result, at, lanes.load(result, at, _TILE) + values)
