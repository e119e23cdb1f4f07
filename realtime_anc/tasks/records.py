"""Cleans a whole record in memory, each channel by its kind, for the Python API."""

from dataclasses import fields, replace
from typing import Any

import numpy as np

from realtime_anc.dsp.denoiser import as_frames
from realtime_anc.errors import InputError, unknown
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.read.record import Record
from realtime_anc.files.recording import Recording
from realtime_anc.kinds import ECG, SOUND, Kind
from realtime_anc.review.cleaning import Cleaning
from realtime_anc.settings import Settings, parameters_from

_KEYWORDS = [entry.name for entry in fields(Settings)]


def denoise_record(record: Record, mode: str = "heart", **keywords: Any) -> Record:
    """Clean each sound and each ECG lead, and keep limb leads in step. The other channels pass through.

    `mode` is the sound's, and the keywords are those of `denoise`. A gap stays one.
    """
    if not isinstance(record, Record):
        raise InputError(
            f"a record is what `read` gives, not {type(record).__name__}; for an array, use `denoise`"
        )
    for name in keywords.keys() - _KEYWORDS:
        raise unknown("keyword", name, _KEYWORDS)
    keywords["parameters"] = parameters_from(keywords.get("parameters"))
    settings = Settings(mode, **keywords)
    if settings.kind is not SOUND:
        raise InputError("a record's mode is its sound's; give heart or lung, or leave it out")
    parts = [_checked(part) for part in (record, *record.other_rates)]
    results = [part.samples.astype(float) for part in parts]
    tracks_and_results = [
        (track, result)
        for kind in (SOUND, ECG)
        for part, result in zip(parts, results, strict=True)
        if (track := _track_of(part, kind))
    ]
    if tracks_and_results:
        recording = Recording(tuple(track for track, _ in tracks_and_results))
        if recording.main.kind is not SOUND:
            settings = settings.in_mode("ecg")
        for cleaning, (track, result) in zip(
            Cleaning(recording, settings, False).tracks, tracks_and_results, strict=True
        ):
            result[:, track.picks] = np.concatenate([cleaned for _, cleaned in cleaning.pieces()])
    first, *others = (
        replace(part, samples=result, history=part.history.followed_by(settings))
        for part, result in zip(parts, results, strict=True)
    )
    return replace(first, other_rates=tuple(others))


def _checked(record: Record) -> Record:
    samples = as_frames("a record's samples", record.samples)
    if samples.shape[1] != len(record.channels):
        raise InputError(
            f"a record of {len(record.channels)} channels needs as many columns, not {samples.shape}"
        )
    return replace(record, samples=samples)


def _track_of(record: Record, kind: Kind) -> MemoryTrack | None:
    """Make a track of a record's channels of that kind, if it has any. An ECG gets no references."""
    primaries = [n for n, channel in enumerate(record.channels) if channel.kind == kind.name]
    ambient = [n for n, channel in enumerate(record.channels) if channel.kind == SOUND.reference_name]
    if not (primaries and len(record.samples)):
        return None
    columns = primaries + ambient if kind is SOUND else primaries
    track = MemoryTrack(
        kind.name, record.samples[:, columns], record.rate, [record.channels[n] for n in columns]
    )
    track.primaries = len(primaries)
    track.picks = tuple(primaries)
    track.likely_mode = "ecg" if kind is ECG else None
    return track
