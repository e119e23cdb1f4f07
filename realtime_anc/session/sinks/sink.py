"""What a sink is. A new one is a subclass, its options, and an entry in `registry`."""

from collections.abc import Sequence
from typing import Generic, TypeVar

from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import SinkOptions
from realtime_anc.session.status import Status

Options = TypeVar("Options", bound=SinkOptions)


class Sink(Generic[Options]):
    """Reads a running source's tracks, each through a tap of its own.

    A sink lasts for as long as the config asks for it, and is attached to each opening of the source in turn.
    So its constructor opens whatever must outlast one opening, such as a port.
    """

    BUFFER_S = 10.0  # how much each tap holds; a sink that falls further behind loses frames
    IS_EARLY = False  # somebody watches it: it gets early taps (see `Stream.tap`), and more frequent analyses

    def __init__(self, options: Options) -> None:
        self.options = options
        self.is_closed = False

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        """Begin to read a source that runs. Each track's tap was opened before its first frame."""

    def detach(self) -> None:
        """Read what is left in the taps, and let go of them. It may be called again."""

    def close(self) -> None:
        """Release all that the sink holds.

        Any thread may call it, more than once, and even before `detach`.
        """
        self.is_closed = True

    def adjust(self, options: Options) -> None:
        """Switch to options that are equal, but may differ in fields that are not compared.

        It must be quick.
        """
        self.options = options

    @property
    def news(self) -> object:
        """What the session's client is told when the sink has been attached, and when it has ended."""
        return self.options

    @property
    def notices(self) -> list[Notice]:
        """The sink's warnings that hold now."""
        return []

    def described_in(self, status: Status) -> Status:
        """Fill in the fields of a status that are about this sink."""
        return status

    def follow(self, status: Status) -> None:
        """Receive the session's status after each analysis, on that thread. Be quick, and raise nothing."""
