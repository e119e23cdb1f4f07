"""The virtual device's clock: a loop that calls the audio callback on time, as a sound card would."""

import numpy as np

from realtime_anc.native.atomics import load_acquire
from realtime_anc.native.callback import call_hook
from realtime_anc.native.jit import entry
from realtime_anc.native.memory import layout, record_at
from realtime_anc.native.ring import RING, pop, push, readable, skip
from realtime_anc.native.stage import HANDLE
from realtime_anc.native.system import now, sleep

_LONGEST_CATCH_UP_S = 0.25  # after a longer halt, such as a suspend, carry on from now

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
)


@entry
def pace(address: int) -> None:
    pacer = record_at(address, PACER)
    due = now()
    while load_acquire(pacer, "running"):
        due = max(due, now() - _LONGEST_CATCH_UP_S) + pacer.period_s
        sleep(due - now())

        skip(pacer.feed, load_acquire(pacer, "discard_until") - pacer.feed.read.items)
        ready = load_acquire(pacer, "ended") or readable(pacer.feed) >= pacer.block_size
        frames = pop(pacer.feed, pacer.source, pacer.block_size) if ready and not pacer.paused else 0
        call_hook(pacer.hook.kernel, pacer.hook.state, pacer.source, pacer.target, frames, 0)
        if pacer.target:
            push(pacer.heard, pacer.target, frames)
