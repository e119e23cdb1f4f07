"""The network of both suppressors. scripts/train/network.py is the same network in PyTorch.

features ─ 2 dense ─ LSTM ─ * ─ LSTM ─┬───────────────────── head ─ live outputs
                                      └─ backward LSTM ─ * ─ head ─ offline outputs

The ECG's adds attention at each star. The sound's is told what the other beats hold, and needs none.
"""

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import (
    Singles,
    add_output,
    copy_output,
    dense,
    dense_layout,
    dense_relu,
    lstm_layout,
    lstm_state_layout,
    lstm_step,
)
from realtime_anc.native.memory import Record, layout

ENCODER_WIDTH, WIDTH, BACKWARD_WIDTH = 192, 128, 96
OFFLINE_WIDTH = WIDTH + BACKWARD_WIDTH


def network_layout(features: int, outputs: int, offline_features: int = 0, **more: np.dtype) -> np.dtype:
    """Make the record type of a network's weights.

    `offline_features` go straight to the offline head, after the hidden units. `more` adds further layers.
    """

    def head(inputs: int) -> np.dtype:
        return layout(hidden=dense_layout(inputs, WIDTH), output=dense_layout(WIDTH, outputs))

    return layout(
        encoder=dense_layout(features, ENCODER_WIDTH),
        projection=dense_layout(ENCODER_WIDTH, WIDTH),
        first=lstm_layout(WIDTH, WIDTH),
        second=lstm_layout(WIDTH, WIDTH),
        backward=lstm_layout(WIDTH, BACKWARD_WIDTH),
        live=head(WIDTH),
        offline=head(OFFLINE_WIDTH + offline_features),
        **more,
    )


NETWORK_STATE = layout(
    scratch=(np.float32, ENCODER_WIDTH),
    first=lstm_state_layout(WIDTH, WIDTH),
    second=lstm_state_layout(WIDTH, WIDTH),
    backward=lstm_state_layout(WIDTH, BACKWARD_WIDTH),
)


@inlined
def encode(network: Record, state: Record, features: Singles, hidden: Singles) -> None:
    """Run the next frame through the encoder and the first LSTM, into the first `WIDTH` units of `hidden`."""
    dense_relu(network.encoder, features, state.scratch)
    dense(network.projection, state.scratch, hidden)
    lstm_step(network.first, state.first, hidden)
    add_output(state.first, hidden)


@inlined
def refine(network: Record, state: Record, hidden: Singles) -> None:
    """Run a frame's hidden units through the second LSTM, and add its output to them."""
    lstm_step(network.second, state.second, hidden)
    add_output(state.second, hidden)


@inlined
def add_future(state: Record, hidden: Singles) -> None:
    """Complete a frame's hidden units for the offline head, once the backward LSTM has reached it."""
    copy_output(state.backward, hidden, WIDTH)


@inlined
def run_head(head: Record, state: Record, hidden: Singles, outputs: Singles) -> None:
    """Compute a frame's outputs from its hidden units, with the live or the offline head."""
    dense_relu(head.hidden, hidden, state.scratch)
    dense(head.output, state.scratch, outputs)
