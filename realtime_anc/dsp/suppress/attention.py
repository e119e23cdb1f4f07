"""One head of self-attention over the last few seconds, with a key-value cache.

The heart repeats itself and most noise does not, so the same phase of other cycles tells them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, dense, dense_layout
from realtime_anc.native.memory import Record, layout

KEY, VALUE = 32, 64
KEY_NORM = 4.0  # a frame's key is also its query
NULL_SCORE = 8.0  # of a key whose value is zero, so that a frame unlike all others attends to nothing


class Window(NamedTuple):
    """Which frames are attended to. All figures are in frames."""

    nearest: int  # nearer ones belong to the same beat
    past: int
    future: int  # offline only
    stride: int
    ahead: int  # a frame's value includes a projection of the frame this much later


def attention_layout(width: int, offline_width: int) -> np.dtype:
    return layout(
        key=dense_layout(width, KEY),
        value=dense_layout(width, VALUE),
        value_ahead=dense_layout(width, VALUE),
        live_output=dense_layout(VALUE, width),
        offline_output=dense_layout(VALUE, offline_width),
    )


def cache_layout(frames: int, width: int) -> np.dtype:
    return layout(
        count=int,
        keys=(np.float32, (frames, KEY)),
        values=(np.float32, (frames, VALUE)),
        context=(np.float32, VALUE),
        output=(np.float32, width),
    )


@inlined
def cache_frame(attention: Record, cache: Record, window: Window, hidden: Singles) -> None:
    key, frames = cache.keys[cache.count % len(cache.keys)], len(cache.keys)
    dense(attention.key, hidden, key)
    scale = KEY_NORM / math.sqrt(_dot(key, key) + 1e-24)
    for k in range(KEY):
        key[k] *= scale
    if cache.count % window.stride == 0:
        dense(attention.value, hidden, cache.values[cache.count % frames])
    if (cache.count - window.ahead) % window.stride == 0:
        dense(attention.value_ahead, hidden, cache.context)
        for k in range(VALUE):
            cache.values[(cache.count - window.ahead) % frames, k] += cache.context[k]
    cache.count += 1


@inlined
def attend(output: Record, cache: Record, window: Window, now: int, future: int, target: Singles) -> None:
    """Add to `target` the layer `output` of frame `now`'s context, which reaches `future` frames ahead."""
    frames, total, first = len(cache.keys), np.float32(1), max(0, now - window.past)
    for k in range(VALUE):
        cache.context[k] = 0
    for other in range(first + -first % window.stride, now + future + 1, window.stride):
        if abs(other - now) >= window.nearest:
            score = _dot(cache.keys[now % frames], cache.keys[other % frames])
            weight, value = np.float32(math.exp(score - NULL_SCORE)), cache.values[other % frames]
            total += weight
            for k in range(VALUE):
                cache.context[k] += weight * value[k]
    for k in range(VALUE):
        cache.context[k] /= total
    dense(output, cache.context, cache.output)
    for k in range(len(output.bias)):
        target[k] += cache.output[k]


@inlined
def _dot(a: Singles, b: Singles) -> np.float32:
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
