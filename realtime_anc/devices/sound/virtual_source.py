"""A microphone that other programs can pick, and the output through which it is fed."""

import sys

from realtime_anc.devices.sound import modules, portaudio
from realtime_anc.devices.sound.cards import candidates, find_card
from realtime_anc.devices.sound.endpoints import OWN_SINK, OWN_SOURCE, Endpoint
from realtime_anc.devices.sound.portaudio import Card
from realtime_anc.devices.sound.servers import ask, pulse_source
from realtime_anc.errors import AncError, InputError, Remedy

_FORMAT = "format=float32le", "channels=1", "channel_map=mono"
# Maps a part of a loopback output's name to the text that the names of both its ends contain.
_LOOPBACKS = {
    "BlackHole": "BlackHole",
    "Loopback Audio": "Loopback Audio",
    "Soundflower": "Soundflower",
    "CABLE Input": "CABLE",
    "VB-Cable": "VB-Cable",
    "Virtual Audio Cable": "Virtual Audio Cable",
    "Voicemeeter Input": "Voicemeeter",
}


class ServerSource:
    """A virtual microphone on PulseAudio or PipeWire.

    It is a null sink whose monitor is remapped to a source, since programs for calls hide monitors.
    """

    name = OWN_SOURCE
    advice = f"pick the microphone {OWN_SOURCE!r}"

    def __init__(self) -> None:
        if "Server Name" not in (info := ask("pactl", "info")):
            raise AncError(
                "a virtual microphone needs PulseAudio or PipeWire, and pactl",
                Remedy(
                    "install pulseaudio-utils, or use a loopback device (--virtual-microphone-device)",
                    "install pulseaudio-utils",
                ),
            )
        modules.remove_abandoned()
        if OWN_SOURCE in modules.loaded_names(is_ours=False):
            raise AncError("another realtime-anc has the virtual microphone; switch it off there first")
        # PulseAudio prefers any source to a monitor that nobody chose, and would move our input to it.
        if (ours := pulse_source() or "").endswith(".monitor") and f"Default Source: {ours}\n" in info:
            ask("pactl", "set-default-source", ours)
        if not (
            modules.load("module-null-sink", "sink", OWN_SINK, "rate=48000", *_FORMAT)
            and modules.load(
                "module-remap-source", "source", OWN_SOURCE, f"master={OWN_SINK}.monitor", *_FORMAT
            )
        ):
            self.close()
            raise AncError("the sound server would not make a virtual microphone; allow it to load modules")

    def output(self) -> Card:
        """Return the card whose output feeds the microphone."""
        plugins = {card.name: card for card in portaudio.list_cards() if card.is_alsa_plugin}
        if not (name := next((name for name in ("pipewire", "pulse") if name in plugins), None)):
            raise AncError("ALSA cannot reach the sound server; install libasound2-plugins or pipewire-alsa")
        if not self.is_there:  # the server would play to the default output instead
            raise AncError("the virtual microphone has gone; switch it off and on again")
        return portaudio.through(plugins[name], Endpoint(name, "output", OWN_SINK, OWN_SINK, 1, False))

    @property
    def is_there(self) -> bool:
        return {OWN_SINK, OWN_SOURCE} <= modules.loaded_names(is_ours=True)

    def is_heard_by(self, input_name: str) -> bool:
        """Tell whether the named device is an end of this microphone, which would feed back."""
        return False  # it is never offered as an input

    def close(self) -> None:
        modules.unload(OWN_SINK, OWN_SOURCE)


class LoopbackSource:
    """A virtual microphone from a driver that the user has installed. It copies its output to its input."""

    is_there = True

    def __init__(self, name: str | None) -> None:
        self._wanted = name or next((each for each in _LOOPBACKS if candidates("output", each)), "")
        if not self._wanted:
            usual = "BlackHole or Loopback" if sys.platform == "darwin" else "VB-CABLE or Voicemeeter"
            raise InputError(
                "a virtual microphone needs a loopback device",
                Remedy(f"install {usual} (--virtual-microphone-device names another)", f"install {usual}"),
            )
        self.name = self.output().name
        self._driver = next((driver for part, driver in _LOOPBACKS.items() if part in self.name), self.name)
        self.advice = f"pick the microphone of {self._driver!r}"

    def output(self) -> Card:
        found = candidates("output", self._wanted)  # one driver may have several
        return found[0] if found else find_card("output", self._wanted)

    def is_heard_by(self, input_name: str) -> bool:
        return self._driver in input_name

    def close(self) -> None:
        pass


def open_source(device: str | None) -> ServerSource | LoopbackSource:
    """Open a virtual microphone: the sound server's on Linux, unless a loopback `device` is named."""
    return ServerSource() if sys.platform == "linux" and not device else LoopbackSource(device)
