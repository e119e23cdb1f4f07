"""Choose the suppressor that the settings call for."""

from pkgutil import resolve_name

from realtime_anc.dsp.plan import Plan
from realtime_anc.filters.bypass import pass_through
from realtime_anc.kinds import ECG, SOUND
from realtime_anc.native.stage import Stage
from realtime_anc.settings import Settings

_SUPPRESSORS = {SOUND: "sound.stage:sound_stage", ECG: "ecg.stage:ecg_stage"}  # imported when first used


def suppress_stage(plan: Plan, settings: Settings, references: int) -> Stage:
    """Build the suppressor for the plan's kind of signal, or a bypass where it is off."""
    if not settings.is_suppressing:
        return pass_through()
    stage: Stage = resolve_name(f"{__package__}.{_SUPPRESSORS[plan.kind]}")(plan, settings, references)
    return stage
