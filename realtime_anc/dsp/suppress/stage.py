"""Which suppressor the settings call for."""

from realtime_anc.dsp.plan import Plan
from realtime_anc.dsp.suppress.ecg.stage import ecg_stage
from realtime_anc.dsp.suppress.sound.stage import sound_stage
from realtime_anc.filters.bypass import pass_through
from realtime_anc.kinds import ECG, SOUND
from realtime_anc.native.stage import Stage
from realtime_anc.settings import Settings

_SUPPRESSORS = {SOUND: sound_stage, ECG: ecg_stage}


def suppress_stage(plan: Plan, settings: Settings, references: int) -> Stage:
    if not settings.is_suppressing:
        return pass_through()
    return _SUPPRESSORS[plan.kind](plan, settings, references)
