"""The state that the audio callbacks and the worker share: two rings, a bell and some counters."""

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

SHARED = layout(
    bell=np.intp,
    claimed=int,  # by the thread that is doing the worker's job
    job=HANDLE,  # `worker.job` and its state
    follower=np.intp,  # another stream's record of this type, which gets the same input
    output_channels=int,
    frame_limit=int,
    frame_s=float,
    slack_blocks=int,
    settling=int,  # frames at the start in which the driver's complaints are not counted
    sizing=int,  # frames at the start in which the buffer is being sized, and a gap is not counted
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


def last_arrival(shared: Record) -> tuple[int, float] | None:
    """Return the newest frame's number and the time at which it came, or `None` before the first."""
    captured = int(shared.captured)
    return (captured - 1, float(shared.captured_at_s)) if captured else None


@inlined
def try_serving(shared: Record, most_frames: int) -> bool:
    """Clean the frames that wait, unless the other thread is at it, and tell whether this thread did.

    The claim keeps each ring to one reader and one writer.
    """
    if not try_claim(shared, "claimed"):
        return False
    call_hook(shared.job.kernel, shared.job.state, 0, 0, most_frames, 0)
    store_release(shared, "claimed", 0)
    return True


@inlined
def fade_in(fader: Record, sample: float) -> float:
    """Pass on a sample that has come in time, faded back in if a dropout went before it."""
    fader.starved = False
    fader.presence = min(1.0, fader.presence + fader.step)
    fader.held *= 1 - fader.step
    fader.last = fader.presence * sample + (1 - fader.presence) * fader.held
    return fader.last


@inlined
def conceal(shared: Record) -> float:
    """Return the stand-in for a missing sample. A run of missing samples counts as one underrun."""
    fader = shared.fader
    if not fader.starved and not shared.idle and shared.captured > shared.sizing:
        shared.underruns += 1
    fader.starved = True
    fader.presence = 0.0
    fader.last = fader.held = fader.last * (1 - 2 * fader.step) if abs(fader.last) > 1e-9 else 0.0
    return fader.last
