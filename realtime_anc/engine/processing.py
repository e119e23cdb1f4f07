"""How the cleaned channel is made, and from which frame on, for a sidecar and for a trace."""

import bisect
import threading
from dataclasses import asdict, dataclass
from operator import itemgetter
from typing import Any

from realtime_anc.native.ring import Ring
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class ProcessingSettings:
    settings: Settings
    is_cancelling: bool
    source: str
    gains: list[float]

    @property
    def suppress(self) -> float:
        """The strength with which the suppressor acts."""
        return self.settings.suppress if self.settings.is_suppressing and self.is_cancelling else 0.0

    def as_json(self) -> dict[str, Any]:
        resolved = {"band_hz": self.settings.band_hz, "mains": self.settings.mains_choice}
        state = {"source": self.source, "gains": self.gains, "cancelling": self.is_cancelling}
        return asdict(self.settings) | resolved | state

    def __str__(self) -> str:
        return described(self.settings, self.is_cancelling)


class ProcessingLog:
    """The worker stamps each change that it applies. Any thread may read."""

    def __init__(self, stamps: Ring, first: ProcessingSettings, delay: int, unheld_delay: int) -> None:
        self._stamps, self._delay, self._unheld_delay = stamps, delay, unheld_delay
        self._entries = [(0, first)]
        self._expected: dict[int, ProcessingSettings] = {}
        self._lock = threading.Lock()

    def expect(self, number: int, processing: ProcessingSettings) -> None:
        with self._lock:
            self._collect()
            self._expected[number] = processing

    def between(self, start: int, stop: int) -> list[tuple[int, ProcessingSettings]]:
        """What held at `start`, then each change before `stop`, with the first frame that it touched."""
        with self._lock:
            self._collect()
            first = bisect.bisect(self._entries, max(0, start), key=itemgetter(0))
            last = bisect.bisect_left(self._entries, stop, key=itemgetter(0))
            return [(start, self._entries[first - 1][1]), *self._entries[first:last]]

    def _collect(self) -> None:
        for number, position in self._stamps.read().tolist():
            (since, before), now = self._entries[-1], self._expected.pop(number)
            # The suppressor and the band come after the hold, and so act on older frames.
            is_late = (now.suppress, now.settings.band_hz) != (before.suppress, before.settings.band_hz)
            frame = position - (self._delay if is_late else self._unheld_delay)
            if frame <= since:
                self._entries[-1] = since, now
            elif now != before:
                self._entries.append((frame, now))


def described(settings: Settings, is_cancelling: bool = True) -> str:
    cancelling = f"algorithm {settings.algorithm}, mains {settings.mains_choice}"
    parts = (
        f"strong cleaning (suppressor {settings.suppress:g})" if settings.suppress and is_cancelling else "",
        "band {:g}–{:g} Hz".format(*settings.band_hz) if settings.band_hz else "no band filter",
        cancelling if is_cancelling else "cancelling off",
        "despiked, which erases pacemaker spikes" if settings.despike else "",
    )
    return ", ".join(filter(None, parts))
