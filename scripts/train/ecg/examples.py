"""From a scene to what the network learns from, by way of the product's own feature extractor."""

from typing import Generic, NamedTuple, TypeVar

import numpy as np
from scipy import fft

from realtime_anc.dsp.suppress.ecg.features import EXTRACTOR, FEATURES, extract
from realtime_anc.dsp.suppress.ecg.grid import AHEAD, BEHIND, FRAME
from realtime_anc.dsp.suppress.ecg.noise import smoothers
from realtime_anc.dsp.suppress.ecg.slow import REACH, low_passes
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import Floats, address_of, new_record, record_at
from scripts.train.ecg.scenes import Scene
from scripts.train.ecg.signals import RATE

Array = TypeVar("Array")  # NumPy's for one example, PyTorch's for a batch

FRAMES = 512  # that are learnt from, at the scene's end

_MARGIN = 2 * RATE  # at the end, where the filters' edges show
_SMOOTHERS, _LOW_PASSES = smoothers(), low_passes()


class Example(NamedTuple, Generic[Array]):
    features: Array  # frames x features
    levels: Array  # for each frame
    scales: Array
    lows: Array  # frames x knots x corners
    smoothed: Array  # smoothers x samples; the first row is the lead
    clean: Array
    findings: Array


def example(scene: Scene) -> Example[np.ndarray]:
    *by_frame, smoothed = inputs_of(scene.noisy)
    frames = slice(-FRAMES - _MARGIN // FRAME, -_MARGIN // FRAME)
    samples = slice(-FRAMES * FRAME - _MARGIN, -_MARGIN)
    by_sample = (part[..., samples] for part in (smoothed, scene.clean, scene.findings))
    return Example(*(part.astype(np.float32) for part in (*(part[frames] for part in by_frame), *by_sample)))


def inputs_of(lead: Floats) -> tuple[np.ndarray, Floats, Floats, Floats, Floats]:
    """The first five parts of an `Example`. As in the chain, the lead is zero before its start."""
    frames, extractor = len(lead) // FRAME, new_record(EXTRACTOR)
    features, levels, scales = np.empty((frames, FEATURES), np.float32), np.empty(frames), np.empty(frames)
    _collect(address_of(extractor), np.pad(lead, (BEHIND, AHEAD)), features, levels, scales)
    size, reach = fft.next_fast_len(len(lead) + _SMOOTHERS.shape[1], real=True), _SMOOTHERS.shape[1] // 2
    smoothed = fft.irfft(fft.rfft(lead, size) * fft.rfft(_SMOOTHERS, size), size)
    means = np.pad(
        np.pad(lead[: frames * FRAME].reshape(-1, FRAME).mean(axis=1), (REACH, 0)), (0, REACH), "edge"
    )
    windows = np.lib.stride_tricks.sliding_window_view(means, 2 * REACH + 1)
    lows = np.tensordot(windows, _LOW_PASSES, (1, 2))
    return features, levels, scales, lows, smoothed[:, reach : reach + frames * FRAME]


@entry
def _collect(address: int, lead: Floats, features: np.ndarray, levels: Floats, scales: Floats) -> None:
    extractor = record_at(address, EXTRACTOR)
    for frame in range(len(features)):
        extract(extractor, lead[frame * FRAME :], features[frame])
        levels[frame], scales[frame] = extractor.level, extractor.scale
