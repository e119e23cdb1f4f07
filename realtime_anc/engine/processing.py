"""Tell the reader of a tap how the cleaned channel was made, and from which frame on."""

import bisect
import threading
from dataclasses import asdict, dataclass
from operator import itemgetter
from typing import Any

from realtime_anc.dsp.plan import Plan
from realtime_anc.native.ring import Ring
from realtime_anc.settings import Settings, described


@dataclass(frozen=True)
class ProcessingSettings:
    """All that decides how a stream's cleaned channel is made."""

    settings: Settings
    is_cancelling: bool
    source: str
    gains: list[float]

    @property
    def suppress(self) -> float:
        """The strength with which the suppressor acts."""
        return self.settings.suppress if self.settings.is_suppressing and self.is_cancelling else 0.0

    def as_json(self) -> dict[str, Any]:
        """Return the settings as plain values, with the band and the mains resolved."""
        resolved = {"band_hz": self.settings.band_hz, "mains": self.settings.mains_choice}
        state = {"source": self.source, "gains": self.gains, "cancelling": self.is_cancelling}
        return asdict(self.settings) | resolved | state

    def __str__(self) -> str:
        return described(self.settings, self.is_cancelling)


class ProcessingLog:
    """Keeps the history of a stream's settings, by the frame at which each change took effect.

    The worker stamps each change that it applies. Any thread may read the log.
    """

    def __init__(self, stamps: Ring, first: ProcessingSettings, plan: Plan) -> None:
        self._stamps = stamps
        self._plan = plan
        self._entries = {is_early: [(0, first)] for is_early in (False, True)}  # as each kind of tap has it
        self._skips_hold = plan.kind.has_long_suppressor_delay and not first.settings.is_suppressing
        self._expected: dict[int, ProcessingSettings] = {}
        self._lock = threading.Lock()

    def expect(self, number: int, processing: ProcessingSettings) -> None:
        """Announce the settings of the controls with this `number`, before the worker gets them."""
        with self._lock:
            self._collect()
            self._expected[number] = processing

    def between(self, start: int, stop: int, is_early: bool = False) -> list[tuple[int, ProcessingSettings]]:
        """List the settings that held at `start`, and then each change before `stop`.

        Each comes with the first frame that it touched, as an early tap has it if `is_early`.
        """
        with self._lock:
            self._collect()
            entries = self._entries[is_early]
            first = bisect.bisect(entries, max(0, start), key=itemgetter(0))
            last = bisect.bisect_left(entries, stop, key=itemgetter(0))
            return [(start, entries[first - 1][1]), *entries[first:last]]

    def _collect(self) -> None:
        """Turn the worker's new stamps into entries."""
        for number, position in self._stamps.read().tolist():
            now = self._expected.pop(number)
            for is_early, entries in self._entries.items():
                since, before = entries[-1]
                frame = position - self._lag(before, now, is_held=not (is_early and self._skips_hold))
                if frame <= since:
                    entries[-1] = since, now
                elif now != before:
                    entries.append((frame, now))
            self._skips_hold &= not now.settings.is_suppressing

    def _lag(self, before: ProcessingSettings, now: ProcessingSettings, is_held: bool) -> int:
        """Return how many frames before its stamp a change first shows.

        The further down the chain a stage is, the older are the frames that it has in hand.
        """
        if (now.suppress, now.settings.band_hz) != (before.suppress, before.settings.band_hz):
            return self._plan.delay(is_held)
        after_despiker = self._plan.delay(is_held=False)
        if now.settings.despike != before.settings.despike:
            return after_despiker
        return after_despiker - self._plan.factor * self._plan.despike_delay
