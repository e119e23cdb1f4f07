"""The filter that cancels nothing, and passes the primary on as it came."""

from realtime_anc.filters.algorithm import Algorithm
from realtime_anc.native.memory import Floats, Record, layout, new_record
from realtime_anc.native.stage import Stage, kernel

STATE = layout(taps=int, weights=(float, 1))


@kernel(STATE)
def bypass(state: Record, primary: Floats, reference: Floats, error: Floats) -> None:
    """Copy the primary to the output."""
    for n in range(len(primary)):
        error[n] = primary[n]


def pass_through() -> Stage:
    """Build a stage that passes its input on unchanged."""
    return Stage(bypass, new_record(STATE))


BYPASS = Algorithm(
    "bypass", "no cancelling", (), lambda setup, values: pass_through(), operations=lambda values: 0
)
