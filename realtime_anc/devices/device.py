"""What the engine needs from a source of samples, and from a separate place to play them."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from realtime_anc.devices.picks import Picks
from realtime_anc.errors import Notice
from realtime_anc.files.track import Channel
from realtime_anc.native.callback import Hook

_BLOCK_S = 0.006


def default_block_size(rate: float) -> int:
    """Return the largest power of two within 6 ms, which is 256 frames at 44.1 and 48 kHz."""
    return 1 << max(0, int(rate * _BLOCK_S).bit_length() - 1)


class Jump(NamedTuple):
    """A break in a replay: from this `frame` of the stream, it goes on from that `place` in its file."""

    frame: int
    place: int


class Port(ABC):
    """Something that calls a hook on its own clock.

    A port that is not a `Device` is an output: it calls the hook to ask for frames to play.
    """

    name: str
    rate: float
    block_size: int
    output_channels: int = 0
    jitter_s: float = 0.0  # how unevenly its blocks may come
    latency_s: float = 0.0  # input plus output, as the driver reports it; known once started

    @abstractmethod
    def start(self, hook: Hook) -> None:
        """Begin to call the hook."""

    @abstractmethod
    def stop(self) -> None:
        """Stop calling the hook. Return within about a second, whatever state the device is in."""

    @property
    def timeout_s(self) -> float:
        """How long the port may stall and still recover by itself."""
        return 0.0

    @property
    def can_widen(self) -> bool:
        """Whether reopening could give it a larger buffer."""
        return False

    def has_begun_to_spin(self) -> bool:
        """Tell whether the driver has fallen into a busy loop, which reopening ends."""
        return False

    def reopen(self, widened: bool = False) -> bool:
        """Start again with the same hook, and a larger buffer if `widened`. Return whether that worked."""
        return False


class Device(Port):
    """An input: it gives its hook interleaved float32 frames, and may also play on the same clock."""

    width: int  # channels in each delivered frame
    picks: tuple[int, ...]  # which of them are the primaries, and then the references
    primaries = 1
    beside: tuple[Picks, tuple[Channel, ...]] | None = None  # an ECG among its channels, beside a sound
    channels: tuple[Channel, ...]  # one for each pick
    full_scale: float | None = 1.0
    has_own_clock = False  # it runs on whether or not we listen, so frames that are overdue are lost
    poll_s = 0.015  # the time between two reads, for a device that is read from Python
    failure: str | None = None  # set when it can deliver no more

    def apply_picks(
        self, channels: Sequence[Channel] | Mapping[int, Channel], own: Picks, beside: Picks | None = None
    ) -> None:
        """Choose the channels to clean: `own` for the main track, and `beside` for an ECG beside it."""
        self.picks = own.all
        self.primaries = len(own.primaries)
        self.channels = tuple(channels[pick] for pick in own.all)
        self.beside = (beside, tuple(channels[pick] for pick in beside.all)) if beside else None

    @property
    def input_latency_s(self) -> float:
        """The input's part of `latency_s`."""
        return self.latency_s / (2 if self.output_channels else 1)

    @property
    def keeps_its_rate(self) -> bool:
        """Whether the samples come at `rate`, as far as has been seen."""
        return True

    @property
    def listening_scale(self) -> float:
        """The factor that brings the samples to the level of sound."""
        return 1.0

    @property
    def jumps(self) -> Sequence[Jump]:
        """The jumps so far. The first is where the replay began; each other joins two separate moments."""
        return ()

    @property
    def finished(self) -> bool:
        """Whether the device has delivered all its samples."""
        return False

    @property
    def notices(self) -> list[Notice]:
        return []
