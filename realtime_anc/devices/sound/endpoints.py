"""The sources and sinks of PulseAudio and PipeWire, which ALSA shows only as `pulse` and `pipewire`."""

import json
import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import NamedTuple

from realtime_anc.devices.sound.servers import ask

# The two ends of our virtual microphone.
OWN_SOURCE = "realtime-anc"
OWN_SINK = "realtime-anc-feed"

_VARIABLES = {
    "pulse": {"input": "PULSE_SOURCE", "output": "PULSE_SINK"},
    "pipewire": {"input": "PIPEWIRE_NODE", "output": "PIPEWIRE_NODE"},
}
_FRESH_S = 0.5  # opening a device asks several times


class Endpoint(NamedTuple):
    """One source or sink of a sound server."""

    plugin: str  # the ALSA device that leads to it
    direction: str
    name: str  # as the server knows it
    description: str
    channels: int
    is_default: bool
    is_monitor: bool = False  # a source that copies what an output plays

    @property
    def is_own(self) -> bool:
        return is_own(self.name)


def is_own(name: str) -> bool:
    """Tell whether a server's device is a part of our virtual microphone."""
    return name in (OWN_SOURCE, OWN_SINK, f"{OWN_SINK}.monitor")


def list_endpoints(plugin: str) -> tuple[Endpoint, ...]:
    """List the endpoints behind `pulse` or `pipewire`. An answer is reused for up to half a second."""
    return _listed(plugin, time.monotonic() // _FRESH_S)


@contextmanager
def routed_to(endpoint: Endpoint | None) -> Iterator[None]:
    """Make the streams that are opened in the block go to `endpoint`.

    ALSA's plug-ins read their target from the environment as they open.
    """
    variable = endpoint and _VARIABLES[endpoint.plugin][endpoint.direction]
    if endpoint and variable:
        os.putenv(variable, endpoint.name)
    try:
        yield
    finally:
        if variable and variable in os.environ:
            os.putenv(variable, os.environ[variable])
        elif variable:
            os.unsetenv(variable)


@lru_cache(2)
def _listed(plugin: str, _moment: float) -> tuple[Endpoint, ...]:
    return tuple(_of_pulse() if plugin == "pulse" else _of_pipewire())


def _of_pulse() -> Iterator[Endpoint]:
    info = _fields(ask("pactl", "info"))
    for direction, kind in (("input", "Source"), ("output", "Sink")) if info else ():
        default = os.environ.get(_VARIABLES["pulse"][direction]) or info.get(f"Default {kind}")
        for fields in map(_fields, ask("pactl", "list", f"{kind.lower()}s").split("\n\n")):
            name = fields.get("Name")
            width = re.search(r"(\d+)ch", fields.get("Sample Specification", ""))
            if name and width:
                description = fields.get("Description") or name
                is_monitor = fields.get("Monitor of Sink", "n/a") != "n/a"
                yield Endpoint(
                    "pulse", direction, name, description, int(width[1]), name == default, is_monitor
                )


def pulse_positions(source: str) -> list[str]:
    """List the loudspeaker position of each of a source's channels, or none if the source is unknown."""
    listed = map(_fields, ask("pactl", "list", "sources").split("\n\n"))
    return next(
        (fields.get("Channel Map", "").split(",") for fields in listed if fields.get("Name") == source), []
    )


def _fields(text: str) -> dict[str, str]:
    return dict(re.findall(r"^\t?(\w[\w ]*): (.*)$", text, re.MULTILINE))


def _of_pipewire() -> Iterator[Endpoint]:
    with suppress(ValueError, KeyError, TypeError, AttributeError):
        graph = json.loads(ask("pw-dump"))
        settings = {each["key"]: each["value"] for part in graph for each in part.get("metadata") or ()}
        for node in (part["info"] for part in graph if part["type"].endswith(":Node")):
            for direction, kind, ports in (("input", "Source", "output"), ("output", "Sink", "input")):
                properties = node["props"]
                if properties.get("media.class", "").startswith(f"Audio/{kind}"):
                    name = properties["node.name"]
                    default = settings.get(f"default.audio.{kind.lower()}", {})
                    is_default = name == (os.environ.get("PIPEWIRE_NODE") or default.get("name"))
                    description = str(properties.get("node.description") or name)
                    yield Endpoint(
                        "pipewire", direction, name, description, node[f"n-{ports}-ports"] or 2, is_default
                    )
