"""What `realtime-anc doctor` looks at: the installation, and a few seconds of a rig."""

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.analysis.rig import Rig, measure_rig
from realtime_anc.devices.device import Device
from realtime_anc.devices.opening import open_live
from realtime_anc.devices.profile import NO_OUTPUT, Profile
from realtime_anc.devices.sound.cards import find_card
from realtime_anc.devices.sound.portaudio import library, list_cards
from realtime_anc.devices.sound.soundcard import SoundCard
from realtime_anc.errors import AncError, Notice
from realtime_anc.native.cache import cache_root, is_writable
from realtime_anc.native.priority import WORKER, UrgentThread
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.settings import MAX_REFERENCE_DELAY_MS

LONGEST_LISTEN_S = 15

_QUIET_DBFS = -40  # peak
_MILD = ("low-coherence", "low-rate", "shared-mode")
_WORTHWHILE_DB = 3
_DELAY_MARGIN_MS = 0.5


@dataclass(frozen=True)
class Finding:
    subject: str
    status: Literal["ok", "note", "fail"]  # with a note, the program works but less well
    text: str


def check_installation() -> Iterator[Finding]:
    try:
        version, inputs = library().get_portaudio_version()[1], sum(card.inputs > 0 for card in list_cards())
    except AncError as error:
        yield Finding("PortAudio", "fail", str(error))
    else:
        yield Finding("PortAudio", "ok", version.partition(",")[0])
        cure = "none found; plug one in or start the audio server. Files and the demo work without"
        yield Finding("sound inputs", "ok" if inputs else "note", str(inputs or cure))

    if is_writable(cache_root()):
        yield Finding("numba cache", "ok", str(cache_root()))
    else:
        cure = "so every start compiles again; set NUMBA_CACHE_DIR to a folder of yours"
        yield Finding("numba cache", "note", f"{cache_root()} cannot be written, {cure}")

    trial = UrgentThread("priority trial", WORKER, lambda: None)
    trial.start()
    cure = "add `@audio - rtprio 95` to /etc/security/limits.conf, join that group and log in again"
    refused = (
        f"refused, so small blocks may drop out; {cure if sys.platform == 'linux' else 'use larger ones'}"
    )
    yield Finding("real-time priority", *(("ok", "allowed") if trial.is_urgent else ("note", refused)))


def check_rig(profile: Profile, seconds: float) -> tuple[list[Finding], Profile]:
    """Listens in silence. Also returns a profile that fits what was heard."""
    device, frames, notices = _listen(profile, seconds)
    findings = [Finding("device", "ok", f"{device.name}, {device.rate:g} Hz, {device.block_size} frames")]
    findings += _levels(device, frames, profile)
    picks = [
        str(number + 1) for number in (device.numbers if isinstance(device, SoundCard) else device.picks)
    ]
    if len(picks) > 1 and profile.settings.kind.has_ambient:
        rig = measure_rig(frames, device.rate)
        if rig.swapped:
            picks[:2] = picks[1::-1]
            cure = f"swapped; exchange the plugs, or use --primary {picks[0]} --reference {picks[1]}"
            findings.append(Finding("channel order", "fail", cure))
            rig = measure_rig(frames[:, 1::-1], device.rate)
        elif rig.swapped is None:
            cure = "unknown: no heartbeat stands out in either; hold the chestpiece over the heart"
            findings.append(Finding("channel order", "note", cure))
        else:
            findings.append(Finding("channel order", "ok", f"chest on {picks[0]}, which has the heartbeat"))
        delay, profile = _delay(rig, profile)
        findings += [delay, _coherence(rig)]
    findings += [
        Finding(notice.code, "note" if notice.code in _MILD else "fail", notice.message)
        for notice in notices
        if notice.code not in ("swapped-channels", NOISE_LEFT) and not notice.code.endswith("over-budget")
    ]
    if isinstance(device, SoundCard):
        profile = replace(profile, device=device.card.lasting_name, host_api=device.card.host_api)
    if (output := profile.output_device) and output.isdecimal():
        profile = replace(profile, output_device=find_card("output", output).lasting_name)
    profile = replace(profile, description=f"{device.name}, as doctor found it", rate=device.rate)
    return findings, replace(profile, primary=picks[0], reference=tuple(picks[1:]))


def _listen(profile: Profile, seconds: float) -> tuple[Device, np.ndarray, list[Notice]]:
    muted = replace(profile, output_device=NO_OUTPUT)
    pipeline = Pipeline(open_live(muted), Config(profile=muted, duration_s=seconds))
    tap = pipeline.stream.tap("checkup", seconds + 1)
    pipeline.run_to_end()
    frames = np.concatenate([run.frames[:, :-1] for run in tap.take()])
    return pipeline.stream.device, frames, pipeline.report().warnings


def _levels(device: Device, frames: np.ndarray, profile: Profile) -> Iterator[Finding]:
    for name, samples in zip(profile.settings.kind.labels, frames.T, strict=False):
        known = samples[np.isfinite(samples)] if np.isfinite(samples).any() else np.zeros(1)
        if device.full_scale is None:
            text = f"from {known.min():g} to {known.max():g}"
            is_flat = not np.ptp(known)
            yield Finding(
                f"{name} level", "note" if is_flat else "ok", text + "; check the electrodes" * is_flat
            )
            continue
        known = known - known.mean(dtype=float)  # an I2S microphone has a large offset
        level, peak = (20 * math.log10(max(value, 1e-10)) for value in (known.std(), np.abs(known).max()))
        text = f"{level:.0f} dBFS, peaks of {peak:.0f}"
        quiet = peak < _QUIET_DBFS
        yield Finding(f"{name} level", "note" if quiet else "ok", text + "; turn its gain up" * quiet)


def _delay(rig: Rig, profile: Profile) -> tuple[Finding, Profile]:
    late_ms = rig.reference_delay_ms
    if late_ms is None:
        return Finding(
            "delay", "note", "unknown: the two share too little sound; talk during the test"
        ), profile
    order = "after" if late_ms > 0 else "before"
    text = f"the ambient microphone hears the room {abs(late_ms):.2f} ms {order} the chest"
    text += ", inverted, which is harmless" * (rig.polarity == -1)
    if late_ms <= profile.settings.reference_delay_ms:
        return Finding("delay", "ok", text), profile
    wait_ms = min(round(late_ms + _DELAY_MARGIN_MS, 1), MAX_REFERENCE_DELAY_MS)
    cure = f"move it closer, or set reference_delay_ms = {wait_ms:g} in the profile"
    waiting = replace(profile, settings=replace(profile.settings, reference_delay_ms=wait_ms))
    return Finding("delay", "note", f"{text}; {cure}"), waiting


def _coherence(rig: Rig) -> Finding:
    middle = float(np.median(rig.coherence[(rig.hertz >= 100) & (rig.hertz <= 1000)]))
    text = (
        f"{middle:.2f} over 100-1000 Hz; cancelling can gain at most {rig.best_gain_db:.0f} dB in this room"
    )
    if rig.best_gain_db < _WORTHWHILE_DB:
        return Finding(
            "coherence", "note", f"{text}; talk during the test, or move the ambient microphone closer"
        )
    return Finding("coherence", "ok", text)
