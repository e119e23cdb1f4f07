"""A network's memory of other beats: each frame recalls the frames most like it, a few seconds around.

The heart repeats itself and most noise does not, so what came at the same place in other cycles tells
them apart. It is one head of attention. What it recalls only informs the network; none of it is output.
"""

import math
from typing import NamedTuple

import numpy as np

from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles, dense, dense_layout
from realtime_anc.native.memory import Record, layout

KEY, VALUE = 32, 64
KEY_LENGTH = 4.0
NOTHING_ALIKE = 8.0  # the score of recalling nothing; two equal keys score twice that


class Reach(NamedTuple):
    """In frames."""

    nearest: int  # the same beat teaches nothing
    past: int
    future: int  # with hindsight
    sequel: int  # a recalled frame brings the one this much later with it


def recall_layout(width: int, hindsight_width: int) -> np.dtype:
    return layout(
        key=dense_layout(width, KEY),
        value=dense_layout(width, VALUE),
        sequel=dense_layout(width, VALUE),
        past=dense_layout(VALUE, width),
        around=dense_layout(VALUE, hindsight_width),
    )


def diary_layout(frames: int) -> np.dtype:
    """Of the latest frames."""
    return layout(
        count=int,
        keys=(np.float32, (frames, KEY)),
        values=(np.float32, (frames, VALUE)),
        recalled=(np.float32, VALUE),
    )


@inlined
def note(recall: Record, diary: Record, reach: Reach, summary: Singles) -> None:
    """Enter the next frame."""
    key, frames = diary.keys[diary.count % len(diary.keys)], len(diary.keys)
    dense(recall.key, summary, key)
    scale = KEY_LENGTH / math.sqrt(_product(key, key) + 1e-24)
    for k in range(KEY):
        key[k] *= scale
    dense(recall.value, summary, diary.values[diary.count % frames])
    dense(recall.sequel, summary, diary.recalled)
    for k in range(VALUE):
        diary.values[(diary.count - reach.sequel) % frames, k] += diary.recalled[k]
    diary.count += 1


@inlined
def add_recalled(layer: Record, diary: Record, reach: Reach, now: int, future: int, target: Singles) -> None:
    """Add what frame `now` recalls of the past and of `future` frames. `layer` is `past` or `around`."""
    frames, total = len(diary.keys), np.float32(1)
    for k in range(VALUE):
        diary.recalled[k] = 0
    for other in range(max(0, now - reach.past), now + future + 1):
        if abs(other - now) >= reach.nearest:
            score = _product(diary.keys[now % frames], diary.keys[other % frames])
            weight, value = np.float32(math.exp(score - NOTHING_ALIKE)), diary.values[other % frames]
            total += weight
            for k in range(VALUE):
                diary.recalled[k] += weight * value[k]
    for row in range(len(layer.bias)):
        target[row] += layer.bias[row] + _product(layer.weight[row], diary.recalled) / total


@inlined
def _product(a: Singles, b: Singles) -> np.float32:
    total = np.float32(0)
    for k in range(len(a)):
        total += a[k] * b[k]
    return total
