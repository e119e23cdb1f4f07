"""The virtual device's clock: a loop that calls the audio callback on time, as a sound card would."""

import numpy as np

from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import call_hook
from realtime_anc.native.jit import entry, inlined
from realtime_anc.native.memory import Record, array_at, layout, record_at
from realtime_anc.native.ring import RING, pop, push, readable, skip
from realtime_anc.native.stage import HANDLE
from realtime_anc.native.system import now, sleep

_LONGEST_CATCH_UP_S = 0.25  # after a longer halt, such as a suspend, carry on from now

JUMP = np.dtype([("frame", np.int64), ("place", np.int64)])

PACER = layout(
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
    # Each frame that is fed has its place in the file beside it: doubled, plus 1 after a break of the file's.
    places=RING,
    block_places=np.intp,
    delivered=int,
    next_place=int,
    jump=(np.int64, 2),
    jumps=RING,
)


@inlined
def _note_jumps(pacer: Record, frames: int) -> None:
    places = array_at(pacer.block_places, 1, pop(pacer.places, pacer.block_places, frames), np.int64)
    for n in range(frames):
        if places[0, n] != 2 * pacer.next_place:
            pacer.jump[0], pacer.jump[1] = pacer.delivered + n, places[0, n] // 2
            push(pacer.jumps, pacer.jump.ctypes.data, 1)
        pacer.next_place = places[0, n] // 2 + 1
    pacer.delivered += frames


@entry
def pace(address: int) -> None:
    pacer = record_at(address, PACER)
    due = now()
    while load_acquire(pacer, "running"):
        due = max(due, now() - _LONGEST_CATCH_UP_S) + pacer.period_s
        sleep(due - now())

        unwanted = load_acquire(pacer, "discard_until") - pacer.feed.read.items
        skip(pacer.feed, unwanted)
        skip(pacer.places, unwanted)
        ready = load_acquire(pacer, "ended") or readable(pacer.feed) >= pacer.block_size
        frames = pop(pacer.feed, pacer.source, pacer.block_size) if ready and not pacer.paused else 0
        _note_jumps(pacer, frames)
        call_hook(pacer.hook.kernel, pacer.hook.state, pacer.source, pacer.target, frames, 0)
        if pacer.target:
            push(pacer.heard, pacer.target, frames)
