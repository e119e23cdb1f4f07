"""A small network that says, for each band and round, how far the body's leak lies under the rest.

scripts/train/leak/model.py is its twin, which learns.

the lower bands' clues ─ dense ─ LSTM ─ hints ─┐
each band's own clues ─────────────────────────┴ dense ─ LSTM ─ chances
"""

from functools import cache
from pathlib import Path

import numpy as np

from realtime_anc.filters.auto.bands import BANDS
from realtime_anc.filters.auto.clues import BODY_BANDS, CLUES
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import (
    add_output,
    dense,
    dense_layout,
    load_network,
    lstm_layout,
    memory_layout,
    rectified,
    remember,
    sigmoid,
)
from realtime_anc.native.memory import Record, array_at, layout

WEIGHTS_FILE = Path(__file__).with_name("judge.npz")
WIDTH, HINTS, LOCAL = 32, 16, 16
MARGINS_DB = (0, 6, 12, 20)  # it gives the chance that the leak lies at least this far under the rest

NETWORK = layout(
    entry=dense_layout(BODY_BANDS * CLUES, WIDTH),
    onward=lstm_layout(WIDTH, WIDTH),
    hints=dense_layout(WIDTH, HINTS),
    near=dense_layout(CLUES + HINTS, LOCAL),
    track=lstm_layout(LOCAL, LOCAL),
    verdict=dense_layout(LOCAL, len(MARGINS_DB)),
)
JUDGE = layout(
    summary=(np.float32, WIDTH),
    row=(np.float32, CLUES + HINTS),
    local=(np.float32, LOCAL),
    chances=(np.float32, (BANDS, len(MARGINS_DB))),
    onward=memory_layout(WIDTH, WIDTH),
    tracks=(memory_layout(LOCAL, LOCAL), BANDS),
)


@cache
def trained_network() -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, WEIGHTS_FILE)


@inlined
def deliberate(judge: Record, network: Record, watch: Record) -> None:
    """Take in a round's clues, and set `chances`."""
    lower = array_at(watch.clues.ctypes.data, 1, BODY_BANDS * CLUES, np.float32)[0]
    rectified(network.entry, lower, judge.summary)
    remember(network.onward, judge.onward, judge.summary)
    add_output(judge.onward, judge.summary)
    dense(network.hints, judge.summary, judge.row[CLUES:])
    for band in range(watch.band_count):
        for clue in range(CLUES):
            judge.row[clue] = watch.clues[band, clue]
        rectified(network.near, judge.row, judge.local)
        remember(network.track, judge.tracks[band], judge.local)
        add_output(judge.tracks[band], judge.local)
        dense(network.verdict, judge.local, judge.chances[band])
        for k in range(len(MARGINS_DB)):
            judge.chances[band, k] = sigmoid(judge.chances[band, k])
