"""Checks a rig for `realtime-anc doctor`, from a few seconds of its signal or from a file."""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.analysis.rig import Rig, measure_rig
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.profile import NO_OUTPUT, Profile
from realtime_anc.devices.sound.cards import find_card
from realtime_anc.devices.sound.soundcard import SoundCard
from realtime_anc.errors import InputError, Notice
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.track import Track
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.report import VERSION
from realtime_anc.settings import MAX_REFERENCE_DELAY_MS
from realtime_anc.tasks.checkup import Finding
from realtime_anc.tasks.rig_gain import Gain, measure_gain

LONGEST_LISTEN_S = 60
SWAPPED = "channel order"  # the one failure that the fitted profile mends

_QUIET_DBFS = -40  # peak
_FAULTS = (
    "silent-input",
    "clipping",
    "identical-channels",
    "too-quiet",
    "diverged",
    "lead-off",
    "rate-mismatch",
    "input-changed",
)
# Warnings that the findings put in their own words.
_SAID_OTHERWISE = ("swapped-channels", "low-coherence", "no-reference", NOISE_LEFT)
_WORTHWHILE_DB = 3
_DELAY_MARGIN_MS = 0.5


@dataclass(frozen=True)
class RigCheck:
    """All that a check of a rig found."""

    findings: list[Finding]
    profile: Profile  # one that fits what was heard
    gain: Gain
    report: dict[str, Any]


def check_device(profile: Profile, seconds: float) -> RigCheck:
    """Listen to a device for that long, with nothing played, and check what was heard."""
    muted = replace(profile, output_device=NO_OUTPUT)
    pipeline = Pipeline(open_live(muted), Config(profile=muted, duration_s=seconds))
    tap = pipeline.main.stream.tap("checkup", seconds + 1)
    device = pipeline.main.stream.device
    pipeline.run_to_end()
    columns = [0, *range(device.primaries, len(device.picks))]  # the first primary, and the references
    track = MemoryTrack(
        device.name, np.concatenate([run.frames[:, columns] for run in tap.read()]), device.rate
    )
    track.full_scale = device.full_scale and device.full_scale * abs(pipeline.main.stream.gains[0])
    heard = {notice.code for notice in pipeline.main.observer.warnings}
    track.notices = [notice for notice in pipeline.report().warnings if notice.code not in heard]
    track.picks = tuple(
        (device.numbers if isinstance(device, SoundCard) else device.picks)[n] for n in columns
    )
    if isinstance(device, SoundCard):
        profile = replace(profile, device=device.card.lasting_name, host_api=device.card.host_api)
    output = profile.output_device
    if output and output.isdecimal():
        profile = replace(profile, output_device=find_card("output", output).lasting_name)
    check = check_track(track, replace(profile, rate=device.rate))
    check.findings.insert(
        0, Finding("device", "ok", f"{device.name}, {device.rate:g} Hz, {device.block_size} frames")
    )
    return check


def check_track(track: Track, profile: Profile) -> RigCheck:
    """Check a track's channel order, levels, heartbeat, delay and noise removed, and fit a profile to it."""
    if track.frames < track.rate:
        raise InputError(f"{track.name} is shorter than a second; record the rig for about ten")
    kind = profile.settings.kind
    picks = [str(pick + 1) for pick in track.picks]
    findings = list[Finding]()
    gain, frames, cleaning = measure_gain(track, profile.settings)
    is_pair = frames.shape[1] > 1 and kind.has_ambient
    if is_pair and profile.reference is None and cleaning.observer.health.lacks_reference:
        text = "the second is silent or identical to the first, so this is taken as one microphone"
        findings.append(Finding("channels", "note", text))
        is_pair = False
        picks = picks[:1]
        gain, frames, cleaning = measure_gain(_with_frames(track, frames[:, :1]), profile.settings)
    if is_pair and (rig := measure_rig(frames, track.rate)).swapped:
        picks[:2] = picks[1::-1]
        cure = f"swapped; exchange the plugs, or use --primary {picks[0]} --reference {picks[1]}"
        findings.append(Finding(SWAPPED, "fail", cure))
        frames[:, :2] = frames[:, 1::-1].copy()
        gain, frames, cleaning = measure_gain(_with_frames(track, frames), profile.settings)
        rig = measure_rig(frames, track.rate)
    elif is_pair and (rig.swapped is False or cleaning.observer.median_heart_rate):
        findings.append(Finding(SWAPPED, "ok", f"chest on {picks[0]}, which has the heartbeat"))
    elif is_pair:
        findings.append(Finding(SWAPPED, "note", "unknown, as no heartbeat was found in either"))
    findings += _levels(track, frames, profile)
    rate_bpm = cleaning.observer.median_heart_rate
    if profile.settings.mode != "lung":
        if rate_bpm:
            findings.append(Finding("heartbeat", "ok", f"{rate_bpm:.0f} a minute"))
        else:
            cure = f"none found; check that the {kind.sensors[0]} is in its place"
            findings.append(Finding("heartbeat", "note", cure))
    if is_pair:
        delay, profile = _delay(rig, profile)
        findings.append(delay)
    if is_pair or profile.settings.is_suppressing:
        findings += _removed(gain)
    notices = [
        notice
        for notice in (*track.notices, *cleaning.warnings)
        if notice.code not in _SAID_OTHERWISE and not notice.code.endswith("over-budget")
    ]
    findings += map(_finding_of, notices)
    report = {
        "version": VERSION,
        "source": track.name,
        "rate": track.rate,
        "frames": track.frames,
        "mode": profile.settings.mode,
        **asdict(gain),
        "heart_rate_bpm": rate_bpm,
        "warnings": [notice.as_json() for notice in notices],
    }
    description = f"{track.name}, as doctor found it"
    fitted = replace(
        profile, description=description, primary=picks[0], reference=tuple(picks[1:]) or ("none",)
    )
    return RigCheck(findings, fitted, gain, report)


