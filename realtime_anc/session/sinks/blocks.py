"""The blocks that `Session.blocks` gives a script."""

import threading
from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run, Tap
from realtime_anc.native.memory import Floats
from realtime_anc.session.sinks.sink import Sink

_MOST_RUNS = 16  # that are kept of closed streams, for a script that never reads


@dataclass(frozen=True)
class Block:
    """Aligned samples, in the source's units."""

    start: int  # frames since the session began
    raw: Floats  # the chest microphone or the lead
    reference: Floats  # frames x channels
    cleaned: Floats
    lost: range  # the frames before `start` that the reader was too slow for


class BlockQueue:
    """The sink's options. It outlasts the streams, so frames are counted on when the source is reopened."""

    def __init__(self) -> None:
        self._tap: Tap | None = None
        self._runs = deque[Run](maxlen=_MOST_RUNS)
        self._origin = self._next = 0
        self._lock = threading.Lock()

    def attach(self, tap: Tap) -> None:
        self._tap = tap

    def detach(self, stream: Stream) -> None:
        with self._lock:
            if self._tap:
                self._collect()
                self._origin, self._tap = self._origin + stream.frames, None
                # With no frames, it shows a loss that no later block would.
                self._runs.append(Run(self._origin, 0, np.empty((0, len(stream.gains) + 1), np.float32)))

    def take(self) -> Block | None:
        with self._lock:
            if not self._runs:
                self._collect()
            while self._runs:
                run = self._runs.popleft()
                frames, lost, self._next = run.frames.astype(float), range(self._next, run.start), run.end
                if len(frames) or lost:
                    return Block(run.start, frames[:, 0], frames[:, 1:-1], frames[:, -1], lost)
            return None

    def _collect(self) -> None:
        self._runs += (
            (replace(run, start=self._origin + run.start) for run in self._tap.take()) if self._tap else ()
        )


class BlockReader(Sink):
    def __init__(self, stream: Stream, tap: Tap, options: BlockQueue) -> None:
        super().__init__(stream, tap, options)
        self._is_open = True
        options.attach(tap)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.options.detach(self.stream)
