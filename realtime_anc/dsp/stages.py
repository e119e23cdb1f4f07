"""Which stages the settings call for, in the order that the chain runs them."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from realtime_anc.dsp.band import band_stage
from realtime_anc.dsp.cancel import cancel_stage
from realtime_anc.dsp.delay import delay_stage
from realtime_anc.dsp.despike import despike_stage
from realtime_anc.dsp.mains.stage import mains_stage
from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.stage import suppress_stage
from realtime_anc.native.stage import Stage
from realtime_anc.settings import Settings

# Switching cancelling off skips all but the first slots, which delay, and the last, which shape.
WAITING_SLOTS, SHAPING_SLOTS = 1, 2


@dataclass(frozen=True)
class Recipe:
    """A stage yet to be built. An equal recipe keeps the running stage, and what it has learnt."""

    name: str
    depends_on: object
    build: Callable[[], Stage] = field(compare=False)
    channel: int = 1  # the input that it gets as its reference; silence if there is none


def recipes(plan: Plan, settings: Settings, references: int) -> list[Recipe]:
    """Always as many for a given number of references: a stage that is off passes its input on."""
    algorithm = (settings.mode, settings.algorithm, dict(settings.parameters))
    mains = (settings.mains_choice, None if references else algorithm)
    context = (plan, settings, references > 0)
    return [
        Recipe("wait", None, partial(delay_stage, plan.lookahead)),
        *(
            Recipe("cancel", algorithm, partial(cancel_stage, *context, is_first=k == 0), 1 + k)
            for k in range(references or 1)
        ),
        Recipe("suppress", settings.suppress, partial(suppress_stage, *context)),
        Recipe("mains", mains, partial(mains_stage, *context)),
        Recipe("despike", settings.despike, partial(despike_stage, plan, settings.despike)),
        Recipe("band", settings.band_hz, partial(band_stage, plan, settings.band_hz)),
    ]
