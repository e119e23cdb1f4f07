"""A delay of a whole number of samples."""

from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

_MAX_DELAY = 255
STATE = layout(samples=int, position=int, past=(float, _MAX_DELAY + 1))


@kernel(STATE)
def delay(state: Record, primary: Floats, reference: Floats, out: Floats) -> None:
    for n in range(len(primary)):
        state.past[state.position & _MAX_DELAY] = primary[n]
        out[n] = state.past[(state.position - state.samples) & _MAX_DELAY]
        state.position += 1


def delay_stage(samples: int) -> Stage:
    return Stage(delay, new_record(STATE, samples=samples))
