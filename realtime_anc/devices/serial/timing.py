"""Keeps a board's time. Its rate comes from unbroken runs of samples, and a gap's length from the clock.

Lead-off marks cannot be counted as samples: they may come faster, slower, once, or not at all.
"""

from collections import deque
from dataclasses import dataclass

_SHORTEST_SILENCE_S = 0.4
_MEASURED_S = 20.0
_CLOCK_ERROR_S = 0.06  # how far the moment of a read may be from that of its last sample
_LAG_S = 0.15  # a gap is filled up to this long ago, in case samples are on their way


class RateMeter:
    """Measures the samples a second, over the latest unbroken runs."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self.silence_s = _SHORTEST_SILENCE_S  # longer than this is no mere wait for the next packet
        self._samples = 0
        self._steps: deque[tuple[float, int]] = deque()
        self._last_s: float | None = None

    @property
    def rate(self) -> float:
        return self._samples / self.seconds if self.seconds else 0.0

    def note(self, now_s: float, samples: int, is_broken: bool) -> None:
        """Count a read of this many samples. It `is_broken` if something stood in the place of others."""
        if is_broken:
            self._last_s = None
        elif samples:
            step_s = now_s - (self._last_s or now_s)
            self._last_s = now_s
            if step_s > self.silence_s and self._is_backlog(step_s, samples):
                self.silence_s = max(self.silence_s, min(2 * step_s, 3.0))
            if 0 < step_s <= self.silence_s:
                self._add(step_s, samples)

    def _is_backlog(self, step_s: float, samples: int) -> bool:
        return samples > step_s * max(self.rate / 2, 20)

    def _add(self, step_s: float, samples: int) -> None:
        self._steps.append((step_s, samples))
        self.seconds = self.seconds + step_s
        self._samples = self._samples + samples
        while self.seconds > _MEASURED_S:
            step_s, samples = self._steps.popleft()
            self.seconds = self.seconds - step_s
            self._samples = self._samples - samples


@dataclass
class Gap:
    """A stretch without samples, which begins at the last sample before it. It is handed out as it grows."""

    start_s: float
    rate: float
    marks: int = 0  # lines that stood in a sample's place
    given: int = 0  # frames that were handed out

    def so_far(self, now_s: float) -> int:
        """Return how many more frames are missing by now, while the gap goes on."""
        return self._up_to(int((now_s - self.start_s - _LAG_S) * self.rate))

    def rest(self, now_s: float, samples_after: int) -> int:
        """Return how many more frames are missing, now that the gap has ended.

        If the count of marks agrees with the clock, the board printed one mark a sample, and that count is
        the more exact.
        """
        by_clock = round((now_s - self.start_s) * self.rate) - samples_after
        agree = abs(by_clock - self.marks) <= _CLOCK_ERROR_S * self.rate + 0.02 * self.marks
        return self._up_to(self.marks if agree else by_clock)

    def _up_to(self, frames: int) -> int:
        more = max(0, frames - self.given)
        self.given += more
        return more
