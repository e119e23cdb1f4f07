"""The chain's graph, and the stage that the settings call for at each of its nodes.

primary ─ WAIT ─ CANCEL ─ MAINS ─ DESPIKE ─┬─ HOLD ─ SUPPRESS ─┬─ BAND ─ out
                                           └──── crossfade ────┴─ EAR_BAND ─ ear

`out` always waits for the suppressor in a live stream, so that a recording stays aligned when that is
switched. The ear, or an ECG's screen, waits only while it is on.
"""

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
from realtime_anc.settings import MAX_REFERENCES, Settings

# Each further reference has a canceller of its own, in series, at the nodes after CANCEL.
WAIT, MAINS, DESPIKE, HOLD, SUPPRESS, BAND, EAR_BAND, CANCEL = range(8)
NODES = CANCEL + MAX_REFERENCES
# The rows that go through the stages. A stage's reference begins at one of them. STRENGTH is the
# suppressor's, and REMOVED is what cancelling has taken from the primary. AHEAD is the signal before HOLD,
# and then becomes the ear's output.
SIGNAL, STRENGTH, AHEAD, REMOVED, FIRST_REFERENCE = range(5)


@dataclass(frozen=True)
class Recipe:
    """Describes a stage that is yet to be built.

    A running stage whose new recipe is equal to its old one is kept, with what it has learnt.
    """

    depends_on: object
    make: Callable[[], Stage] = field(compare=False)
    row: int = FIRST_REFERENCE  # silence, if there is no reference
    is_fixed: bool = False  # it learns nothing itself, and so cannot diverge

    def build(self, plan: Plan) -> Stage:
        """Build and compile the stage, behind the guard unless it is known to need none."""
        stage = self.make()
        if not self.is_fixed and stage.kernel is not bypass:
            stage = guarded_stage(plan, stage)
        _ = stage.handle  # compiles the kernel
        return stage


def recipes(plan: Plan, settings: Settings, references: int) -> dict[int, Recipe]:
    """Describe the stage at each node of the chain. A stage that is off passes its input on."""
    algorithm = (settings.mode, settings.algorithm, dict(settings.parameters))
    mains = (settings.mains_choice, None if references else algorithm)
    suppress = settings.mode if settings.is_suppressing else None
    band = Recipe(settings.band_hz, partial(band_stage, plan, settings.band_hz), is_fixed=True)
    cancellers = {
        CANCEL + k: Recipe(
            algorithm, partial(cancel_stage, plan, settings, references, k), FIRST_REFERENCE + k
        )
        for k in range(references or 1)
    }
    if second_pass_delay(plan, settings, references):
        first = cancellers[CANCEL]
        cancellers[CANCEL] = replace(
            first, make=lambda: second_pass_stage(plan, first.build(plan)), row=REMOVED, is_fixed=True
        )
    return {
        WAIT: Recipe(None, partial(delay_stage, plan.lookahead), is_fixed=True),
        **cancellers,
        MAINS: Recipe(mains, partial(mains_stage, plan, settings, references > 0)),
        DESPIKE: Recipe(settings.despike, partial(despike_stage, plan, settings.despike), is_fixed=True),
        HOLD: Recipe(None, partial(delay_stage, plan.hold), is_fixed=True),
        SUPPRESS: Recipe(suppress, partial(suppress_stage, plan, settings, references), STRENGTH),
        BAND: band,
        EAR_BAND: band,
    }
