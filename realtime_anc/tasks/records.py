"""`denoise_record`: all that `read` gave, each channel cleaned as what it is."""

from dataclasses import asdict, replace
from typing import Any

import numpy as np

from realtime_anc.dsp.denoiser import denoise
from realtime_anc.dsp.limb_leads import LimbLeads
from realtime_anc.errors import InputError
from realtime_anc.files.read.record import Record
from realtime_anc.kinds import ECG, SOUND
from realtime_anc.settings import Settings


def denoise_record(record: Record, mode: str = "heart", **keywords: Any) -> Record:
    """Clean each sound and each ECG lead, and keep limb leads in step. The other channels pass through.

    `mode` is the sound's, and the keywords are those of `denoise`. A gap stays one.
    """
    keywords["parameters"] = keywords.get("parameters") or {}
    settings = Settings(mode, **keywords)
    if settings.kind is not SOUND:
        raise InputError("a record's mode is its sound's; give heart or lung, or leave it out")
    kinds, samples = [channel.kind for channel in record.channels], record.samples.copy()
    ambient = record.samples[:, [kind == SOUND.reference_name for kind in kinds]]
    ways = {SOUND.name: (ambient if ambient.shape[1] else None, mode), ECG.name: (None, "ecg")}
    for column, kind in enumerate(kinds):
        if kind in ways:
            raw, (reference, own_mode) = record.samples[:, column], ways[kind]
            cleaned = denoise(raw, reference, record.rate, **asdict(settings.among_both(own_mode)))
            samples[:, column] = np.where(np.isnan(raw), np.nan, cleaned)
    if settings.is_suppressing:
        names = [channel.name if channel.kind == ECG.name else "" for channel in record.channels]
        samples = LimbLeads(names, record.rate).in_step(record.samples, samples)
    others = tuple(denoise_record(other, mode, **keywords) for other in record.other_rates)
    return replace(record, samples=samples, other_rates=others)
