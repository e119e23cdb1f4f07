"""Microphones and headphones on a sound card."""

from dataclasses import replace
from typing import Any

from realtime_anc.devices.device import Device, Port, default_block_size
from realtime_anc.devices.picks import Picks, choose_picks
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.cures import hidden_second_input, privacy_cure
from realtime_anc.devices.sound.native_stream import NativeStream
from realtime_anc.devices.sound.portaudio import (
    Card,
    least_period_s,
    library,
    look_at_jack,
    plugin_of,
    supports,
)
from realtime_anc.devices.sound.route_watch import RouteWatch
from realtime_anc.devices.sound.servers import is_pulse_served_by_pipewire
from realtime_anc.devices.sound.unmixed import Unmixed
from realtime_anc.errors import AncError, InputError, Notice, channel_remedy
from realtime_anc.files.channels import Role
from realtime_anc.files.track import Channel
from realtime_anc.native.callback import Hook
from realtime_anc.settings import MAX_DEVICE_CHANNELS, MAX_RATE

_LOWEST_RATE = 8000
_SERVERS_RATE = 48_000  # PortAudio claims 44,100 Hz for every sound server, which then has to resample
_AS_THE_HOST_LIKES = 0
_SERVER_LATENCY_S = 0.010
_MOST_LATENCY_S = 0.1  # that widening may ask for
_SERVER_PATIENCE_S = 7.0
_USUAL_RATES = (8000, 16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000)
_NOT_EXCLUSIVE = Notice(
    "shared-mode",
    "Windows refused exclusive use of the input, so its sound effects may spoil cancelling. "
    "Turn them off, or allow exclusive control in the device's properties.",
)


