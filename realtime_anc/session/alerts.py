"""The warnings of one opening of a source: those about a moment, and all that have ever held."""

import logging
import time
from collections.abc import Iterable, Sequence

from realtime_anc.engine.stream import Stream
from realtime_anc.errors import Action, Notice, Remedy

_log = logging.getLogger(__name__)

_EVENT_SHOWN_S = 10.0

RECONNECT = Remedy("", "", (Action.RECONNECT,))
DROPOUTS = Notice(
    "dropouts",
    "The sound dropped out.",
    Remedy(
        "Close other programs, or use a larger block size.",
        "Close other programs, or use a larger “Block size” under Advanced.",
    ),
)
HOWL = Notice(
    "howl",
    "A loudspeaker seems to be feeding the microphones, so the volume was turned down. Use headphones.",
)
DEAD_ANALYSIS = Notice(
    "thread-failed", "The analysis met a fault, so no rate is shown. Connect again.", RECONNECT
)
DEAD_WATCHDOG = Notice(
    "thread-failed", "The watchdog met a fault, so a lost device would go unseen. Connect again.", RECONNECT
)


class Alerts:
    """Shows each warning about a moment for a while, and remembers every warning for the report."""

    def __init__(self, streams: Sequence[Stream]) -> None:
        self.ever: dict[str, Notice] = {}  # by their codes
        self._main = streams[0]
        self._chains = [chain for stream in streams for chain in stream.chains]
        self._events: dict[str, tuple[Notice, float]] = {}  # each is shown until a time
        self._dropouts = 0
        self._restarts = 0

    def look_for_events(self) -> None:
        """Notice dropouts and stages that have diverged since the last call."""
        dropouts = self._main.dropouts.total
        restarts = sum(chain.restarts for chain in self._chains)
        if dropouts > self._dropouts:
            self.show(DROPOUTS)
        if restarts > self._restarts:
            self.show(*(notice for chain in self._chains for notice in chain.notices))
        self._dropouts = dropouts
        self._restarts = restarts

    def show(self, *notices: Notice) -> None:
        """Show warnings about a moment for a while."""
        self._events.update({notice.code: (notice, time.monotonic() + _EVENT_SHOWN_S) for notice in notices})

    def shown(self, *codes: str) -> list[Notice]:
        """List the warnings with those codes that are still being shown."""
        events = (self._events[code] for code in codes if code in self._events)
        return [notice for notice, until in events if time.monotonic() < until]

    def remember(self, notices: Iterable[Notice]) -> None:
        """Keep warnings for the report, and log each code the first time."""
        for notice in notices:
            if notice.code not in self.ever:
                _log.warning("%s", notice.code)  # its message may name a file
            self.ever[notice.code] = notice
