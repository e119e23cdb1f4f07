"""The virtual device's clock: a loop that calls the audio callback on time, as a sound card would."""

import numpy as np

from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import JOIN_SHIFT, call_hook
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Record, array_at, layout, record_at
from realtime_anc.native.ring import RING, pop, push, readable, skip
from realtime_anc.native.stage import HANDLE
from realtime_anc.native.system import now, sleep

_LONGEST_CATCH_UP_S = 0.25  # after a longer halt, such as a suspend, carry on from now

JUMP = np.dtype([("frame", np.int64), ("place", np.int64)])

CLOCK = layout(
    running=int,
    paused=int,
    ended=int,  # nothing more will be fed, so a short last block is whole
    discard_until=int,  # what was fed before a seek
    period_s=float,
    block_size=int,
    source=np.intp,
    target=np.intp,  # 0 if nobody listens
    hook=HANDLE,
    feed=RING,
    heard=RING,
    # For each frame in `feed`: twice its place in the file, plus 1 if the file has a join just before it.
    places=RING,
    block_places=np.intp,
    delivered=int,
    next_place=int,
    jump=(np.int64, 2),
    jumps=RING,
)


@inlined
def _note_jumps(clock: Record, frames: int) -> int:
    """Queue a jump for each frame of the block that does not follow on from the frame before.

    Return the last such frame's index in the block plus 1, or 0 if there is none.
    """
    joined = 0
    places = array_at(clock.block_places, 1, pop(clock.places, clock.block_places, frames), np.int64)
    for n in range(frames):
        if places[0, n] != 2 * clock.next_place:
            clock.jump[0], clock.jump[1] = clock.delivered + n, places[0, n] // 2
            push(clock.jumps, clock.jump.ctypes.data, 1)
            joined = n + 1
        clock.next_place = places[0, n] // 2 + 1
    clock.delivered += frames
    return joined


@entry
def run_clock(address: int) -> None:
    """Hand the hook one block from the feed in each period, until `running` is cleared."""
    clock = record_at(address, CLOCK)
    due = now()
    while load_acquire(clock, "running"):
        due = max(due, now() - _LONGEST_CATCH_UP_S) + clock.period_s
        sleep(due - now())

        unwanted = load_acquire(clock, "discard_until") - clock.feed.read.items
        skip(clock.feed, unwanted)
        skip(clock.places, unwanted)
        ready = load_acquire(clock, "ended") or readable(clock.feed) >= clock.block_size
        frames = pop(clock.feed, clock.source, clock.block_size) if ready and not clock.paused else 0
        flags = _note_jumps(clock, frames) << JOIN_SHIFT
        call_hook(clock.hook.kernel, clock.hook.state, clock.source, clock.target, frames, flags)
        if clock.target:
            push(clock.heard, clock.target, frames)
