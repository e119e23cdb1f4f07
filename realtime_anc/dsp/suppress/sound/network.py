"""The network that turns clues into band gains. scripts/train/sound/model.py is its twin, which learns.

clues ─ dense ─ onward LSTM ─ recall ─┬────────────────────────── judge ─ live gains
                                      └─ backward LSTM ─ recall ─ judge ─ gains with hindsight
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
)
from realtime_anc.dsp.suppress.recall import Reach, recall_layout
from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.dsp.suppress.sound.judge import judge_layout
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout

# By whether there is a reference. Each of the two jobs is done better by weights of its own.
WEIGHTS_FILES = {
    True: Path(__file__).with_name("with_reference.npz"),
    False: Path(__file__).with_name("one_channel.npz"),
}

WIDTH = 128  # of the dense layer and of the onward LSTM
BACKWARD_WIDTH = 64
CONDITIONS = 2  # lung mode, and several references
RECALLED = Reach(nearest=32, past=352, future=248, sequel=4)


NETWORK = layout(
    entry=dense_layout(CLUES * BANDS, WIDTH),
    biases=(np.float32, (CONDITIONS, WIDTH)),
    onward=lstm_layout(WIDTH, WIDTH),
    recall=recall_layout(WIDTH, WIDTH + BACKWARD_WIDTH),
    backward=lstm_layout(WIDTH, BACKWARD_WIDTH),
    live=judge_layout(WIDTH, tracks=1),
    hindsight=judge_layout(WIDTH + BACKWARD_WIDTH, tracks=2),
)


@cache
def trained_network(has_reference: bool) -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, WEIGHTS_FILES[has_reference])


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
