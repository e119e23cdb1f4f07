"""All that the audio callbacks and the worker share: two rings, a bell and some counters."""

import numpy as np

from realtime_anc.engine.input_clock import INPUT_CLOCK
from realtime_anc.native.atomics import store_release, try_claim
from realtime_anc.native.callback import call_hook
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Record, layout
from realtime_anc.native.ring import RING
from realtime_anc.native.stage import HANDLE

PIECE = 1024  # frames handled in one go; larger blocks take several
FADE_S = 0.004
ALL_THAT_WAITS = 0  # as the most frames to serve
NEVER = 2**62  # frames

# Hides the edges of a dropout: the last sample dies away, and the sound fades back in.
FADER = layout(step=float, presence=float, last=float, held=float, starved=bool)

LINK = layout(
    bell=np.intp,
    claimed=int,  # by the thread that is doing the worker's job
    job=HANDLE,
    follower=np.intp,  # another link, which gets the same input
    output_channels=int,
    frame_limit=int,
    frame_s=float,
    slack_blocks=int,
    settling=int,  # frames at the start in which the driver's complaints are not counted
    sizing=int,  # and in which the buffer is being sized, so that a gap is not either
    # Written by the input's callback.
    calls=int,
    captured=int,
    captured_at_s=float,  # written first, so that a reader may find it too late but never too early
    lost_frames=int,  # that found the input ring full
    join_at=int,  # one more than the last frame that did not follow on
    overflows=int,
    overflowing=bool,
    input_faults=int,  # that the driver reported
    clock=INPUT_CLOCK,
    idle=int,  # the input has paused or ended, so silence at the output is no fault
    # Written by the output's callback, which is the same one on a duplex device.
    output_calls=int,
    output_faults=int,
    underruns=int,
    owed=int,  # frames that were replaced by silence and must be skipped when they come
    slack=int,  # frames between a duplex callback's input and its output
    largest_block=int,  # of the last `block_frames`
    block_frames=int,
    fader=FADER,
    playing=(np.float32, PIECE),
    input=RING,
    output=RING,
)


def last_arrival(link: Record) -> tuple[int, float] | None:
    """The newest frame's number, and when it came."""
    return (captured - 1, float(link.captured_at_s)) if (captured := int(link.captured)) else None


@inlined
def try_serving(link: Record, most_frames: int) -> bool:
    """Clean frames that wait, unless the other thread is at it. The claim keeps each ring to one reader."""
    if not try_claim(link, "claimed"):
        return False
    call_hook(link.job.kernel, link.job.state, 0, 0, most_frames, 0)
    store_release(link, "claimed", 0)
    return True


@inlined
def present(fader: Record, sample: float) -> float:
    fader.starved = False
    fader.presence = min(1.0, fader.presence + fader.step)
    fader.held *= 1 - fader.step
    fader.last = fader.presence * sample + (1 - fader.presence) * fader.held
    return fader.last


@inlined
def absent(link: Record) -> float:
    """The stand-in for a missing sample. A run of them counts as one underrun."""
    fader = link.fader
    if not fader.starved and not link.idle and link.captured > link.sizing:
        link.underruns += 1
    fader.starved, fader.presence = True, 0.0
    fader.last = fader.held = fader.last * (1 - 2 * fader.step) if abs(fader.last) > 1e-9 else 0.0
    return fader.last
