"""The network's last part, which all bands share. It follows each band through time, beside its neighbours.

    a band's clues, and hints from the summary ─ near ─┬─ LSTM ─ mix ─ verdict ─ gain
                                                       └───────── direct ──┘

Its arrays have a row for each unit and a lane for each band, so that all bands are worked out at once.
"""

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.clues import CLUES
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, dense, dense_layout, lstm_layout, sigmoid, tanh
from realtime_anc.native.memory import Record, layout

HINTS = 6  # for each band
LOCAL, TRACKED, MIXED = 32, 16, 16  # the units of `near`, of the LSTM and of `mix`
NEIGHBOURS = 3
LEAST_GAIN = 0.035  # deeper cuts flicker, which leaves a scatter of tones

_LANES = 32  # whole vectors. In the rows that are read, band k has place k + 1, between zeros
_ZERO = np.float32(0)


def judge_layout(inputs: int, tracks: int) -> np.dtype:
    """With hindsight there are two tracks: its own, which runs backwards, and the live judge's."""
    return layout(
        hints=dense_layout(inputs, HINTS * BANDS),
        near=dense_layout(NEIGHBOURS * (CLUES + HINTS), LOCAL),
        track=lstm_layout(LOCAL, TRACKED),
        mix=dense_layout(NEIGHBOURS * (LOCAL + tracks * TRACKED), MIXED),
        direct=dense_layout(LOCAL, 1),
        verdict=dense_layout(MIXED, 1),
    )


BENCH = layout(
    hints=(np.float32, HINTS * BANDS),
    seen=(np.float32, (CLUES + HINTS, _LANES + 2)),
    units=(np.float32, (LOCAL + 2 * TRACKED, _LANES + 2)),  # the local ones, its own track, and the other
    cells=(np.float32, (TRACKED, _LANES)),
    sums=(np.float32, (4 * TRACKED, _LANES)),
)


@inlined
def follow(judge: Record, bench: Record, clues: Singles, summary: Singles) -> None:
    """Take in a frame. Its clues are flat, clue by clue."""
    dense(judge.hints, summary, bench.hints)
    for band in range(BANDS):
        for k in range(CLUES):
            bench.seen[k, 1 + band] = clues[k * BANDS + band]
        for k in range(HINTS):
            bench.seen[CLUES + k, 1 + band] = bench.hints[band * HINTS + k]
    _add_up(judge.near, bench.seen, NEIGHBOURS, bench.sums)
    for unit in range(LOCAL):
        for band in range(BANDS):
            bench.units[unit, 1 + band] = max(_ZERO, bench.sums[unit, band])
    _add_up(judge.track, bench.units, 1, bench.sums)
    gates = bench.sums
    for k in range(TRACKED):
        for lane in range(_LANES):
            candidate = sigmoid(gates[k, lane]) * tanh(gates[2 * TRACKED + k, lane])
            bench.cells[k, lane] = sigmoid(gates[TRACKED + k, lane]) * bench.cells[k, lane] + candidate
            gates[k, lane] = sigmoid(gates[3 * TRACKED + k, lane]) * tanh(bench.cells[k, lane])
        for band in range(BANDS):
            bench.units[LOCAL + k, 1 + band] = gates[k, band]


@inlined
def decide(judge: Record, bench: Record, gains: Singles) -> None:
    """For the frame that was followed last."""
    _add_up(judge.mix, bench.units, NEIGHBOURS, bench.sums)
    for band in range(BANDS):
        logit = judge.direct.bias[0] + judge.verdict.bias[0]
        for unit in range(LOCAL):
            logit += judge.direct.weight[0, unit] * bench.units[unit, 1 + band]
        for unit in range(MIXED):
            logit += judge.verdict.weight[0, unit] * max(_ZERO, bench.sums[unit, band])
        gains[band] = LEAST_GAIN + (1 - LEAST_GAIN) * sigmoid(logit)


@inlined
def start_afresh(bench: Record) -> None:
    for k in range(TRACKED):
        for lane in range(_LANES):
            bench.cells[k, lane] = bench.units[LOCAL + k, 1 + lane] = 0


@inlined
def keep_track(bench: Record, kept: Singles) -> None:
    for k in range(TRACKED):
        for band in range(BANDS):
            kept[k, band] = bench.units[LOCAL + k, 1 + band]


@inlined
def take_other_track(bench: Record, kept: Singles) -> None:
    for k in range(TRACKED):
        for band in range(BANDS):
            bench.units[LOCAL + TRACKED + k, 1 + band] = kept[k, band]


@inlined
def _add_up(layer: Record, rows: Singles, span: int, sums: Singles) -> None:
    """A dense layer on `span` bands about each band. Four inputs at a time spare most loads of the sums."""
    outputs, inputs = layer.weight.shape[0], layer.weight.shape[1] // span
    for unit in range(outputs):
        for lane in range(_LANES):
            sums[unit, lane] = layer.bias[unit]
        for side in range(span):
            shift, weights = 1 - span // 2 + side, layer.weight[unit, side * inputs :]
            for k in range(0, inputs, 4):
                a, b, c, d = weights[k], weights[k + 1], weights[k + 2], weights[k + 3]
                for lane in range(_LANES):
                    at = lane + shift
                    sums[unit, lane] += (
                        a * rows[k, at] + b * rows[k + 1, at] + c * rows[k + 2, at] + d * rows[k + 3, at]
                    )
