"""Microphones and headphones on a sound card."""

from dataclasses import replace
from typing import Any

from realtime_anc.devices.device import Device, default_block_size
from realtime_anc.devices.jack import jack_period
from realtime_anc.devices.portaudio import Card, NativeStream, library, supports
from realtime_anc.devices.profile import Profile
from realtime_anc.errors import AncError, InputError
from realtime_anc.files.channels import choose_channels
from realtime_anc.files.signal import Channel
from realtime_anc.native.callback import Hook
from realtime_anc.settings import MAX_DEVICE_CHANNELS, MAX_RATE

_LOWEST_RATE = 8000
_AS_THE_HOST_LIKES = 0
_SERVER_LATENCY_S = 0.016  # with less, PortAudio on PulseAudio can take a whole core and still underrun
_USUAL_RATES = (8000, 16_000, 22_050, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000)


class _CardStream:
    """What an input and an output have in common."""

    kind: str
    card: Card
    rate: float
    block_size: int
    latency_s = 0.0
    _options: dict[str, Any]
    _stream: NativeStream | None = None

    def start(self, hook: Hook) -> None:
        self._hook = hook
        self._stream = NativeStream(self.card, hook, self.kind, samplerate=self.rate, **self._options)
        self.latency_s = self._stream.latency_s

    def stop(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None


class SoundCard(_CardStream, Device):
    """Both microphones come from one card, since two would have two clocks."""

    def __init__(self, card: Card, profile: Profile, duplex: bool) -> None:
        self.card, self.name = card, card.name
        self.kind = "duplex" if duplex else "input"
        self.picks = _picks(card, profile)
        # A sound server would mix both microphones down if asked for one channel.
        self.width = max(max(self.picks) + 1, min(2, card.inputs))
        self.channels = tuple(Channel(f"input {pick + 1}") for pick in self.picks)
        self.channels = (replace(self.channels[0], unit=profile.unit), *self.channels[1:])
        self.output_channels = min(2, card.outputs) if duplex else 0
        host_options = _host_options(card, profile)
        self.rate = _input_rate(card, self.width, profile.rate, host_options)
        period = jack_period() if "JACK" in card.host_api else None
        self.block_size = profile.block_size or period or default_block_size(self.rate)
        self.jitter_s = _latency_s(card, profile, card.input_latency_s)
        self.buffered_s = self.jitter_s if card.is_alsa_plugin else 0
        self._options = {
            "device": card.index,
            "blocksize": _AS_THE_HOST_LIKES if self.block_size == period else self.block_size,
            "channels": (self.width, self.output_channels) if duplex else self.width,
            "latency": self.jitter_s,
            "extra_settings": host_options,
        }

    def retry_start(self) -> None:
        """Now and then a duplex stream on PulseAudio ends by itself before its first block."""
        if self._stream and not self._stream.is_active:
            self.stop()
            try:
                self.start(self._hook)
            except AncError as error:
                self.failure = str(error)


class CardSpeaker(_CardStream):
    """An output that does not share the input's clock."""

    kind = "output"

    def __init__(self, card: Card, profile: Profile, source: Device) -> None:
        self.card, self.name, self.output_channels = card, card.name, min(2, card.outputs)
        host_options = _host_options(card, profile)
        rates = (source.rate, card.rate) if source.rate >= card.rate else (card.rate,)
        usable = (
            rate for rate in rates if supports(card, "output", self.output_channels, rate, host_options)
        )
        self.rate = next(usable, 0.0)
        if not self.rate:
            raise InputError(
                f"cannot play to {card.name!r}; close programs that use it, or pick another output"
            )
        self.block_size = source.block_size if self.rate == source.rate else default_block_size(self.rate)
        self.jitter_s = _latency_s(card, profile, max(card.output_latency_s, source.jitter_s))
        self._options = {
            "device": card.index,
            "blocksize": self.block_size,
            "channels": self.output_channels,
            "latency": self.jitter_s,
            "extra_settings": host_options,
        }


def _picks(card: Card, profile: Profile) -> tuple[int, ...]:
    if card.inputs == 1 and profile.reference is None and not profile.settings.is_ecg:
        raise InputError(
            f"{card.name!r} has one input channel, and cancelling needs two; "
            "pick a stereo device, or listen without cancelling with --reference none"
        )
    names = [f"input {number + 1}" for number in range(min(card.inputs, MAX_DEVICE_CHANNELS))]
    ecg = profile.settings.is_ecg
    return choose_channels(names, profile.primary, profile.reference, ecg=ecg, owner=repr(card.name))


def _input_rate(card: Card, channels: int, wanted: float | None, host_options: Any) -> float:
    def usable(rate: float) -> bool:
        return _LOWEST_RATE <= rate <= MAX_RATE and supports(card, "input", channels, rate, host_options)

    if rate := next(filter(usable, (wanted,) if wanted else (card.rate, 48_000, 44_100)), None):
        return rate
    if offered := ", ".join(str(rate) for rate in _USUAL_RATES if usable(rate)):
        raise InputError(f"{card.name!r} cannot run at {wanted or card.rate:g} Hz; use --rate with {offered}")
    raise InputError(f"cannot record from {card.name!r}; close programs that use it, or pick another device")


def _latency_s(card: Card, profile: Profile, default_s: float) -> float:
    if profile.driver_latency_ms is not None:
        return profile.driver_latency_ms / 1000
    return max(default_s, _SERVER_LATENCY_S) if card.is_alsa_plugin else default_s


def _host_options(card: Card, profile: Profile) -> Any:
    """Windows' shared mode applies its own noise suppression and gain, which spoil cancelling."""
    exclusive = profile.wasapi_exclusive and "WASAPI" in card.host_api
    return library().WasapiSettings(exclusive=True) if exclusive else None
