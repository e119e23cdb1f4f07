"""The network that turns clues into band gains. scripts/train/sound/model.py is its twin, which learns.

    clues ─ dense ─ onward LSTM ─ recall ─┬────────────────────────── judge ─ live gains
                                          └─ backward LSTM ─ recall ─ judge ─ gains with hindsight

A judge is one small layer that all bands share. It sees a band's own clues, and hints from the LSTMs.
"""

from functools import cache
from pathlib import Path

import numpy as np

from realtime_anc.dsp.suppress.layers import (
    Singles,
    add_output,
    dense,
    dense_layout,
    load_network,
    lstm_layout,
    remember,
    sigmoid,
)
from realtime_anc.dsp.suppress.recall import Reach, recall_layout
from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

WIDTH = 128  # of the dense layer and of the onward LSTM
BACKWARD_WIDTH = 64
CONDITIONS = 2  # lung mode, and several references
HINTS = 4  # for each band
JUDGE_WIDTH = 16
LEAST_GAIN = 0.02
RECALLED = Reach(nearest=32, past=352, future=248, sequel=4)


def _judge_layout(inputs: int) -> np.dtype:
    return layout(
        hints=dense_layout(inputs, HINTS * BANDS),
        hidden=dense_layout(CLUES + HINTS, JUDGE_WIDTH),
        verdict=dense_layout(JUDGE_WIDTH, 1),
    )


NETWORK = layout(
    entry=dense_layout(CLUES * BANDS, WIDTH),
    biases=(np.float32, (CONDITIONS, WIDTH)),
    onward=lstm_layout(WIDTH, WIDTH),
    recall=recall_layout(WIDTH, WIDTH + BACKWARD_WIDTH),
    backward=lstm_layout(WIDTH, BACKWARD_WIDTH),
    live=_judge_layout(WIDTH),
    hindsight=_judge_layout(WIDTH + BACKWARD_WIDTH),
)
SCRATCH = layout(hints=(np.float32, HINTS * BANDS), logits=(np.float32, BANDS))


@cache
def trained_network() -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, WEIGHTS_FILE)


def conditions(mode: str, references: int) -> Singles:
    return np.array([mode == "lung", references > 1], np.float32)


@inlined
def summarise(network: Record, memory: Record, clues: Singles, bias: Singles, summary: Singles) -> None:
    """Take in the next frame's flattened clues. `bias` is the conditions times `network.biases`."""
    dense(network.entry, clues, summary)
    for k in range(WIDTH):
        summary[k] = max(0, summary[k] + bias[k])
    remember(network.onward, memory, summary)
    add_output(memory, summary)


@inlined
def decide(judge: Record, scratch: Record, clues: Singles, summary: Singles, gains: Singles) -> None:
    dense(judge.hints, summary, scratch.hints)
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
        gains[band] = LEAST_GAIN + (1 - LEAST_GAIN) * sigmoid(scratch.logits[band])
