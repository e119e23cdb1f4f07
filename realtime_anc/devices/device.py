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
    """The largest power of two within 6 ms: 256 frames at 44.1 and 48 kHz."""
    return 1 << max(0, int(rate * _BLOCK_S).bit_length() - 1)


class Jump(NamedTuple):
    """From this `frame` of the stream on, a replay goes on from that `place` in its file."""

    frame: int
    place: int


class Port(ABC):
    """Calls a hook on its own clock. On its own it is an output, which asks for the frames to play."""

    name: str
    rate: float
    block_size: int
    output_channels: int = 0
    jitter_s: float = 0.0  # how unevenly its blocks may come
    latency_s: float = 0.0  # input plus output, as the driver reports it; known once started

    @abstractmethod
    def start(self, hook: Hook) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """Returns within about a second, whatever state the device is in."""

    @property
    def timeout_s(self) -> float:
        """For how long it may stall and yet go on by itself."""
        return 0.0

    @property
    def can_widen(self) -> bool:
        """Whether reopening could give it a larger buffer."""
        return False

    def has_begun_to_spin(self) -> bool:
        """Whether its driver has fallen into a busy loop that reopening ends."""
        return False

    def reopen(self, widened: bool = False) -> bool:
        """Start again with the same hook; returns whether that worked."""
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
    poll_s = 0.015  # between two reads, for one that is read from Python
    failure: str | None = None  # set when it can deliver no more

    def apply_picks(
        self, channels: Sequence[Channel] | Mapping[int, Channel], own: Picks, beside: Picks | None = None
    ) -> None:
        self.picks, self.primaries = own.all, len(own.primaries)
        self.channels = tuple(channels[pick] for pick in own.all)
        self.beside = (beside, tuple(channels[pick] for pick in beside.all)) if beside else None

    @property
    def input_latency_s(self) -> float:
        """The input's part of `latency_s`."""
        return self.latency_s / (2 if self.output_channels else 1)

    @property
    def keeps_its_rate(self) -> bool:
        """False if its samples are seen to come at another rate than `rate`."""
        return True

    @property
    def listening_scale(self) -> float:
        """What brings its samples to the level of sound."""
        return 1.0

    @property
    def jumps(self) -> Sequence[Jump]:
        """So far. The first is where it began; each other one joins two moments that were apart."""
        return ()

    @property
    def finished(self) -> bool:
        """Whether all that it had has been delivered."""
        return False

    @property
    def notices(self) -> list[Notice]:
        return []
