"""The network that turns clues into band gains. scripts/train/sound/model.py is its twin, which learns.

clues ─ dense ─ onward LSTM ─ recall ─┬────────────────────────── judge ─ live gains
                                      └─ backward LSTM ─ recall ─ judge ─ gains with hindsight
"""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from realtime_anc.dsp.suppress.recall import Reach, recall_layout
from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.dsp.suppress.sound.judge import judge_layout
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import (
    Singles,
    add_output,
    dense,
    dense_layout,
    load_network,
    lstm_layout,
    remember,
)
from realtime_anc.native.memory import Record, layout

WIDTH = 128  # of the dense layer and of the onward LSTM
BACKWARD_WIDTH = 64
RECALLED = Reach(nearest=32, past=352, future=248, sequel=4)


NETWORK = layout(
    entry=dense_layout(CLUES * BANDS, WIDTH),
    several=(np.float32, WIDTH),  # added to the bias of `entry` when there are several references
    onward=lstm_layout(WIDTH, WIDTH),
    recall=recall_layout(WIDTH, WIDTH + BACKWARD_WIDTH),
    backward=lstm_layout(WIDTH, BACKWARD_WIDTH),
    live=judge_layout(WIDTH, tracks=1),
    hindsight=judge_layout(WIDTH + BACKWARD_WIDTH, tracks=2),
)


class Job(NamedTuple):
    """Each has weights of its own: what is noise over a heart can be a finding in a lung."""

    mode: str
    has_reference: bool

    @property
    def weights_file(self) -> Path:
        channels = "with_reference" if self.has_reference else "one_channel"
        return Path(__file__).with_name("weights") / f"{self.mode}_{channels}.npz"


@cache
def trained_network(job: Job) -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, job.weights_file)


@inlined
def summarise(network: Record, memory: Record, clues: Singles, bias: Singles, summary: Singles) -> None:
    """Take in the next frame's flattened clues. `bias` is `network.several`, or zeros."""
    dense(network.entry, clues, summary)
    for k in range(WIDTH):
        summary[k] = max(0, summary[k] + bias[k])
    remember(network.onward, memory, summary)
    add_output(memory, summary)
