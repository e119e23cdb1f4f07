"""Opens the devices that a profile describes."""

from dataclasses import dataclass, replace

from realtime_anc.devices.demo import demo_recording
from realtime_anc.devices.device import Device, Port
from realtime_anc.devices.profile import LSL_PREFIX, NO_OUTPUT, POLAR, SERIAL_PREFIX, VIRTUAL, Profile
from realtime_anc.devices.sound.cards import (
    behind,
    candidates,
    find_card,
    find_microphones,
    output_for,
    server_card,
)
from realtime_anc.devices.sound.portaudio import (
    Card,
    ask_pipewire_for_one_clock,
    ask_pipewire_for_period,
    least_period_s,
)
from realtime_anc.devices.sound.soundcard import CardSpeaker, SoundCard
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.errors import AncError, InputError, Notice, channel_remedy
from realtime_anc.files.recording import Recording
from realtime_anc.kinds import ECG, Kind
from realtime_anc.settings import MAX_LIVE_TRACKS


@dataclass(frozen=True)
class Route:
    """The opened devices of a source: its input, and a speaker if the input does not play by itself."""

    device: Device
    speaker: Port | None = None
    notices: tuple[Notice, ...] = ()
    second_device: Device | None = None  # delivers an ECG beside the sound
    recording: Recording | None = None  # in a replay; `device` plays its main track

    @property
    def further_kinds(self) -> tuple[Kind, ...]:
        """The kind of each track after the main one."""
        if self.second_device or self.device.beside:
            return (ECG,)
        return tuple(track.kind for track in self.recording.tracks[1:]) if self.recording else ()

    def close(self) -> None:
        """Let go of devices that were opened and never started."""
        for device in filter(None, (self.device, self.second_device)):
            device.stop()


def open_live(profile: Profile) -> Route:
    """Open a profile's live devices. In ECG mode, a rig of two devices opens only the ECG's."""
    if profile.ecg_device and not profile.settings.kind.is_played:
        profile = replace(profile.ecg_profile, settings=profile.settings)
    route = _LIVE_SOURCES.get(profile.scheme, _open_sound_card)(profile)
    try:
        return (
            replace(route, second_device=open_live(profile.ecg_profile).device)
            if profile.ecg_device
            else route
        )
    except BaseException:
        route.device.stop()
        raise


def _open_virtual(profile: Profile) -> Route:
    return open_replay(demo_recording(profile.settings.mode, profile.rate, False), profile, loop=True)


def _open_serial(profile: Profile) -> Route:
    from realtime_anc.devices.serial.board import SerialBoard

    return Route(SerialBoard(profile))


def _open_polar(profile: Profile) -> Route:
    from realtime_anc.devices.polar import PolarStrap

    return Route(PolarStrap(profile))


def _open_lsl(profile: Profile) -> Route:
    from realtime_anc.devices.lsl import LslStream

    output, notices = _find_output(profile, None)  # first, so that a wrong name leaves no stream open
    return _with_speaker(LslStream(profile), output, notices, profile)


# The key is the profile's `scheme`. Any other name is a sound card's.
_LIVE_SOURCES = {
    VIRTUAL: _open_virtual,
    SERIAL_PREFIX: _open_serial,
    POLAR: _open_polar,
    f"{POLAR}:": _open_polar,
    LSL_PREFIX: _open_lsl,
}


def _open_sound_card(profile: Profile) -> Route:
    """Open the microphones and the output, as one stream if they share a clock."""
    ask_pipewire_for_period(profile.block_size)
    card = find_microphones(profile.device, profile.host_api)
    served = server_card(card, "input")
    if served and served.inputs > 2:  # open it by name, or the sound server mixes its channels
        card = replace(served, default_for=())
    output, notices = _find_output(profile, card)
    plugin = card.plugin if output and card.default_for and output.default_for else None
    if plugin and output and output.plugin == plugin and _share_a_clock(plugin, plugin):
        card = output = plugin  # one stream cannot name two devices, but it reaches the defaults
    if output and _share_a_clock(card, output):
        return Route(SoundCard(behind(card, "input"), profile, output))
    return _with_speaker(SoundCard(behind(card, "input"), profile), output, notices, profile)


def open_replay(recording: Recording, profile: Profile, loop: bool = False, start: int = 0) -> Route:
    """Make a virtual device that replays a recording from frame `start`, with a speaker for it."""
    profile.settings.check_rate(recording.main.rate)
    if len(recording.tracks) > MAX_LIVE_TRACKS:
        raise InputError(
            f"{recording.name} has {len(recording.tracks)} signals of different rates or kinds, "
            f"and {MAX_LIVE_TRACKS} can run live",
            channel_remedy("list some with --primary", "choose one as “Primary”"),
        )
    device = VirtualDevice(recording.main, profile.block_size, loop)
    device.seek(start)
    return replace(_with_speaker(device, *_find_output(profile, None), profile), recording=recording)


def _find_output(profile: Profile, microphones: Card | None) -> tuple[Card | None, tuple[Notice, ...]]:
    """Find the card to play on. If there is no default one, return `None` and a notice that says why."""
    if (profile.output_device or "").lower() == NO_OUTPUT or not profile.settings.kind.is_played:
        return None, ()
    host_api = microphones.host_api if microphones else profile.host_api
    if named := profile.output_device:
        return find_card("output", named, host_api if candidates("output", named, host_api) else None), ()
    try:
        return output_for(microphones) if microphones else find_card("output", None, host_api), ()
    except AncError as error:
        return None, (_nothing_is_played(error),)


def _share_a_clock(microphones: Card, output: Card) -> bool:
    """Tell whether one duplex stream can serve both cards, which gives the least delay.

    A duplex stream would spin and fall behind through PulseAudio, and on PipeWire with a block shorter than
    the period.
    """
    if microphones != output:
        return microphones.is_jack and output.is_jack
    return not output.is_alsa_plugin or (least_period_s(output) is not None and ask_pipewire_for_one_clock())


def _with_speaker(
    device: Device, output: Card | None, notices: tuple[Notice, ...], profile: Profile
) -> Route:
    """Add a speaker to a device. If it fails to open, that is an error only if the user named it."""
    try:
        return Route(device, CardSpeaker(output, profile, device) if output else None, notices)
    except AncError as error:
        if profile.output_device:
            raise
        return Route(device, notices=(_nothing_is_played(error),))


def _nothing_is_played(error: AncError) -> Notice:
    return Notice("no-output", f"Nothing is played: {error.cause}", error.remedy)
