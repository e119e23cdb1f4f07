"""The place of the residual suppressor in the chain."""

from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.bypass import pass_through
from realtime_anc.native.stage import Stage
from realtime_anc.settings import Settings


def suppress_stage(plan: Plan, settings: Settings, has_reference: bool) -> Stage:
    return pass_through()
