"""The place of the despiker in the chain."""

from realtime_anc.dsp.delay import delay_stage
from realtime_anc.dsp.plan import Plan
from realtime_anc.native.stage import Stage


def despike_stage(plan: Plan, enabled: bool) -> Stage:
    return delay_stage(plan.despike_delay)
