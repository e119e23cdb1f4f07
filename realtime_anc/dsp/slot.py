"""A place in the chain whose stage can be exchanged while audio runs, with a crossfade."""

import math

from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout
from realtime_anc.native.stage import HANDLE, call_kernel

CROSSFADE_S = 0.05

SLOT = layout(row=int, fade_length=int, fade_left=int, current=HANDLE, leaving=HANDLE)


@inlined
def exchange(slot: Record, kernel: int, state: int) -> None:
    """Start the crossfade to another stage. The last crossfade must be over."""
    slot.leaving.kernel, slot.leaving.state = slot.current.kernel, slot.current.state
    slot.current.kernel, slot.current.state = kernel, state
    slot.fade_left = slot.fade_length


@inlined
def run_slot(slot: Record, primary: Floats, reference: Floats, out: Floats, spare: Floats) -> None:
    """Run the slot's stage, mixed with the one that is leaving during a crossfade. `spare` is scratch."""
    call_kernel(slot.current.kernel, slot.current.state, primary, reference, out)
    if slot.fade_left > 0:
        call_kernel(slot.leaving.kernel, slot.leaving.state, primary, reference, spare)
        for n in range(min(len(out), slot.fade_left)):
            slot.fade_left -= 1
            share = 0.5 - 0.5 * math.cos(math.pi * slot.fade_left / slot.fade_length)
            out[n] += share * (spare[n] - out[n])
