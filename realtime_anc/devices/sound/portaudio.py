"""Loads PortAudio, lists its devices, and starts it again."""

import atexit
import os
import re
import shutil
import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, TypeVar

from realtime_anc.devices.sound import alsa, driver_thread
from realtime_anc.devices.sound import sounddevice_internals as internals
from realtime_anc.devices.sound.endpoints import Endpoint, is_own, list_endpoints, routed_to
from realtime_anc.devices.sound.jack import Graph, jack_graph
from realtime_anc.devices.sound.servers import pipewire_least_period_s
from realtime_anc.errors import AncError

T = TypeVar("T")
Direction = Literal["input", "output"]

OPEN_TIMEOUT_S = 5.0
_LOADING_TIMEOUT_S = 30.0  # Windows asks every driver
_USERS_PERIOD = os.environ.get("PIPEWIRE_LATENCY")
_ONE_CLOCK = f"{{ node.group = realtime-anc-{os.getpid()} }}"

stuck_streams: dict[object, Any] = {}  # each with its copy of the library; they may still call their hook
_retired: list[Any] = []  # copies that must stay loaded: JACK's library goes on calling into them


@dataclass(frozen=True)
class Card:
    """A sound device that PortAudio lists, or a sound server's device that is reached through one."""

    index: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    rate: float
    input_latency_s: float
    output_latency_s: float
    default_for: tuple[str, ...]  # within its host API
    endpoint: Endpoint | None = None  # set for a sound server's device
    plugin: "Card | None" = None  # the ALSA plug-in through which the server's device is opened

    @property
    def portaudio_index(self) -> int:
        return (self.plugin or self).index

    @property
    def lasting_name(self) -> str:
        """The name without ALSA's card number, which changes between boots."""
        return re.sub(r" \(hw:\d+,\d+\)$", "", self.name)

    @property
    def is_alsa_plugin(self) -> bool:
        """Whether this leads to a sound server, as `pulse`, `pipewire` and usually `default` do."""
        return bool(self.plugin) or (self.host_api == "ALSA" and self.name == self.lasting_name)

    @property
    def is_own(self) -> bool:
        """Whether this is either end of our virtual microphone."""
        return self.endpoint.is_own if self.endpoint else is_own(self.name)

    @property
    def is_jack(self) -> bool:
        return "JACK" in self.host_api

    @property
    def is_wasapi(self) -> bool:
        return "WASAPI" in self.host_api

    @property
    def is_core_audio(self) -> bool:
        return self.host_api == "Core Audio"

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "input" else self.outputs


def _call(function: Callable[[], T], seconds: float = OPEN_TIMEOUT_S) -> T:
    try:
        return driver_thread.call(function, seconds)
    except TimeoutError:
        raise AncError(
            "the audio driver is still stuck; replug the device, or restart realtime-anc"
        ) from None


@cache
def library() -> Any:
    """Import sounddevice, which starts PortAudio, and return the module."""
    os.environ.setdefault("PIPEWIRE_LATENCY", _period(None))
    try:
        sd = _call(lambda: import_module("sounddevice"), _LOADING_TIMEOUT_S)
    except AncError:
        raise
    except OSError:
        cure = "install libportaudio2 (or portaudio)" if sys.platform == "linux" else "reinstall sounddevice"
        raise AncError(f"PortAudio is missing, so no sound card can be used; {cure}") from None
    except Exception as error:  # its PortAudioError, which cannot be named before the import works
        raise AncError(f"PortAudio would not start ({error}); check that the audio server runs") from None
    alsa.silence_alsa()
    atexit.unregister(internals.exit_handler(sd))
    atexit.register(_at_exit, sd)
    return sd


def _at_exit(sd: Any) -> None:
    with suppress(AncError, RuntimeError):  # by now no thread can be started
        _call(lambda: internals.exit_handler(sd)() if _can_terminate(sd) else None)


def _can_terminate(sd: Any) -> bool:
    """Tell whether PortAudio can be ended. It hangs on a stuck stream, and aborts if JACK has gone."""
    if any(library is internals.loaded_copy(sd) for library in list(stuck_streams.values())):
        return False
    return not _knows_jack(sd) or jack_graph() is not None


def _knows_jack(sd: Any) -> bool:
    return internals.is_started(sd) and any("JACK" in api["name"] for api in sd.query_hostapis())


def look_at_jack() -> Graph | None:
    """Read the JACK server's graph, on the driver's thread."""
    return _call(jack_graph)


def plugin_of(card: Card) -> str | None:
    """Name the ALSA plug-in behind a card, such as `pipewire` or `pulse`, or return `None`."""
    return _call(lambda: alsa.plugin_of((card.plugin or card).name)) if card.is_alsa_plugin else None


def _period(frames: int | None) -> str:
    return _USERS_PERIOD or f"{frames or 256}/48000"


