"""Tells whether a channel clips, either at full scale or at a preamplifier's own ceiling."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from realtime_anc.native.memory import Floats

_AT_FULL_SCALE = 0.999
_CLIPPED_SAMPLES = 3  # in a chunk
_FINE_LEVELS = 12  # in the tenth of the range below a ceiling
_FEWEST_CHUNKS = 4  # that hold a beat, and so show how far the signal can swing


class Extremes(NamedTuple):
    """What one chunk shows of clipping. The last axis of each array is the channel."""

    is_at_full_scale: np.ndarray
    mean: Floats
    edges: Floats  # the lowest sample, and the highest
    is_piled_up: np.ndarray  # at each of those

    @property
    def is_suspect(self) -> bool:
        return bool(self.is_at_full_scale.any() or self.is_piled_up.any())


def extremes_of(chunks: Floats, full_scale: float | None) -> list[Extremes]:
    """Summarise each of chunks x channels x samples."""
    ceiling = _AT_FULL_SCALE * (full_scale or np.inf)
    is_at_full_scale = np.count_nonzero(np.abs(chunks) >= ceiling, axis=-1) >= _CLIPPED_SAMPLES
    edges = np.stack([chunks.min(axis=-1), chunks.max(axis=-1)], axis=1)
    counts = np.count_nonzero(chunks[:, None] == edges[..., None], axis=-1)
    is_piled_up = np.zeros(edges.shape, bool)
    for chunk, side, channel in np.argwhere(counts >= 2 * _CLIPPED_SAMPLES):
        place = chunk, side, channel
        is_piled_up[place] = _is_a_ceiling(chunks[chunk, channel], edges[place], counts[place])
    return list(map(Extremes, is_at_full_scale, chunks.mean(axis=-1), edges, is_piled_up))


def clipped_channels(chunks: Sequence[Extremes]) -> np.ndarray:
    """Flag each channel that clips in any of the last few chunks.

    Electrocardiographs compress a quiet baseline into level steps. So samples that pile up count only at a
    level that none of the chunks passes, and that lies far from their mean.
    """
    is_at_full_scale, means, edges, is_piled_up = map(np.array, zip(*chunks, strict=True))
    clips = is_at_full_scale.any(axis=0)
    if len(chunks) >= _FEWEST_CHUNKS:
        low, high = outermost = np.array([edges[:, 0].min(axis=0), edges[:, 1].max(axis=0)])
        is_far_out = np.abs(outermost - means.mean(axis=0)) > (high - low) / 4
        clips |= (is_piled_up & (edges == outermost) & is_far_out).any(axis=(0, 1))
    return np.asarray(clips)


def _is_a_ceiling(samples: Floats, extreme: float, at_it: int) -> bool:
    """Tell whether more samples lie at an extreme than a smooth peak would put there."""
    span = np.ptp(samples)
    if abs(extreme - samples.mean()) <= span / 4:  # a flat baseline
        return False
    near_it = samples[(np.abs(samples - extreme) < span / 10) & (samples != extreme)]
    levels = len(np.unique(near_it))
    # The top step of a coarse converter holds a smooth peak for long, too.
    return bool(levels > 2 and at_it > len(near_it) * max(1, _FINE_LEVELS / levels))
