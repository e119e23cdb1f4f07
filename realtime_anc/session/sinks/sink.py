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
    """It lasts for as long as the config asks for it, and is attached to each opening of the source in turn.

    Making it opens what must outlast those, such as a port.
    """

    BUFFER_S = 10.0
    IS_EARLY = False  # see `Stream.tap`

    def __init__(self, options: Options) -> None:
        self.options = options
        self.is_closed = False

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        """Begin to read a source that runs. Each track's tap was opened before its first frame."""

    def detach(self) -> None:
        """Read what is left in the taps, and let go of them. It may be called again."""

    def close(self) -> None:
        """Give up all that it holds. Any thread may call it, also before `detach` and again."""
        self.is_closed = True

    def adjust(self, options: Options) -> None:
        """Take equal options, whose other fields may differ. It must be quick."""
        self.options = options

    @property
    def news(self) -> object:
        """What the session's client is told when the sink has been attached, and when it has ended."""
        return self.options

    @property
    def notices(self) -> list[Notice]:
        return []

    def described_in(self, status: Status) -> Status:
        """Fill in the fields of a status that are about this sink."""
        return status

    def follow(self, status: Status) -> None:
        """Take the status after each analysis."""
