"""The audio callback: samples into one ring and out of another. It runs on the driver's thread.

It copies, wakes the worker and returns. It never sleeps, and all its work has a bound.
"""

import numpy as np

from realtime_anc.engine.input_clock import note_block
from realtime_anc.engine.link import LINK, PIECE, absent, present, try_serving
from realtime_anc.native.atomics import store_release
from realtime_anc.native.callback import CONTINUE, JOIN_SHIFT, audio_callback, signed
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, array_at, record_at
from realtime_anc.native.ring import pop, push, readable, skip
from realtime_anc.native.system import now, ring_bell

_UNDERFLOWS_AND_OVERFLOWS = 0b1111
_MOST_BLOCKS = 2  # that it cleans for a late worker: the one that is due, and the one that has just come
_STEADY_S = 0.4  # blocks that stay smaller for this long are the new size


@inlined
def _capture(link: Record, source: int, frames: int) -> None:
    wanted = min(frames, link.frame_limit - link.captured)
    link.idle = wanted < frames or frames == 0
    if wanted > 0 and not push(link.input, source, wanted):
        link.overflows += not link.overflowing
        link.overflowing = True
        link.lost_frames += wanted
        link.owed -= wanted  # these will never come
    elif wanted > 0:
        link.overflowing = False
    if wanted > 0:
        link.captured_at_s = now()
        store_release(link, "captured", link.captured + wanted)
    if link.clock.is_on and not link.idle:
        before = link.captured - wanted
        note_block(
            link.clock, link.captured_at_s, before, link.captured * link.frame_s, before > 3 * link.settling
        )


@inlined
def _fit_slack(link: Record, frames: int) -> None:
    """A server's period need not be the one asked for, and may change."""
    link.largest_block = max(link.largest_block, frames)
    link.block_frames += frames
    is_steady = link.block_frames * link.frame_s > _STEADY_S
    change = link.slack_blocks * link.largest_block - link.slack
    if change > 0 or (change < 0 and is_steady):
        link.slack += change
        link.owed -= change
        absent(link)
    if is_steady:
        link.largest_block = link.block_frames = 0


@inlined
def _stand_in(link: Record, frames: int) -> None:
    """Clean the block that is due, if the worker has not begun it.

    That happens when the worker's core is held up, or the driver calls twice in a row. If the worker is in
    the middle of the block, this gives up at once, and the ear gets a faded gap.
    """
    if readable(link.output) < frames + link.owed and not link.idle:
        try_serving(link, _MOST_BLOCKS * frames)


@inlined
def _play(link: Record, target: int, frames: int) -> None:
    out = array_at(target, frames, link.output_channels, np.float32)
    for start in range(0, frames, PIECE):
        count = min(PIECE, frames - start)
        link.owed -= skip(link.output, link.owed)  # late frames are dropped, so the delay never grows
        got = pop(link.output, link.playing.ctypes.data, count) if link.owed <= 0 else 0
        link.owed += count - got
        for n in range(count):
            sample = present(link.fader, link.playing[n]) if n < got else absent(link)
            for channel in range(link.output_channels):
                out[start + n, channel] = sample


@audio_callback
def exchange_samples(source: int, target: int, frames: int, time: int, flags: int, state: int) -> int:
    """For an input, or an input and an output on one clock. No frames means that the input is idle."""
    link, count = record_at(state, LINK), signed(frames)
    link.calls += 1
    # Drivers report an underflow while their own buffers first fill.
    link.input_faults += (signed(flags) & _UNDERFLOWS_AND_OVERFLOWS) != 0 and link.captured > link.settling
    if signed(flags) >> JOIN_SHIFT:
        link.join_at = link.captured + (signed(flags) >> JOIN_SHIFT)
    if source:
        _capture(link, source, count)
    if source and link.follower:
        follower = record_at(link.follower, LINK)
        _capture(follower, source, count)
        ring_bell(follower.bell)
    if source and target:
        _fit_slack(link, count)
        _stand_in(link, count)
    if target:
        _play(link, target, count)
    if source:  # last, or the worker could be in the middle of a block that `_stand_in` needs
        ring_bell(link.bell)
    return CONTINUE
