"""The network's shape for heart and lung sounds, its weights, and how its outputs become band gains."""

from functools import cache
from pathlib import Path

from realtime_anc.dsp.suppress.attention import Window
from realtime_anc.dsp.suppress.network import network_layout
from realtime_anc.dsp.suppress.sound.bands import BANDS
from realtime_anc.dsp.suppress.sound.features import FEATURES, INSTANT_FEATURES
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, load_network, sigmoid
from realtime_anc.native.memory import Record

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
CONDITIONS = 8  # inputs that follow the bands' features; those that are unused fill a vector register
INPUTS, OUTPUTS = FEATURES * BANDS + CONDITIONS, (1 + INSTANT_FEATURES) * BANDS
GAIN_FLOOR = 0.035  # deeper cuts flicker, which is heard as musical noise
ATTENDED = Window(nearest=32, past=560, future=248, stride=2, ahead=4)
NETWORK = network_layout(INPUTS, OUTPUTS)


@cache
def trained_network() -> Record:
    """One copy for the whole process; nothing writes to it."""
    return load_network(NETWORK, WEIGHTS_FILE)


def conditions(mode: str, references: int) -> list[bool]:
    """What is noise over a heart can be a finding in a lung, so the network is told the mode."""
    told = [mode == "lung", mode != "lung", references == 0, references == 1, references > 1]
    return told + [False] * (CONDITIONS - len(told))


@inlined
def band_gains(outputs: Singles, inputs: Singles, gains: Singles) -> None:
    """The outputs are, for each band, the weights of its own instant features and then a bias."""
    for band in range(BANDS):
        logit = outputs[INSTANT_FEATURES * BANDS + band]
        for feature in range(INSTANT_FEATURES):
            logit += outputs[feature * BANDS + band] * inputs[feature * BANDS + band]
        gains[band] = GAIN_FLOOR + (1 - GAIN_FLOOR) * sigmoid(logit)
