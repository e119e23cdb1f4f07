"""The network that judges a lead. scripts/train/ecg/model.py is its twin, which learns.

window ─ 2 dense ─ LSTM ─ recall ─ LSTM ─┬────────────────────────── judge ─ live verdicts
                                         └─ backward LSTM ─ recall ─ judge ─ verdicts with hindsight
"""

from functools import cache
from pathlib import Path

import numpy as np

from realtime_anc.dsp.suppress.ecg.grid import FRAME, KNOT
from realtime_anc.dsp.suppress.ecg.noise import VERDICT
from realtime_anc.dsp.suppress.ecg.slow import LOWS
from realtime_anc.dsp.suppress.ecg.view import CLUES
from realtime_anc.dsp.suppress.recall import Reach, add_recalled, diary_layout, note, recall_layout
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import (
    Singles,
    add_output,
    dense,
    dense_layout,
    load_network,
    lstm_layout,
    memory_layout,
    rectified,
    remember,
)
from realtime_anc.native.memory import Record, layout

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")

ENTRY_WIDTH, WIDTH, BACKWARD_WIDTH = 192, 128, 96
SUMMARY = WIDTH + BACKWARD_WIDTH + LOWS  # with hindsight
VERDICTS = FRAME // KNOT * VERDICT  # for each frame
RECALLED = Reach(nearest=12, past=256, future=120, sequel=8)


def _judge_layout(inputs: int) -> np.dtype:
    return layout(hidden=dense_layout(inputs, WIDTH), verdicts=dense_layout(WIDTH, VERDICTS))


NETWORK = layout(
    entry=dense_layout(CLUES, ENTRY_WIDTH),
    narrowing=dense_layout(ENTRY_WIDTH, WIDTH),
    first=lstm_layout(WIDTH, WIDTH),
    recall=recall_layout(WIDTH, WIDTH + BACKWARD_WIDTH),
    second=lstm_layout(WIDTH, WIDTH),
    backward=lstm_layout(WIDTH, BACKWARD_WIDTH),
    live=_judge_layout(WIDTH),
    hindsight=_judge_layout(SUMMARY),
)
MIND = layout(
    clues=(np.float32, CLUES),
    hidden=(np.float32, ENTRY_WIDTH),
    first=memory_layout(WIDTH, WIDTH),
    second=memory_layout(WIDTH, WIDTH),
    backward=memory_layout(WIDTH, BACKWARD_WIDTH),
    diary=diary_layout(512),
)


@cache
def trained_network() -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, WEIGHTS_FILE)


@inlined
def summarise(network: Record, mind: Record, summary: Singles) -> None:
    """Take in the next frame, whose clues are in `mind`."""
    rectified(network.entry, mind.clues, mind.hidden)
    dense(network.narrowing, mind.hidden, summary)
    remember(network.first, mind.first, summary)
    add_output(mind.first, summary)
    note(network.recall, mind.diary, RECALLED, summary)
    add_recalled(network.recall.past, mind.diary, RECALLED, mind.diary.count - 1, 0, summary)
    remember(network.second, mind.second, summary)
    add_output(mind.second, summary)


@inlined
def decide(judge: Record, mind: Record, summary: Singles, verdicts: Singles) -> None:
    rectified(judge.hidden, summary, mind.hidden)
    dense(judge.verdicts, mind.hidden, verdicts)
