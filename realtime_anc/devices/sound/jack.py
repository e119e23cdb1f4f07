"""Asks a JACK server for what PortAudio does not tell: its period, and which ports belong to devices."""

import ctypes
import ctypes.util
import itertools
import sys
from dataclasses import dataclass

_NO_START_SERVER = 1
_IS_INPUT = 1
_IS_OUTPUT = 2
_IS_PHYSICAL = 4


@dataclass(frozen=True)
class Graph:
    """A snapshot of a JACK server's period, in frames, and of its audio ports."""

    period: int
    sources: list[str]  # every port that gives audio, as CLIENT:PORT, in PortAudio's order
    sinks: list[str]
    physical: list[str]

    def inputs_of(self, client: str) -> list[int]:
        """List a client's input channels, leaving out PipeWire's monitors of what is being played."""
        ports = [port.partition(":")[2] for port in self.sources if port.partition(":")[0] == client]
        return [index for index, port in enumerate(ports) if not port.startswith("monitor_")]

    def is_device(self, client: str, direction: str) -> bool:
        """Tell whether a client is a sound card, and not a program that plays or records."""
        ports, usual = (self.sources, "capture_") if direction == "input" else (self.sinks, "playback_")
        named = [port for port in ports if f":{usual}" in port]
        physical = [port for port in ports if port in self.physical and ":monitor_" not in port]
        return any(port.startswith(f"{client}:") for port in named or physical)


def jack_graph() -> Graph | None:
    """Read the running JACK server's graph, or return `None` if there is no server."""
    try:
        jack = ctypes.CDLL("libjack.so.0" if sys.platform == "linux" else ctypes.util.find_library("jack"))
        jack.jack_client_open.restype = ctypes.c_void_p
        jack.jack_get_ports.restype = ctypes.POINTER(ctypes.c_char_p)
    except (OSError, AttributeError, TypeError):
        return None
    client = ctypes.c_void_p(jack.jack_client_open(b"realtime-anc", _NO_START_SERVER, None))
    if not client:
        return None

    def ports(flags: int) -> list[str]:
        if not (names := jack.jack_get_ports(client, None, b"audio", ctypes.c_ulong(flags))):
            return []
        found = [name.decode(errors="replace") for name in itertools.takewhile(bool, names)]
        jack.jack_free(names)
        return found

    graph = Graph(int(jack.jack_get_buffer_size(client)), *map(ports, (_IS_OUTPUT, _IS_INPUT, _IS_PHYSICAL)))
    jack.jack_client_close(client)
    return graph
