"""One head of self-attention over the last few seconds, with a key-value cache.

The heart repeats itself and most noise does not, so the same phase of other cycles tells them apart.
"""

import math
from typing import NamedTuple

import numpy as np

from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, dense, dense_layout
from realtime_anc.native.memory import Record, layout

KEY, VALUE = 32, 64
KEY_NORM = 4.0  # a frame's key is also its query
NULL_SCORE = 8.0  # of a key whose value is zero, so that a frame unlike all others attends to nothing


class Window(NamedTuple):
    """Says which frames are attended to. All figures are in frames."""

    nearest: int  # nearer ones belong to the same beat
    past: int
    future: int  # offline only
    stride: int
    ahead: int  # a frame's value includes a projection of the frame this much later


def attention_layout(width: int, offline_width: int) -> np.dtype:
    """Make the record type of the attention's weights."""
    return layout(
        key=dense_layout(width, KEY),
        value=dense_layout(width, VALUE),
        value_ahead=dense_layout(width, VALUE),
        live_output=dense_layout(VALUE, width),
        offline_output=dense_layout(VALUE, offline_width),
    )


def cache_layout(frames: int, width: int) -> np.dtype:
    """Make the record type of a cache of keys and values for the last `frames` frames."""
    return layout(
        count=int,
        keys=(np.float32, (frames, KEY)),
        values=(np.float32, (frames, VALUE)),
        context=(np.float32, VALUE),
        output=(np.float32, width),
    )


@inlined
def cache_frame(attention: Record, cache: Record, window: Window, hidden: Singles) -> None:
    """Store the next frame's key and value, and complete the value of the frame `window.ahead` earlier."""
    key = cache.keys[cache.count % len(cache.keys)]
    frames = len(cache.keys)
    dense(attention.key, hidden, key)
    whole = lanes.load(key, 0, KEY)
    lanes.store(key, 0, whole * (KEY_NORM / math.sqrt(lanes.total(whole * whole) + 1e-24)))
    if cache.count % window.stride == 0:
        dense(attention.value, hidden, cache.values[cache.count % frames])
    if (cache.count - window.ahead) % window.stride == 0:
        dense(attention.value_ahead, hidden, cache.context)
        for k in range(VALUE):
            cache.values[(cache.count - window.ahead) % frames, k] += cache.context[k]
    cache.count += 1


@inlined
def attend(output: Record, cache: Record, window: Window, now: int, future: int, target: Singles) -> None:
    """Attend from frame `now`, and add the result to `target` through the dense layer `output`.

    The frames that are attended to reach from `window.past` frames back to `future` frames ahead.
    """
    frames = len(cache.keys)
    total = np.float32(1)
    first = max(0, now - window.past)
    query = lanes.load(cache.keys, now % frames * KEY, KEY)
    context = lanes.zeros(np.float32, VALUE)
    for other in range(first + -first % window.stride, now + future + 1, window.stride):
        if abs(other - now) >= window.nearest:
            place = other % frames
            score = lanes.total(query * lanes.load(cache.keys, place * KEY, KEY))
            weight = math.exp(score - np.float32(NULL_SCORE))
            total += weight
            context += lanes.load(cache.values, place * VALUE, VALUE) * weight
    lanes.store(cache.context, 0, context * (1 / total))
    dense(output, cache.context, cache.output)
    for k in range(output.outputs):
        target[k] += cache.output[k]
