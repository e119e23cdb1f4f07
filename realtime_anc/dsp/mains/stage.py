"""Choose the hum canceller that the settings call for."""

from realtime_anc.dsp.mains.driven_hum import driven_hum_stage
from realtime_anc.dsp.mains.hum import hum_stage
from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.bypass import pass_through
from realtime_anc.filters.registry import TEXTBOOK, find_algorithm
from realtime_anc.native.stage import Stage
from realtime_anc.settings import FAIR_ECG_RATE, Settings


def mains_stage(plan: Plan, settings: Settings, has_reference: bool) -> Stage:
    """Build the hum stage, or a bypass where it is off or the rate is too low.

    A textbook algorithm that has no reference to work on cancels the hum itself, driven by the tracker.
    """
    if settings.mains_choice == "off" or plan.rate < FAIR_ECG_RATE:
        return pass_through()
    tracker = hum_stage(plan, (50, 60) if settings.mains_choice == "auto" else (int(settings.mains_choice),))
    if has_reference or find_algorithm(settings.algorithm) not in TEXTBOOK:
        return tracker
    return driven_hum_stage(plan, settings, tracker)
