"""Which stages the settings call for, in the order that the chain runs them."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

from realtime_anc.dsp.band import band_stage
from realtime_anc.dsp.cancel import cancel_stage
from realtime_anc.dsp.delay import delay_stage
from realtime_anc.dsp.despike import despike_stage
from realtime_anc.dsp.guard import guarded_stage
from realtime_anc.dsp.mains.stage import mains_stage
from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.second_pass import second_pass_delay, second_pass_stage
from realtime_anc.dsp.suppress.stage import suppress_stage
from realtime_anc.filters.bypass import bypass
from realtime_anc.native.stage import Stage
from realtime_anc.settings import Settings

# The rows that go through the stages. A stage's reference begins at one of them.
SIGNAL, AHEAD, REMOVED, FIRST_REFERENCE = range(4)
# The slots that follow the wait and the cancellers, counted from the end.
MAINS, DESPIKE, HOLD, SUPPRESS, BAND, EAR_BAND = range(-6, 0)


@dataclass(frozen=True)
class Recipe:
    """A stage yet to be built. An equal recipe keeps the running stage, and what it has learnt."""

    name: str
    depends_on: object
    make: Callable[[], Stage] = field(compare=False)
    row: int = FIRST_REFERENCE  # silence, if there is no reference
    is_fixed: bool = False  # it learns nothing itself, and so cannot diverge

    def build(self, plan: Plan) -> Stage:
        """Compiled, and behind the guard unless it is known to need none."""
        stage = self.make()
        if not self.is_fixed and stage.kernel is not bypass:
            stage = guarded_stage(plan, stage)
        _ = stage.handle
        return stage


def recipes(plan: Plan, settings: Settings, references: int) -> list[Recipe]:
    """Always as many for a given number of references: a stage that is off passes its input on."""
    algorithm = (settings.mode, settings.algorithm, dict(settings.parameters))
    mains = (settings.mains_choice, None if references else algorithm)
    suppress = settings.is_suppressing and settings.mode
    band = Recipe("band", settings.band_hz, partial(band_stage, plan, settings.band_hz), is_fixed=True)
    cancellers = [
        Recipe("cancel", algorithm, partial(cancel_stage, plan, settings, references, k), FIRST_REFERENCE + k)
        for k in range(references or 1)
    ]
    if second_pass_delay(plan, settings, references):
        first = cancellers[0]
        cancellers[0] = replace(
            first, make=lambda: second_pass_stage(plan, first.build(plan)), row=REMOVED, is_fixed=True
        )
    return [
        Recipe("wait", None, partial(delay_stage, plan.lookahead), is_fixed=True),
        *cancellers,
        Recipe("mains", mains, partial(mains_stage, plan, settings, references > 0)),
        Recipe("despike", settings.despike, partial(despike_stage, plan, settings.despike), is_fixed=True),
        Recipe("hold", None, partial(delay_stage, plan.hold), is_fixed=True),
        Recipe("suppress", suppress, partial(suppress_stage, plan, settings, references), AHEAD),
        band,
        band,
    ]
