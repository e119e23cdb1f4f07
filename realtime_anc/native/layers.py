"""The networks' layers, and their weights files. scripts/train/layers.py has the same layers in PyTorch."""

from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np

from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout, new_record

Singles = np.ndarray  # of float32

QUANTISED = 4000  # a matrix with this many weights or more is kept as bytes
_TILE = 64  # outputs that are summed side by side
METADATA = "metadata"  # the entry of a weights file that says, in JSON, how they were made


def dense_layout(inputs: int, outputs: int) -> np.dtype:
    """Make the record type of a dense layer.

    A large matrix is kept as bytes, so that a whole network stays in the CPU's cache. Each output's weights
    are multiplied by that output's entry in `steps`.
    """
    kind = np.int8 if inputs * outputs >= QUANTISED else np.float32
    tiles = -(-outputs // _TILE)
    rows = (np.float32, tiles * _TILE)
    return layout(weight=(kind, (tiles, inputs, _TILE)), steps=rows, bias=rows, outputs=int)


def lstm_layout(inputs: int, width: int) -> np.dtype:
    """Make the record type of an LSTM's weights: one dense layer over the input and then the last output.

    Its outputs are the input, forget, candidate and output gates, in that order.
    """
    return dense_layout(inputs + width, 4 * width)


def lstm_state_layout(inputs: int, width: int) -> np.dtype:
    """Make the record type of an LSTM's state. `joined` is its input followed by its output."""
    return layout(
        joined=(np.float32, inputs + width), gates=(np.float32, 4 * width), cells=(np.float32, width)
    )


def read_weights(path: Path) -> dict[str, Singles]:
    """Read a weights file into float32 arrays, by name.

    A matrix may be stored as bytes, with the step of each row under its name and `.steps`.
    """
    with np.load(path) as stored:
        return {
            name: stored[name].astype(np.float32) * stored.get(f"{name}.steps", 1)
            for name in stored
            if name != METADATA and not name.endswith(".steps")
        }


def load_network(kind: np.dtype, path: Path) -> Record:
    """Read a weights file into a new record of type `kind`.

    The file's arrays are named after their fields, as in `encoder.bias`.
    """
    network = new_record(kind)
    with np.load(path) as stored:
        layer_names = [name.removesuffix(".weight") for name in stored if name.endswith(".weight")]
        for name in layer_names:
            layer = reduce(getitem, name.split("."), network)
            weight = stored[f"{name}.weight"]
            layer["outputs"] = outputs = len(weight)
            padded = np.pad(weight, ((0, -outputs % _TILE), (0, 0)))
            layer["weight"] = padded.reshape(-1, _TILE, weight.shape[1]).transpose(0, 2, 1)
            layer["bias"][:outputs] = stored[f"{name}.bias"]
            layer["steps"][:outputs] = np.ravel(stored.get(f"{name}.weight.steps", 1))
    return network


@inlined
def dense(layer: Record, inputs: Singles, outputs: Singles) -> None:
    """Apply a dense layer, with no activation."""
    tiles, columns, _ = layer.weight.shape
    for first in range(0, tiles * _TILE, _TILE):
        sums = lanes.zeros(np.float32, _TILE)
        for column in range(columns):
            sums += lanes.load(layer.weight, first * columns + column * _TILE, _TILE) * inputs[column]
        sums = lanes.load(layer.bias, first, _TILE) + lanes.load(layer.steps, first, _TILE) * sums
        lanes.store_first(outputs, first, sums, layer.outputs - first)


@inlined
def dense_relu(layer: Record, inputs: Singles, outputs: Singles) -> None:
    """Apply a dense layer and then a ReLU."""
    dense(layer, inputs, outputs)
    for k in range(layer.outputs):
        outputs[k] = max(0, outputs[k])


@inlined
def lstm_step(lstm: Record, state: Record, inputs: Singles) -> None:
    """Advance an LSTM by one step. Its output stays in `state`, for `add_output` or `copy_output`."""
    gates = state.gates
    width = len(state.cells)
    count = len(state.joined) - width
    for k in range(count):
        state.joined[k] = inputs[k]
    dense(lstm, state.joined, gates)
    for k in range(width):
        candidate = sigmoid(gates[k]) * tanh(gates[2 * width + k])
        state.cells[k] = sigmoid(gates[width + k]) * state.cells[k] + candidate
        state.joined[count + k] = sigmoid(gates[3 * width + k]) * tanh(state.cells[k])


@inlined
def add_output(state: Record, target: Singles) -> None:
    """Add an LSTM's last output to `target`, as a residual connection."""
    first = len(state.joined) - len(state.cells)
    for k in range(len(state.cells)):
        target[k] += state.joined[first + k]


@inlined
def copy_output(state: Record, target: Singles, start: int) -> None:
    """Copy an LSTM's last output into `target`, from index `start`."""
    first = len(state.joined) - len(state.cells)
    for k in range(len(state.cells)):
        target[start + k] = state.joined[first + k]


@inlined
def reset_lstm(state: Record) -> None:
    """Clear an LSTM's cells and its last output."""
    for k in range(len(state.cells)):
        state.cells[k] = state.joined[len(state.joined) - 1 - k] = 0


@inlined
def sigmoid(x: float) -> np.float32:
    """Compute the logistic function, by way of `tanh`."""
    half = np.float32(0.5)
    return half + half * tanh(half * np.float32(x))


@inlined
def tanh(x: np.float32) -> np.float32:
    """Compute tanh to within 1e-5, by a continued fraction. Unlike the C library's, this one vectorises."""
    x = min(max(x, np.float32(-6.3)), np.float32(6.3))
    square = x * x
    above = np.float32(34459425) + square * (
        np.float32(4729725) + square * (np.float32(135135) + square * (np.float32(990) + square))
    )
    below = np.float32(34459425) + square * (
        np.float32(16216200)
        + square * (np.float32(945945) + square * (np.float32(13860) + np.float32(45) * square))
    )
    return min(max(x * above / below, np.float32(-1)), np.float32(1))
