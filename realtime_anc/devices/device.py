"""What the engine needs from a source of samples, and from a separate place to play them."""

from abc import ABC, abstractmethod
from typing import Protocol

from realtime_anc.errors import Notice
from realtime_anc.files.signal import Channel
from realtime_anc.native.callback import Hook

_BLOCK_S = 0.006


def default_block_size(rate: float) -> int:
    """The largest power of two within 6 ms: 256 frames at 44.1 and 48 kHz."""
    return 1 << max(0, int(rate * _BLOCK_S).bit_length() - 1)


class Device(ABC):
    """Calls a hook with interleaved float32 frames, at its own pace."""

    name: str
    rate: float
    block_size: int
    width: int  # channels in each delivered frame
    picks: tuple[int, ...]  # which of them are the primary and the references
    channels: tuple[Channel, ...]  # one for each pick
    full_scale: float | None = 1.0
    output_channels: int = 0  # if it also plays, on the same clock
    jitter_s: float = 0.0  # how unevenly its blocks may come
    buffered_s: float = 0.0  # output that the driver holds, if it calls in bursts to fill that
    latency_s: float = 0.0  # input plus output, as the driver reports it; known once started
    failure: str | None = None  # set when it can deliver no more

    @abstractmethod
    def start(self, hook: Hook) -> None: ...

    @abstractmethod
    def stop(self) -> None:
        """Returns within about a second, whatever state the device is in."""

    def retry_start(self) -> None:  # noqa: B027 (most devices have nothing to retry)
        """Called now and then until it delivers steadily."""

    @property
    def keeps_its_rate(self) -> bool:
        """False if its samples are seen to come at another pace than `rate`."""
        return True

    @property
    def listening_scale(self) -> float:
        """What brings its samples to the level of sound."""
        return 1.0

    @property
    def finished(self) -> bool:
        """Whether all that it had has been delivered."""
        return False

    @property
    def notices(self) -> list[Notice]:
        return []


class Speaker(Protocol):
    """An output on a clock of its own. It calls a hook for the frames to play."""

    name: str
    rate: float
    block_size: int
    output_channels: int
    jitter_s: float
    latency_s: float

    def start(self, hook: Hook) -> None: ...

    def stop(self) -> None: ...
