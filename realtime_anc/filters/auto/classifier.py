"""The leak classifier, which says for each band and round how far the body's leak lies under the rest.

scripts/train/leak/model.py is the same network in PyTorch.

the lower bands' features ─ dense ─ LSTM ─ context ─┐
each band's own features ───────────────────────────┴ dense ─ LSTM ─ probabilities
"""

from functools import cache
from pathlib import Path

import numpy as np

from realtime_anc.filters.auto.bands import BANDS
from realtime_anc.filters.auto.features import BODY_BANDS, FEATURES
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import (
    add_output,
    dense,
    dense_layout,
    dense_relu,
    load_network,
    lstm_layout,
    lstm_state_layout,
    lstm_step,
    sigmoid,
)
from realtime_anc.native.memory import Record, array_at, layout

WEIGHTS_FILE = Path(__file__).with_name("classifier.npz")
WIDTH, CONTEXT, BAND_WIDTH = 32, 16, 16
MARGINS_DB = (0, 6, 12, 20)  # it gives the probability that the leak lies at least this far under the rest

NETWORK = layout(
    encoder=dense_layout(BODY_BANDS * FEATURES, WIDTH),
    lstm=lstm_layout(WIDTH, WIDTH),
    context=dense_layout(WIDTH, CONTEXT),
    band_encoder=dense_layout(FEATURES + CONTEXT, BAND_WIDTH),
    band_lstm=lstm_layout(BAND_WIDTH, BAND_WIDTH),
    output=dense_layout(BAND_WIDTH, len(MARGINS_DB)),
)
CLASSIFIER = layout(
    hidden=(np.float32, WIDTH),
    row=(np.float32, FEATURES + CONTEXT),
    band_hidden=(np.float32, BAND_WIDTH),
    probabilities=(np.float32, (BANDS, len(MARGINS_DB))),
    lstm=lstm_state_layout(WIDTH, WIDTH),
    band_lstms=(lstm_state_layout(BAND_WIDTH, BAND_WIDTH), BANDS),
)


@cache
def trained_network() -> Record:
    """Load the weights, once for the whole process. Nothing may write to them."""
    return load_network(NETWORK, WEIGHTS_FILE)


@inlined
def classify(classifier: Record, network: Record, extractor: Record) -> None:
    """Run the network on a round's features, and set `classifier.probabilities`."""
    lower = array_at(extractor.features.ctypes.data, 1, BODY_BANDS * FEATURES, np.float32)[0]
    dense_relu(network.encoder, lower, classifier.hidden)
    lstm_step(network.lstm, classifier.lstm, classifier.hidden)
    add_output(classifier.lstm, classifier.hidden)
    dense(network.context, classifier.hidden, classifier.row[FEATURES:])
    for band in range(extractor.band_count):
        for feature in range(FEATURES):
            classifier.row[feature] = extractor.features[band, feature]
        dense_relu(network.band_encoder, classifier.row, classifier.band_hidden)
        lstm_step(network.band_lstm, classifier.band_lstms[band], classifier.band_hidden)
        add_output(classifier.band_lstms[band], classifier.band_hidden)
        dense(network.output, classifier.band_hidden, classifier.probabilities[band])
        for k in range(len(MARGINS_DB)):
            classifier.probabilities[band, k] = sigmoid(classifier.probabilities[band, k])
