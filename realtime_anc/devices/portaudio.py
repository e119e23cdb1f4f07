"""The one door to PortAudio: loading it, listing its devices, and streams that cannot hang us."""

import atexit
import os
import re
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from realtime_anc.devices.jack import jack_period
from realtime_anc.errors import AncError, InputError

if TYPE_CHECKING:
    from realtime_anc.native.callback import Hook

Direction = Literal["input", "output"]

_OPEN_TIMEOUT_S = 5.0
_CLOSE_TIMEOUT_S = 0.7
_device_list = threading.Lock()  # a rescan frees it
_abandoned: "list[NativeStream]" = []  # streams that would not close may still call their hook


@dataclass(frozen=True)
class Card:
    index: int
    name: str
    host_api: str
    inputs: int
    outputs: int
    rate: float
    input_latency_s: float
    output_latency_s: float
    default_for: tuple[str, ...]

    @property
    def lasting_name(self) -> str:
        """Without ALSA's card number, which changes between boots."""
        return re.sub(r" \(hw:\d+,\d+\)$", "", self.name)

    @property
    def is_alsa_plugin(self) -> bool:
        """Such as `pulse`, `pipewire` and usually `default`: a sound server, and no card of its own."""
        return self.host_api == "ALSA" and self.name == self.lasting_name

    def channels(self, direction: Direction) -> int:
        return self.inputs if direction == "input" else self.outputs


@cache
def library() -> Any:
    try:
        import sounddevice
    except OSError:
        cure = "install libportaudio2 (or portaudio)" if sys.platform == "linux" else "reinstall sounddevice"
        raise AncError(f"PortAudio is missing, so no sound card can be used; {cure}") from None
    except Exception as error:  # its PortAudioError, which cannot be named before the import works
        raise AncError(f"PortAudio would not start ({error}); check that the audio server runs") from None
    atexit.unregister(sounddevice._exit_handler)
    atexit.register(lambda: _can_terminate(sounddevice) and sounddevice._exit_handler())
    return sounddevice


def _can_terminate(sd: Any) -> bool:
    """PortAudio would hang on a stuck stream, and abort the process if its JACK server is gone."""
    if any(stuck.library is sd._lib for stuck in _abandoned):
        return False
    with _quiet():
        knows_jack = sd._initialized and any("JACK" in api["name"] for api in sd.query_hostapis())
        return not knows_jack or jack_period() is not None


def list_cards() -> list[Card]:
    sd = library()
    with _device_list:
        if not sd._initialized:  # the last rescan failed
            return []
        defaults = dict(zip(("input", "output"), sd.default.device, strict=True))
        devices, host_apis = sd.query_devices(), sd.query_hostapis()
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
            tuple(direction for direction, default in defaults.items() if default == index),
        )
        for index, info in enumerate(devices)
    ]


def matching(cards: list[Card], name: str | None, host_api: str | None) -> list[Card]:
    """Those whose names contain the given ones, in any case."""
    return [
        card
        for card in cards
        if (name or "").casefold() in card.name.casefold()
        and (host_api or "").casefold() in card.host_api.casefold()
    ]


def candidates(direction: Direction, name: str | None, host_api: str | None = None) -> list[Card]:
    """By number, by name, or failing that by a part of the name."""
    cards = [card for card in list_cards() if card.channels(direction)]
    if name is not None and name.isdecimal():
        return [card for card in cards if card.index == int(name)]
    found = matching(cards, name, host_api)
    return [card for card in found if card.name.casefold() == (name or "").casefold()] or found


def find_card(direction: Direction, name: str | None, host_api: str | None = None) -> Card:
    """With no name, the system's default."""
    found = candidates(direction, name, host_api)
    if not found and re.match(r"/dev/|COM\d", name or ""):
        raise InputError(f"{name} is no sound device; for a serial ECG board use --device serial:{name}")
    if not found:
        wanted = (f" named {name!r}" if name else "") + (f" on {host_api}" if host_api else "")
        raise InputError(
            f"no {direction} device{wanted} was found; plug it in, and see `realtime-anc devices`"
        )
    if name and len({card.name for card in found if card.host_api == found[0].host_api}) > 1:
        names = ", ".join(f"{card.index} {card.name!r}" for card in found)
        raise InputError(
            f"{name!r} fits several {direction} devices ({names}); give its number or whole name"
        )
    return next((card for card in found if direction in card.default_for), found[0])


