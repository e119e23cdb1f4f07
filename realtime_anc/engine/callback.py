"""The audio callback, which moves samples into one ring and out of another on the driver's thread.

It copies, wakes the worker and returns. It never sleeps, and all its work has a bound.
"""

import numpy as np

from realtime_anc.engine.input_clock import note_block
from realtime_anc.engine.shared import PIECE, SHARED, conceal, fade_in, try_serving
from realtime_anc.native.atomics import store_release
from realtime_anc.native.callback import CONTINUE, JOIN_SHIFT, audio_callback, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, array_at, record_at
from realtime_anc.native.ring import pop, push, readable, skip
from realtime_anc.native.system import now, ring_bell

_UNDERFLOWS_AND_OVERFLOWS = 0b1111
_MOST_BLOCKS = 2  # cleaned for a late worker: the block that is due, and the one that has just come
_STEADY_S = 0.4  # blocks that stay smaller for this long are the new size


@inlined
def _capture(shared: Record, source: int, frames: int) -> None:
    """Push a block of input into the input ring, or count it as lost if the ring is full."""
    wanted = min(frames, shared.frame_limit - shared.captured)
    shared.idle = wanted < frames or frames == 0
    if wanted > 0 and not push(shared.input, source, wanted):
        if not shared.overflowing:
            shared.overflows += 1
        shared.overflowing = True
        shared.lost_frames += wanted
        shared.owed -= wanted  # these will never come
    elif wanted > 0:
        shared.overflowing = False
    if wanted > 0:
        shared.captured_at_s = now()
        store_release(shared, "captured", shared.captured + wanted)
    if shared.clock.is_on and not shared.idle:
        before = shared.captured - wanted
        is_settled = before > 3 * shared.settling
        note_block(shared.clock, shared.captured_at_s, before, shared.captured * shared.frame_s, is_settled)


@inlined
def _fit_slack(shared: Record, frames: int) -> None:
    """Fit the slack between input and output to the size of the blocks that really come.

    A sound server's period need not be the one asked for, and may change.
    """
    shared.largest_block = max(shared.largest_block, frames)
    shared.block_frames += frames
    is_steady = shared.block_frames * shared.frame_s > _STEADY_S
    change = shared.slack_blocks * shared.largest_block - shared.slack
    if change > 0 or (change < 0 and is_steady):
        shared.slack += change
        shared.owed -= change
        conceal(shared)
    if is_steady:
        shared.largest_block = shared.block_frames = 0


@inlined
def _stand_in(shared: Record, frames: int) -> None:
    """Clean the block that is due, if the worker has not begun it.

    That happens when the worker's core is held up, or the driver calls twice in a row. If the worker is in
    the middle of the block, this gives up at once, and the ear gets a faded gap.
    """
    if readable(shared.output) < frames + shared.owed and not shared.idle:
        try_serving(shared, _MOST_BLOCKS * frames)


@inlined
def _play(shared: Record, target: int, frames: int) -> None:
    """Fill the driver's buffer from the output ring, and conceal the frames that are missing."""
    out = array_at(target, frames, shared.output_channels, np.float32)
    for start in range(0, frames, PIECE):
        count = min(PIECE, frames - start)
        shared.owed -= skip(shared.output, shared.owed)  # late frames are dropped, so the delay never grows
        got = pop(shared.output, shared.playing.ctypes.data, count) if shared.owed <= 0 else 0
        shared.owed += count - got
        for n in range(count):
            sample = fade_in(shared.fader, shared.playing[n]) if n < got else conceal(shared)
            for channel in range(shared.output_channels):
                out[start + n, channel] = sample


@audio_callback
def exchange_samples(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """Capture a block and play one. It serves an input alone, or an input and an output on one clock.

    A call with no frames means that the input is idle.
    """
    shared = record_at(state, SHARED)
    count = signed(frames)
    shared.calls += 1
    # Drivers report an underflow while their own buffers first fill.
    if (signed(flags) & _UNDERFLOWS_AND_OVERFLOWS) != 0 and shared.captured > shared.settling:
        shared.input_faults += 1
    if signed(flags) >> JOIN_SHIFT:
        shared.join_at = shared.captured + (signed(flags) >> JOIN_SHIFT)
    if source:
        _capture(shared, source, count)
    if source and shared.follower:
        follower = record_at(shared.follower, SHARED)
        _capture(follower, source, count)
        ring_bell(follower.bell)
    if source and target:
        _fit_slack(shared, count)
        _stand_in(shared, count)
    if target:
        _play(shared, target, count)
    if source:  # last, or the worker could be in the middle of a block that `_stand_in` needs
        ring_bell(shared.bell)
    return CONTINUE
