"""What a sink is. A new one is a subclass, and an entry in `registry`."""

from typing import Any

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import Notice
from realtime_anc.session.status import Status


class Sink:
    """Made for each opening of the source, once that runs. Its tap was opened before the first frame."""

    BUFFER_S = 10.0
    IS_EARLY = False  # see `Stream.tap`
    ENDS_WITH_STREAM = False  # it is not made again when the source is reopened
    ENDS_WITH_PATIENT = False  # nor when another file or device is chosen

    def __init__(self, stream: Stream, tap: Tap, options: Any) -> None:
        self.stream, self.tap, self.options = stream, tap, options

    @staticmethod
    def release(options: Any) -> None:
        """For options that hold something open: no sink will be made of them again."""

    @property
    def notices(self) -> list[Notice]:
        return []

    def follow(self, status: Status) -> None:
        """Called after each analysis."""

    def close(self) -> None:
        """May be called again."""
        self.tap.close()


class Screen(Sink):
    """A window pulls from its tap."""

    IS_EARLY = True