class _CardStream(Port):
    """What an input and an output have in common."""

    kind: str
    card: Card
    _options: dict[str, Any]
    _stream: NativeStream | None = None

    def start(self, hook: Hook) -> None:
        self._hook = hook
        self._stream = NativeStream(self._opened_as, hook, self.kind, samplerate=self.rate, **self._options)
        # An input's buffer is emptied as it fills, so on a sound server about half of it counts.
        is_server_input = self.kind == "input" and self.card.is_alsa_plugin
        self.latency_s = self._stream.latency_s / (2 if is_server_input else 1)

    @property
    def _opened_as(self) -> Card:
        return self.card

    def stop(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None

    @property
    def timeout_s(self) -> float:
        is_on_a_server = self.card.is_alsa_plugin or self.card.is_jack
        return _SERVER_PATIENCE_S if is_on_a_server and self._stream and self._stream.is_active else 0.0

    @property
    def can_widen(self) -> bool:
        return self.card.is_alsa_plugin and 2 * self._options["latency"] <= _MOST_LATENCY_S

    def has_begun_to_spin(self) -> bool:
        return bool((stream := self._stream) and stream.thread and stream.thread.has_begun_to_spin())

    def reopen(self, widened: bool = False) -> bool:
        stream = self._stream
        self._stream = None
        if stream and not stream.close():
            return False
        if widened:
            self._widen()
        try:
            self.start(self._hook)
        except AncError:
            return False
        return True

    def _widen(self) -> None:
        self._options["latency"] *= 2
        if self.kind == "duplex":
            self.block_size = max(2 * self.block_size, _least_block(self.card, self.rate))
            self._options["blocksize"] = self.block_size


class SoundCard(_CardStream, Device):
    """The microphones of one sound card. With an `output` on the same clock, it also plays.

    Both microphones must be on this card, since two cards would have two clocks.
    """

    has_own_clock = True
    _is_exclusive: bool

    def __init__(self, card: Card, profile: Profile, output: Card | None = None) -> None:
        self.card = card
        self.name = card.name
        self.kind = "duplex" if output else "input"
        graph = look_at_jack() if card.is_jack else None
        inputs = (graph and graph.inputs_of(card.name)) or list(range(card.inputs))
        channels = [Channel(f"input {number + 1}") for number in range(min(len(inputs), MAX_DEVICE_CHANNELS))]
        is_ecg = profile.settings.kind.on_paper
        roles = [Role.UNKNOWN] * len(channels)
        self._hidden_input = hidden_second_input(card)
        try:
            own, beside = choose_picks(channels, roles, profile, repr(card.name), is_ecg)
        except InputError as error:
            raise InputError(self._hidden_input.message[:-1]) if self._hidden_input else error from None
        if is_ecg or profile.reference is not None:  # no second microphone is wanted
            self._hidden_input = None
        self._unmixed: Unmixed | None = None
        if card.endpoint and card.inputs > 2:
            self._unmixed = Unmixed(card.endpoint, own.all + (beside.all if beside else ()))
            # An input that is not delivered gets a negative place, which no pick refers to.
            inputs = [self._unmixed.inputs.index(n) if n in self._unmixed.inputs else -1 - n for n in inputs]
        self.numbers = own.all  # the picks among all the card's inputs, before any remapping
        units = dict.fromkeys(own.primaries, profile.unit)
        if beside:
            units |= dict.fromkeys(beside.primaries, profile.ecg_unit)
        delivered = [replace(channel, unit=units.get(number)) for number, channel in enumerate(channels)]
        places = [
            Picks(*([inputs[number] for number in part] for part in each)) for each in (own, beside) if each
        ]
        self.apply_picks(dict(zip(inputs, delivered, strict=False)), *places)
        # A sound server would mix both microphones down if asked for one channel.
        self.width = max(*(pick + 1 for each in places for pick in each.all), min(2, card.inputs))
        if self._unmixed:
            self.width = len(self._unmixed.inputs)
        self.output_channels = min(2, output.outputs) if output else 0
        self._wants_exclusive = profile.wasapi_exclusive and card.is_wasapi
        host_options = self._choose_rate(profile.rate)
        self.block_size = graph.period if graph else _input_block(card, self.rate, profile.block_size)
        self.jitter_s = _latency_s(
            card, profile, self.block_size / self.rate if card.is_core_audio else card.input_latency_s
        )
        self._route: RouteWatch | None = None
        self._options = {
            "device": (card.portaudio_index, output.portaudio_index) if output else card.portaudio_index,
            # Asked for any size, even the server's own, PortAudio adds an adapter with a block of delay.
            "blocksize": _AS_THE_HOST_LIKES if card.is_jack or card.is_core_audio else self.block_size,
            "channels": (self.width, self.output_channels) if output else self.width,
            "latency": self.jitter_s,
            "extra_settings": host_options,
        }
        if card.is_core_audio:
            # Without this option the device keeps its rate, and Core Audio resamples. It is not given to
            # `supports`, where merely asking would change the device's rate.
            self._options["extra_settings"] = library().CoreAudioSettings(change_device_parameters=True)

    def start(self, hook: Hook) -> None:
        """Open the stream. If Windows refuses exclusive mode, try again in shared mode."""
        if self._unmixed:
            self._unmixed.open()
        try:
            super().start(hook)
        except InputError:
            if not self._is_exclusive:
                raise
            self._is_exclusive = False
            self._options["extra_settings"] = _shared_mode(self.card)
            super().start(hook)
        if self.card.is_alsa_plugin and not self._route:
            self._route = RouteWatch(self._unmixed.master if self._unmixed else None)

    def stop(self) -> None:
        if self._route:
            self._route.stop()
        super().stop()
        if self._unmixed:
            self._unmixed.close()

    @property
    def _opened_as(self) -> Card:
        return replace(self.card, endpoint=self._unmixed.endpoint) if self._unmixed else self.card

    @property
    def failure(self) -> str | None:  # type: ignore[override]
        return self._route.failure if self._route else None

    @property
    def notices(self) -> list[Notice]:
        notices = list(self._route.notices) if self._route else []
        if self._hidden_input:
            notices.append(self._hidden_input)
        if self._wants_exclusive and not self._is_exclusive:
            notices.append(_NOT_EXCLUSIVE)
        return notices

    def _choose_rate(self, wanted: float | None) -> Any:
        """Set a rate that the card supports, and return the host API's options for it.

        Exclusive mode is tried first if it is wanted, since Windows' shared mode applies effects that spoil
        cancelling.
        """
        card = self.card
        usual = (_SERVERS_RATE, card.rate) if card.is_alsa_plugin else (card.rate, 48_000, 44_100)

        def usable(rate: float) -> bool:
            return _LOWEST_RATE <= rate <= MAX_RATE and supports(card, "input", self.width, rate, options)

        for exclusive in (True, False) if self._wants_exclusive else (False,):
            options = library().WasapiSettings(exclusive=True) if exclusive else _shared_mode(card)
            if rate := next(filter(usable, (wanted,) if wanted else usual), None):
                self.rate = rate
                self._is_exclusive = exclusive
                return options
        if offered := ", ".join(str(rate) for rate in _USUAL_RATES if usable(rate)):
            raise InputError(
                f"{card.name!r} cannot run at {wanted or card.rate:g} Hz",
                channel_remedy(f"use --rate with {offered}", f"set “Sample rate” to one of {offered}"),
            )
        cure = privacy_cure() or "close programs that use it, or pick another device"
        raise InputError(f"cannot record from {card.name!r}; {cure}")


class CardSpeaker(_CardStream):
    """An output with a stream of its own. It is never exclusive, so the system's volume and mute work."""

    kind = "output"

    def __init__(self, card: Card, profile: Profile, source: Device) -> None:
        self.card = card
        self.name = card.name
        self.output_channels = min(2, card.outputs)
        own_rate = _SERVERS_RATE if card.is_alsa_plugin else card.rate
        rates = (source.rate, own_rate) if source.rate >= min(own_rate, card.rate) else (own_rate,)
        usable = (rate for rate in rates if supports(card, "output", self.output_channels, rate, None))
        self.rate = next(usable, 0.0)
        if not self.rate:
            raise InputError(
                f"cannot play to {card.name!r}; close programs that use it, or pick another output"
            )
        # A server holds several blocks of its output, so they stay short unless the user chose them.
        follows_source = self.rate == source.rate and (profile.block_size or not card.is_alsa_plugin)
        self.block_size = source.block_size if follows_source else default_block_size(self.rate)
        self.jitter_s = _latency_s(card, profile, max(card.output_latency_s, source.jitter_s))
        self._options = {
            "device": card.portaudio_index,
            "blocksize": _AS_THE_HOST_LIKES if card.is_core_audio else self.block_size,
            "channels": self.output_channels,
            "latency": self.jitter_s,
        }


def _least_block(card: Card, rate: float) -> int:
    """Return the smallest block that holds PipeWire's period, or 0 if that is unknown.

    It is a power of two, which leaves room for the odd frame that resampling adds to a period.
    """
    frames = round((least_period_s(card) or 0) * rate)
    return frames and 1 << (frames - 1).bit_length()


def _input_block(card: Card, rate: float, wanted: int | None) -> int:
    """Choose an input's block size. The default is doubled where PipeWire stands in for PulseAudio.

    PulseAudio merges small blocks. PipeWire does not, and each block then wakes three threads.
    """
    is_eager = not wanted and plugin_of(card) == "pulse" and is_pulse_served_by_pipewire()
    return max(wanted or default_block_size(rate) * (2 if is_eager else 1), _least_block(card, rate))


def _latency_s(card: Card, profile: Profile, default_s: float) -> float:
    if profile.driver_latency_ms is not None:
        return profile.driver_latency_ms / 1000
    return max(default_s, _SERVER_LATENCY_S) if card.is_alsa_plugin else default_s


def _shared_mode(card: Card) -> Any:
    """Return WASAPI's options for shared mode, which without conversion takes only the system's rate."""
    return library().WasapiSettings(auto_convert=True) if card.is_wasapi else None