def supports(card: Card, direction: Direction, channels: int, rate: float, options: Any = None) -> bool:
    sd = library()
    check = sd.check_input_settings if direction == "input" else sd.check_output_settings
    try:
        with _quiet():
            check(card.index, channels, "float32", options, rate)
    except sd.PortAudioError:
        return False
    return True


def rescan() -> None:
    """PortAudio lists devices only when it starts. No stream may be open."""
    sd = library()

    def restart() -> None:
        if not _can_terminate(sd):
            sd._lib, sd._initialized = _load_another_copy(sd), 0
        if sd._initialized:
            sd._terminate()
        sd._initialize()

    try:
        with _device_list:
            restarted = _finishes_within(_OPEN_TIMEOUT_S, restart)
        if not restarted:
            raise AncError("the audio driver is still stuck on the lost device; restart realtime-anc")
    except (sd.PortAudioError, OSError) as error:
        raise AncError(f"PortAudio would not start ({error}); check that the audio server runs") from None


def _load_another_copy(sd: Any) -> Any:
    """Where PortAudio cannot be restarted, a copy of its file has its own state."""
    path = Path(sd._libname)
    if not path.is_absolute():  # Linux's loader found it
        mapped = (line.split(maxsplit=5)[-1] for line in Path("/proc/self/maps").read_text().splitlines())
        path = Path(next(name for name in mapped if Path(name).name.startswith(path.name)))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        return sd._ffi.dlopen(str(shutil.copy(path, folder)))


class NativeStream:
    """A running PortAudio stream whose callback is compiled code."""

    _stream: Any = None

    def __init__(self, card: Card, hook: "Hook", kind: str, **options: Any) -> None:
        from realtime_anc.native.priority import CALLBACK, raise_priority

        sd, name = library(), card.name
        self.library = sd._lib
        self._hook = hook  # the stream does not keep it alive
        callback, state = (sd._ffi.cast("void*", address) for address in hook.handle)

        def open_and_start() -> None:
            # ALSA's callback thread inherits the priority. On a sound server it polls in a tight loop
            # at times, and would then starve the very threads that it waits for.
            if not card.is_alsa_plugin:
                raise_priority(CALLBACK)
            self._stream = sd._StreamBase(kind, dtype="float32", callback=callback, userdata=state, **options)
            self._stream.start()

        try:
            with _quiet():
                opened = _finishes_within(_OPEN_TIMEOUT_S, open_and_start)
        except sd.PortAudioError as error:
            self.close()
            cure = "close other programs that use it, or try another --block-size or --rate"
            raise InputError(f"cannot open {name!r} ({error.args[0]}); {cure}") from None
        if not opened:
            _abandoned.append(self)
            raise AncError(f"{name!r} does not answer; replug it or restart the audio server")
        latency = self._stream.latency
        self.latency_s = float(sum(latency) if kind == "duplex" else latency)

    @property
    def is_active(self) -> bool:
        return bool(self._stream.active)

    def close(self) -> None:
        with _quiet():
            if self._stream and not _finishes_within(_CLOSE_TIMEOUT_S, self._stream.close):
                _abandoned.append(self)


def _finishes_within(seconds: float, call: Callable[[], object]) -> bool:
    errors: list[Exception] = []

    def attempt() -> None:
        try:
            call()
        except Exception as error:
            errors.append(error)

    thread = threading.Thread(target=attempt, name="portaudio", daemon=True)
    thread.start()
    thread.join(seconds)
    if errors:
        raise errors[0]
    return not thread.is_alive()


@contextmanager
def _quiet() -> Iterator[None]:
    """PortAudio and ALSA print their own diagnostics, which would bury the one line that we give."""
    try:
        saved = os.dup(2)
    except OSError:  # a windowed program has no standard error
        yield
        return
    nowhere = os.open(os.devnull, os.O_WRONLY)
    os.dup2(nowhere, 2)
    try:
        yield
    finally:
        os.dup2(saved, 2)
        os.close(saved)
        os.close(nowhere)
