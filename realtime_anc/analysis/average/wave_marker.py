"""The network that says where the waves of one lead's average beat begin and end.

It is the beat marker's U-Net with weights of its own, which scripts/train/waves makes. For each of the four
edges it gives a probability over the frames. What that lacks of 1 is the chance that there is no such wave.
"""

from pathlib import Path

import numpy as np
from scipy import ndimage, special

from realtime_anc.analysis.beats.marker import Singles, logits
from realtime_anc.native.memory import Floats

WEIGHTS = Path(__file__).with_name("wave_edges.npz")
FRAME_RATE = 250
R_PEAK_FRAME = 128
FRAME_TIMES_S = (np.arange(320) - R_PEAK_FRAME) / FRAME_RATE
EDGES = 4  # P onset, QRS onset, QRS end, T end. As many outputs follow, for each one's absence.

_QRS = np.abs(FRAME_TIMES_S) < 0.1
_SPIKE_FRAMES = 5  # a median over these takes a pacemaker's spike out
_SLOW_FRAMES = 3  # the standard deviation of the smoothing for P and T waves


def edge_probabilities(beat: Floats) -> Floats:
    """Turn one lead at `FRAME_TIMES_S` into edges x frames."""
    outputs = logits(WEIGHTS, features_of(beat[None])[0]).astype(float)
    choices = np.vstack([outputs[:, :EDGES], outputs[R_PEAK_FRAME, EDGES:]])
    return np.asarray(special.softmax(choices, axis=0)[:-1].T)


def features_of(beats: Floats) -> Singles:
    """Turn beats x frames into beats x frames x features, which depend on no unit and no offset."""
    spikeless = ndimage.median_filter(beats, (1, _SPIKE_FRAMES))
    baseline = np.median(spikeless, axis=1, keepdims=True)
    height = np.ptp(spikeless[:, _QRS], axis=1, keepdims=True) + 0.2 * np.ptp(
        spikeless, axis=1, keepdims=True
    )
    height[height == 0] = 1
    wave = (beats - baseline) / height
    slope = np.gradient(wave, axis=1)
    slow_slope = ndimage.gaussian_filter1d((spikeless - baseline) / height, _SLOW_FRAMES, axis=1, order=1)
    times = np.broadcast_to(FRAME_TIMES_S, wave.shape)
    features = [2 * wave, np.arcsinh(12 * wave) / 2, np.arcsinh(60 * slope) / 2, np.arcsinh(150 * slow_slope)]
    return np.stack([*features, 3 * times, np.tanh(12 * times)], axis=-1, dtype=np.float32)
