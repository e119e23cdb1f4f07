"""The network's shape for an ECG, and its weights."""

from functools import cache
from pathlib import Path

from realtime_anc.dsp.suppress.ecg.attention import Window, attention_layout
from realtime_anc.dsp.suppress.ecg.features import FEATURES
from realtime_anc.dsp.suppress.ecg.grid import FRAME, KNOT
from realtime_anc.dsp.suppress.ecg.noise import KNOT_OUTPUTS
from realtime_anc.dsp.suppress.ecg.slow import LOWS
from realtime_anc.dsp.suppress.network import OFFLINE_WIDTH, WIDTH, network_layout
from realtime_anc.native.layers import load_network
from realtime_anc.native.memory import Record

WEIGHTS_FILE = Path(__file__).with_name("weights.npz")
OUTPUTS = FRAME // KNOT * KNOT_OUTPUTS  # for each frame
ATTENDED = Window(nearest=12, past=256, future=120, stride=1, ahead=8)
NETWORK = network_layout(
    FEATURES, OUTPUTS, offline_features=LOWS, attention=attention_layout(WIDTH, OFFLINE_WIDTH)
)


@cache
def trained_network() -> Record:
    """Load the weights, once for the whole process. Nothing may write to them."""
    return load_network(NETWORK, WEIGHTS_FILE)
