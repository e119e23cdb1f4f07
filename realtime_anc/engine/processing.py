"""How the cleaned channel is made, and from which frame on, for whoever reads a tap."""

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

    def __init__(self, stamps: Ring, first: ProcessingSettings, plan: Plan) -> None:
        self._stamps, self._plan = stamps, plan
        self._entries = {is_early: [(0, first)] for is_early in (False, True)}  # as each kind of tap has it
        self._skips_hold = plan.kind.has_long_hold and not first.settings.is_suppressing
        self._expected: dict[int, ProcessingSettings] = {}
        self._lock = threading.Lock()

    def expect(self, number: int, processing: ProcessingSettings) -> None:
        with self._lock:
            self._collect()
            self._expected[number] = processing

    def between(self, start: int, stop: int, is_early: bool = False) -> list[tuple[int, ProcessingSettings]]:
        """What held at `start`, then each change before `stop`, with the first frame that it touched."""
        with self._lock:
            self._collect()
            entries = self._entries[is_early]
            first = bisect.bisect(entries, max(0, start), key=itemgetter(0))
            last = bisect.bisect_left(entries, stop, key=itemgetter(0))
            return [(start, entries[first - 1][1]), *entries[first:last]]

    def _collect(self) -> None:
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
        """The further down the chain a stage is, the older the frames that it has in hand."""
        if (now.suppress, now.settings.band_hz) != (before.suppress, before.settings.band_hz):
            return self._plan.delay(is_held)
        is_despiker = now.settings.despike != before.settings.despike
        return self._plan.delay(False) - (not is_despiker) * self._plan.factor * self._plan.despike_delay
