"""From a profile to the devices that it describes."""

import sys
from dataclasses import dataclass

from realtime_anc.devices.demo import DemoSignal
from realtime_anc.devices.device import Device, Speaker
from realtime_anc.devices.portaudio import candidates, find_card
from realtime_anc.devices.profile import NO_OUTPUT, VIRTUAL, Profile
from realtime_anc.devices.soundcard import CardSpeaker, SoundCard
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.errors import AncError, Notice
from realtime_anc.files.signal import Signal


@dataclass(frozen=True)
class Route:
    """Where samples come from, and where they are played if the device itself does not."""

    device: Device
    speaker: Speaker | None = None
    notices: tuple[Notice, ...] = ()


def open_live(profile: Profile) -> Route:
    if profile.device == VIRTUAL:
        return open_replay(DemoSignal(profile.settings.mode, profile.rate), profile, loop=True)
    if profile.is_serial:
        from realtime_anc.devices.serial.board import SerialBoard

        return Route(SerialBoard(profile))
    needs_wasapi = profile.wasapi_exclusive and sys.platform == "win32"
    card = find_card("input", profile.device, profile.host_api or ("WASAPI" if needs_wasapi else None))
    duplex = False
    if card.outputs and _plays(profile):
        # Unless told otherwise, play on the same card: one clock, and the least delay.
        named = profile.output_device
        duplex = named is None or card in candidates("output", named)
    device = SoundCard(card, profile, duplex)
    return Route(device) if duplex else _with_speaker(device, profile)


def open_replay(signal: Signal, profile: Profile, loop: bool = False, start: int = 0) -> Route:
    profile.settings.check_rate(signal.rate)
    device = VirtualDevice(signal, profile.block_size, loop)
    device.seek(start)
    return _with_speaker(device, profile)


def _plays(profile: Profile) -> bool:
    """An ECG is not sound, and its units say nothing about loudness."""
    return (profile.output_device or "").lower() != NO_OUTPUT and not profile.settings.is_ecg


def _with_speaker(device: Device, profile: Profile) -> Route:
    if not _plays(profile):
        return Route(device)
    try:
        card = find_card("output", profile.output_device, None if profile.output_device else profile.host_api)
        return Route(device, CardSpeaker(card, profile, device))
    except AncError as error:
        if profile.output_device:
            raise
        return Route(device, notices=(Notice("no-output", f"Nothing is played: {error}."),))
