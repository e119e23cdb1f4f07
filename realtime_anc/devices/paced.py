"""A sensor whose samples come in packets with time stamps. They are handed on evenly, a fixed time late."""

import threading
import time

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.clock_fit import ClockFit
from realtime_anc.devices.device import Device
from realtime_anc.native.callback import Hook

_DELIVER_EVERY_S = 0.02
_STEP_S = 0.15  # stamps or arrivals that stay this far off start the clock's fit again
_MOST_HELD_S = 2.0  # before the stream starts


class PacedDevice(Device):
    """A device that queues the packets that it receives, and delivers their frames `latency_s` late."""

    full_scale = None
    overdue_s = 0.5  # samples that are this late are given up as a gap

    def __init__(self, rate: float, width: int, latency_s: float) -> None:
        self.rate = rate
        self.width = width
        self.latency_s = latency_s
        self.block_size = max(1, round(rate * _DELIVER_EVERY_S))
        self.stopped = threading.Event()
        self._clock = ClockFit(rate, _STEP_S)
        self._waiting = np.empty((0, width), np.float32)
        self._delivered = self._received = 0  # samples, with the gaps
        self._lock = threading.Lock()
        self._pacing: threading.Thread | None = None

    def receive(self, frames: NDArray[np.floating], missing: int | None, last_at_s: float) -> None:
        """Queue a packet whose last frame belongs at `last_at_s`, on the clock of `time.monotonic`.

        `missing` counts the frames that were lost before the packet. If it is `None`, the time decides.
        """
        with self._lock:
            if missing is None and self._received:
                missing = round(self._clock.index_at(last_at_s)) + 1 - len(frames) - self._received
            first = self._received + max(0, missing or 0)
            self._received = first + len(frames)
            self._clock.note(self._received - 1, last_at_s)
            hole = first - self._delivered - len(self._waiting)
            parts = self._waiting, self._gap(hole), frames[max(0, -hole) :]
            self._waiting = np.concatenate(parts, dtype=np.float32)
            if not self._pacing:
                self._next_frames(len(self._waiting) - round(_MOST_HELD_S * self.rate))

    @property
    def is_silent(self) -> bool:
        """Whether the device is delivering a gap, because no samples have come for it."""
        return self._delivered > self._received

    def start(self, hook: Hook) -> None:
        with self._lock:
            self._next_frames(min(len(self._waiting), self._due() - self._delivered))
            self._pacing = threading.Thread(target=self._pace, args=[hook], name="pacing", daemon=True)
        self._pacing.start()

    def stop(self) -> None:
        self.stopped.set()
        if self._pacing:
            self._pacing.join(1)

    def _due(self) -> int:
        """Return how many frames should have been delivered by now, in all."""
        return int(self._clock.index_at(time.monotonic() - self.latency_s)) + 1 if self._received else 0

    def _gap(self, count: int) -> NDArray[np.float32]:
        return np.full((max(0, count), self.width), np.nan, np.float32)

    def _next_frames(self, count: int) -> NDArray[np.float32]:
        """Remove `count` frames from the queue and return them. NaN stands for those that are missing."""
        count = max(0, count)
        frames = np.concatenate([self._waiting[:count], self._gap(count - len(self._waiting))])
        self._waiting = self._waiting[count:]
        self._delivered = self._delivered + count
        return frames

    def _pace(self, hook: Hook) -> None:
        while not self.stopped.wait(_DELIVER_EVERY_S):
            with self._lock:
                due = self._due() - self._delivered
                count = max(min(due, len(self._waiting)), due - round(self.overdue_s * self.rate))
                frames = self._next_frames(min(count, round(self.rate)))
            hook.call(frames)  # even with no frames, which shows that we are alive
