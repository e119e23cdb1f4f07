"""The network's shape for heart and lung sounds, its weights, and how its outputs become band gains."""

from functools import cache
from pathlib import Path

from realtime_anc.dsp.suppress.network import network_layout
from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.features import INSTANT_FEATURES
from realtime_anc.dsp.suppress.sound.frames import INPUTS
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, load_network, sigmoid
from realtime_anc.native.memory import Record

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
OUTPUTS = (1 + INSTANT_FEATURES) * BANDS
LEAST_GAIN = 0.035  # deeper cuts flicker, which is heard as musical noise
# A network that has learnt from squared errors hedges. In use its gains are pushed towards either end.
STEEPNESS = 1.4  # multiplies a gain's logit
LOGIT_OFFSET = 0.3  # is subtracted from that
# Offline the network is surer of what is noise, and with one microphone would take more of a lung's breath.
OFFLINE_LUNG_LOGIT_OFFSET = -0.5
NETWORK = network_layout(INPUTS, OUTPUTS)


@cache
def trained_network() -> Record:
    """Load the weights, once for the whole process. Nothing may write to them."""
    return load_network(NETWORK, WEIGHTS_FILE)


@inlined
def band_gains(
    outputs: Singles, inputs: Singles, least_gains: Singles, offset: float, gains: Singles
) -> None:
    """Turn the network's outputs into `gains`, none of them under its band's least gain.

    The outputs are, for each band, the weights of its own instant features and then a bias.
    """
    for band in range(BANDS):
        logit = outputs[INSTANT_FEATURES * BANDS + band]
        for feature in range(INSTANT_FEATURES):
            logit += outputs[feature * BANDS + band] * inputs[feature * BANDS + band]
        gain = sigmoid(STEEPNESS * logit - offset)
        gains[band] = max(LEAST_GAIN + (1 - LEAST_GAIN) * gain, least_gains[band])
