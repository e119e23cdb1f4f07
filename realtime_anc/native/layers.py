"""What the networks are made of. scripts/train/layers.py has the twins that learn."""

from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout, new_record

Singles = np.ndarray


def dense_layout(inputs: int, outputs: int) -> np.dtype:
    return layout(weight=(np.float32, (outputs, inputs)), bias=(np.float32, outputs), inputs=int)


def lstm_layout(inputs: int, width: int) -> np.dtype:
    """Input, forget, candidate and output gates, in that order, from the input and then the last output."""
    return dense_layout(inputs + width, 4 * width)


def memory_layout(inputs: int, width: int) -> np.dtype:
    """An LSTM's state. `both` is its input followed by its output."""
    return layout(both=(np.float32, inputs + width), gates=(np.float32, 4 * width), cells=(np.float32, width))


def read_weights(path: Path) -> dict[str, Singles]:
    """A matrix may be stored as bytes, with the step of each row under its name and `.steps`."""
    with np.load(path) as stored:
        return {
            name: stored[name].astype(np.float32) * stored.get(f"{name}.steps", 1)
            for name in stored
            if not name.endswith(".steps")
        }


def load_network(kind: np.dtype, path: Path) -> Record:
    """The file's arrays are named after their fields, as in `entry.bias`."""
    network = new_record(kind)
    for name, weights in read_weights(path).items():
        *parents, field = name.split(".")
        part = reduce(getitem, parents, network)
        part[field] = weights
        if field == "weight":
            part["inputs"] = weights.shape[1]
    return network


@inlined
def dense(layer: Record, inputs: Singles, outputs: Singles) -> None:
    columns = layer.inputs  # a short loop whose length the compiler knows is unrolled, and not vectorised
    for row in range(len(layer.bias)):
        total = layer.bias[row]
        for column in range(columns):
            total += layer.weight[row, column] * inputs[column]
        outputs[row] = total


@inlined
def rectified(layer: Record, inputs: Singles, outputs: Singles) -> None:
    dense(layer, inputs, outputs)
    for k in range(len(layer.bias)):
        outputs[k] = max(0, outputs[k])


@inlined
def remember(lstm: Record, memory: Record, inputs: Singles) -> None:
    """One step of an LSTM."""
    gates, width = memory.gates, len(memory.cells)
    count = len(memory.both) - width
    for k in range(count):
        memory.both[k] = inputs[k]
    dense(lstm, memory.both, gates)
    for k in range(width):
        candidate = sigmoid(gates[k]) * tanh(gates[2 * width + k])
        memory.cells[k] = sigmoid(gates[width + k]) * memory.cells[k] + candidate
        memory.both[count + k] = sigmoid(gates[3 * width + k]) * tanh(memory.cells[k])


@inlined
def add_output(memory: Record, target: Singles) -> None:
    first = len(memory.both) - len(memory.cells)
    for k in range(len(memory.cells)):
        target[k] += memory.both[first + k]


@inlined
def copy_output(memory: Record, target: Singles, start: int) -> None:
    first = len(memory.both) - len(memory.cells)
    for k in range(len(memory.cells)):
        target[start + k] = memory.both[first + k]


@inlined
def forget(memory: Record) -> None:
    for k in range(len(memory.cells)):
        memory.cells[k] = memory.both[len(memory.both) - 1 - k] = 0


@inlined
def sigmoid(x: float) -> np.float32:
    half = np.float32(0.5)
    return half + half * tanh(half * np.float32(x))


@inlined
def tanh(x: np.float32) -> np.float32:
    """Within 1e-5, by a continued fraction. Unlike the C library's, it can work on many units at once."""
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