def least_period_s(card: Card) -> float | None:
    """Return the shortest period that PipeWire will give, or `None` unless the card is its own plug-in.

    That plug-in also obeys a period that the user has set in `PIPEWIRE_LATENCY`.
    """
    held_s = pipewire_least_period_s() if plugin_of(card) == "pipewire" else None
    asked = re.fullmatch(r"(\d+)/([1-9]\d*)", _USERS_PERIOD or "")
    return held_s and max(held_s, int(asked[1]) / int(asked[2]) if asked else 0)


def ask_pipewire_for_period(frames: int | None) -> None:
    """Ask PipeWire for a period of that many frames. Its JACK would otherwise give 1024.

    PortAudio joins the graph as it starts, so this may restart it, and no stream may be open.
    """
    before = os.environ.get("PIPEWIRE_LATENCY")
    os.environ["PIPEWIRE_LATENCY"] = _period(frames)
    if library.cache_info().currsize and before != _period(frames) and _call(lambda: _knows_jack(library())):
        rescan()


def ask_pipewire_for_one_clock() -> bool:
    """Ask PipeWire to drive all our streams from one clock, even on two cards.

    Return `False` if the user's own `PIPEWIRE_PROPS` is in the way.
    """
    return os.environ.setdefault("PIPEWIRE_PROPS", _ONE_CLOCK) == _ONE_CLOCK


def list_cards() -> list[Card]:
    """List the devices that PortAudio found at its start, and then the sound server's as they are now."""
    cards = _portaudio_cards()
    for name, host_api in (("pipewire", "PipeWire"), ("pulse", "PulseAudio")):
        plugin = next((card for card in cards if card.is_alsa_plugin and card.name == name), None)
        if plugin and (endpoints := list_endpoints(name)):
            alike = Counter((each.direction, each.description) for each in endpoints)
            # Endpoints with the same description are told apart by their names.
            names = {
                each: f"{each.description} ({each.name})"
                for each in endpoints
                if alike[each.direction, each.description] > 1
            }
            return cards + [
                replace(
                    through(plugin, each),
                    index=index,
                    name=names.get(each, each.description),
                    host_api=host_api,
                )
                for index, each in enumerate(sorted(endpoints, key=lambda each: each.is_own), len(cards))
            ]
    return cards


def through(plugin: Card, endpoint: Endpoint) -> Card:
    """Make a card for a sound server's endpoint, which is opened through an ALSA plug-in."""
    return replace(
        plugin,
        name=endpoint.description,
        inputs=endpoint.channels if endpoint.direction == "input" else 0,
        outputs=endpoint.channels if endpoint.direction == "output" else 0,
        default_for=(endpoint.direction,) if endpoint.is_default else (),
        endpoint=endpoint,
        plugin=plugin,
    )


def _portaudio_cards() -> list[Card]:
    sd = library()
    # After a rescan that failed, there is no list.
    devices, host_apis = _call(
        lambda: (sd.query_devices(), sd.query_hostapis()) if internals.is_started(sd) else ((), ())
    )
    return [
        Card(
            index,
            info["name"],
            host_apis[info["hostapi"]]["name"],
            info["max_input_channels"],
            info["max_output_channels"],
            info["default_samplerate"],
            info["default_low_input_latency"],
            info["default_low_output_latency"],
            tuple(
                way
                for way in ("input", "output")
                if host_apis[info["hostapi"]][f"default_{way}_device"] == index
            ),
        )
        for index, info in enumerate(devices)
    ]


def supports(card: Card, direction: Direction, channels: int, rate: float, options: Any = None) -> bool:
    """Tell whether a card can run with that many channels at that rate."""
    sd = library()
    check = sd.check_input_settings if direction == "input" else sd.check_output_settings
    try:
        with routed_to(card.endpoint):
            _call(lambda: check(card.portaudio_index, channels, "float32", options, rate))
    except sd.PortAudioError:
        return False
    return True


def rescan() -> None:
    """Restart PortAudio, which lists devices only when it starts. No stream may be open."""
    sd = library()

    def restart() -> None:
        if not _can_terminate(sd):
            _load_another_copy(sd)
        internals.restart(sd)

    try:
        _call(restart, _LOADING_TIMEOUT_S)
    except (sd.PortAudioError, OSError) as error:
        raise AncError(f"PortAudio would not start ({error}); check that the audio server runs") from None


def _load_another_copy(sd: Any) -> None:
    """Load a copy of PortAudio's file, which has its own state, in place of one that cannot be ended."""
    _retired.append(internals.loaded_copy(sd))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        internals.load_copy(sd, str(shutil.copy(_file_of(internals.library_name(sd)), folder)))


@cache  # the copies go by the same name
def _file_of(library_name: str) -> Path:
    path = Path(library_name)
    if path.is_absolute():
        return path
    # Linux's loader has found it by its bare name, so look among the mapped files.
    mapped = (line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines())
    return Path(next(name for name in mapped if Path(name).name.startswith(path.name)))
