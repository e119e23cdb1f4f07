"""The network that turns clues into band gains. scripts/train/model.py is its twin, which learns.

    clues ─ dense ─ onward LSTM ─ ─┬─────────────────── judge ─ live gains
                                  └─ backward LSTM ─── judge ─ gains with hindsight

A judge is one small layer that all bands share. It sees a band's own clues, and hints from the LSTMs.
"""

import math
from functools import cache
from pathlib import Path

import numpy as np

from realtime_anc.dsp.suppress.bands import BANDS
from realtime_anc.dsp.suppress.clues import CLUES
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout, new_record

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

WIDTH = 128  # of the dense layer and of the onward LSTM
BACKWARD_WIDTH = 64
CONDITIONS = 2  # lung mode, and several references
HINTS = 4  # for each band
JUDGE_WIDTH = 16
LEAST_GAIN = 0.02

Singles = np.ndarray


def _dense_layout(inputs: int, outputs: int) -> np.dtype:
    return layout(weight=(np.float32, (outputs, inputs)), bias=(np.float32, outputs))


def _lstm_layout(width: int) -> np.dtype:
    """Input, forget, candidate and output gates, in that order, from the input and then the last output."""
    return _dense_layout(WIDTH + width, 4 * width)


def _judge_layout(inputs: int) -> np.dtype:
    return layout(
        hints=_dense_layout(inputs, HINTS * BANDS),
        hidden=_dense_layout(CLUES + HINTS, JUDGE_WIDTH),
        verdict=_dense_layout(JUDGE_WIDTH, 1),
    )


def memory_layout(width: int) -> np.dtype:
    """An LSTM's state. `both` is its input followed by its output."""
    return layout(both=(np.float32, WIDTH + width), gates=(np.float32, 4 * width), cells=(np.float32, width))


NETWORK = layout(
    entry=_dense_layout(CLUES * BANDS, WIDTH),
    biases=(np.float32, (CONDITIONS, WIDTH)),
    onward=_lstm_layout(WIDTH),
    backward=_lstm_layout(BACKWARD_WIDTH),
    live=_judge_layout(WIDTH),
    hindsight=_judge_layout(WIDTH + BACKWARD_WIDTH),
)
SCRATCH = layout(hints=(np.float32, HINTS * BANDS), logits=(np.float32, BANDS))


@cache
def trained_network() -> Record:
    """One copy for the whole process; nothing writes to it."""
    network = new_record(NETWORK)
    with np.load(WEIGHTS_FILE) as weights:
        for name in weights:
            part = network
            for field in name.split("."):
                part = part[field]
            part[...] = weights[name]
    return network


def conditions(mode: str, references: int) -> Singles:
    return np.array([mode == "lung", references > 1], np.float32)


@inlined
def summarise(network: Record, memory: Record, clues: Singles, bias: Singles, summary: Singles) -> None:
    """Take in the next frame's flattened clues. `bias` is the conditions times `network.biases`."""
    _dense(network.entry, clues, summary)
    for k in range(WIDTH):
        summary[k] = max(0, summary[k] + bias[k])
    remember(network.onward, memory, summary)
    for k in range(WIDTH):
        summary[k] += memory.both[WIDTH + k]


@inlined
def remember(lstm: Record, memory: Record, inputs: Singles) -> None:
    """One step of an LSTM."""
    gates, width = memory.gates, len(memory.cells)
    for k in range(WIDTH):
        memory.both[k] = inputs[k]
    _dense(lstm, memory.both, gates)
    for k in range(width):
        candidate = _sigmoid(gates[k]) * _tanh(gates[2 * width + k])
        memory.cells[k] = _sigmoid(gates[width + k]) * memory.cells[k] + candidate
        memory.both[WIDTH + k] = _sigmoid(gates[3 * width + k]) * _tanh(memory.cells[k])


@inlined
def forget(memory: Record) -> None:
    for k in range(len(memory.cells)):
        memory.cells[k] = memory.both[WIDTH + k] = 0


@inlined
def decide(judge: Record, scratch: Record, clues: Singles, summary: Singles, gains: Singles) -> None:
    _dense(judge.hints, summary, scratch.hints)
    for band in range(BANDS):
        scratch.logits[band] = judge.verdict.bias[0]
    for unit in range(JUDGE_WIDTH):
        weights = judge.hidden.weight[unit]
        for band in range(BANDS):
            total = judge.hidden.bias[unit]
            for k in range(CLUES):
                total += weights[k] * clues[k * BANDS + band]
            for k in range(HINTS):
                total += weights[CLUES + k] * scratch.hints[band * HINTS + k]
            scratch.logits[band] += judge.verdict.weight[0, unit] * max(np.float32(0), total)
    for band in range(BANDS):
        gains[band] = LEAST_GAIN + (1 - LEAST_GAIN) * _sigmoid(scratch.logits[band])


@inlined
def _dense(layer: Record, inputs: Singles, outputs: Singles) -> None:
    rows, columns = layer.weight.shape
    for row in range(rows):
        total = layer.bias[row]
        for column in range(columns):
            total += layer.weight[row, column] * inputs[column]
        outputs[row] = total


@inlined
def _sigmoid(x: float) -> float:
    return 1 / (1 + math.exp(-x))


@inlined
def _tanh(x: float) -> float:
    return 2 * _sigmoid(x + x) - 1