def finding_of_change(change: dict[str, Any] | None) -> Finding:
    """Put into words the change from an earlier measurement, as `rig_gain.compare` gives it."""
    if not change:
        return Finding(
            "against earlier", "note", "this is too short or silent to compare; measure for longer"
        )
    text = "{result}: {change_db:+.1f} dB, where chance gives up to {least_change_db:.1f}".format(**change)
    return Finding("against earlier", "ok" if change["result"] == "better" else "note", text)


def _with_frames(track: Track, frames: np.ndarray) -> Track:
    other = MemoryTrack(track.name, frames, track.rate)
    other.full_scale = track.full_scale
    return other


def _finding_of(notice: Notice) -> Finding:
    return Finding(notice.code, "fail" if notice.code in _FAULTS else "note", notice.message)


def _levels(track: Track, frames: np.ndarray, profile: Profile) -> Iterator[Finding]:
    for name, samples in zip(profile.settings.kind.labels, frames.T, strict=False):
        known = samples[np.isfinite(samples)] if np.isfinite(samples).any() else np.zeros(1)
        if track.full_scale is None:
            text = f"from {known.min():g} to {known.max():g}"
            if np.ptp(known):
                yield Finding(f"{name} level", "ok", text)
            else:
                yield Finding(f"{name} level", "note", f"{text}; check the electrodes")
            continue
        known = known - known.mean(dtype=float)  # an I2S microphone has a large offset
        level, peak = (20 * math.log10(max(value, 1e-10)) for value in (known.std(), np.abs(known).max()))
        text = f"{level:.0f} dBFS, peaks of {peak:.0f}"
        if peak < _QUIET_DBFS:
            yield Finding(f"{name} level", "note", f"{text}; turn its gain up")
        else:
            yield Finding(f"{name} level", "ok", text)


def _delay(rig: Rig, profile: Profile) -> tuple[Finding, Profile]:
    """Judge the ambient microphone's delay. Also returns a profile that waits long enough for it."""
    late_ms = rig.reference_delay_ms
    if late_ms is None:
        text = "unknown: the two share too little sound; talk during the test"
        return Finding("delay", "note", text), profile
    order = "after" if late_ms > 0 else "before"
    text = f"the ambient microphone hears the room {abs(late_ms):.2f} ms {order} the chest"
    if rig.polarity == -1:
        text += ", inverted, which is harmless"
    if late_ms <= profile.settings.reference_delay_ms:
        return Finding("delay", "ok", text), profile
    wait_ms = min(round(late_ms + _DELAY_MARGIN_MS, 1), MAX_REFERENCE_DELAY_MS)
    cure = f"move it closer, or set reference_delay_ms = {wait_ms:g} in the profile"
    waiting = replace(profile, settings=replace(profile.settings, reference_delay_ms=wait_ms))
    return Finding("delay", "note", f"{text}; {cure}"), waiting


def _removed(gain: Gain) -> Iterator[Finding]:
    if gain.noise_removed_db is not None:
        text = f"{gain.noise_removed_db:.1f} dB"
        if gain.scatter_db is not None:
            text += f" ± {gain.scatter_db:.1f}"
        if gain.noise_removed_db < _WORTHWHILE_DB:
            cure = "talk during the test, or move the ambient microphone closer"
            yield Finding("noise removed", "note", f"{text}; {cure}")
        else:
            yield Finding("noise removed", "ok", text)
    for band in gain.bands:
        removed_db = round(band["removed_db"], 1) + 0  # adding zero turns -0.0 into 0.0
        yield Finding(f"  {band['low_hz']}-{band['high_hz']} Hz", "ok", f"{removed_db:.1f} dB")
