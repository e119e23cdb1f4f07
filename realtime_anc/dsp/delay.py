"""A delay of a whole number of samples."""

import numpy as np

from realtime_anc.native.memory import Floats, Record, array_at, layout, new_record
from realtime_anc.native.stage import Stage, kernel

STATE = layout(length=int, position=int, past=np.intp)


@kernel(STATE)
def delay(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    """Delay the primary by `length - 1` samples, through a ring."""
    past = array_at(state.past, 1, state.length, np.float64)
    for n in range(len(primary)):
        past[0, state.position] = primary[n]
        state.position = state.position + 1 if state.position + 1 < state.length else 0
        out[n] = past[0, state.position]


def delay_stage(samples: int) -> Stage:
    """Build a stage that delays its input by `samples`."""
    past = np.full(samples + 1, 0.0)
    return Stage(delay, new_record(STATE, length=len(past), past=past.ctypes.data), keeps=(past,))
