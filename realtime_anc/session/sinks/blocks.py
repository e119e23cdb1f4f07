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
    raw_leads: Floats  # frames x every lead, of which `raw` is the first
    cleaned_leads: Floats
    ecg: "Block | None" = None  # what has come meanwhile of an ECG beside the sound, at its own rate


class BlockQueue:
    """The sink's options. It outlasts the streams, so frames are counted on when the source is reopened."""

    def __init__(self) -> None:
        self._leads = 1
        self._ecg: BlockQueue | None = None
        self._tap: Tap | None = None
        self._runs = deque[tuple[Run, int]](maxlen=_MOST_RUNS)  # each with its number of leads
        self._origin = self._next = 0
        self._lock = threading.Lock()

    def attach(self, stream: Stream, tap: Tap) -> None:
        self._tap, self._leads = tap, stream.device.primaries
        if stream.ecg and tap.ecg:
            self._ecg = self._ecg or BlockQueue()
            self._ecg._origin = round(self._origin * stream.ecg.device.rate / stream.device.rate)
            self._ecg.attach(stream.ecg, tap.ecg)

    def detach(self, stream: Stream) -> None:
        if self._ecg and stream.ecg:
            self._ecg.detach(stream.ecg)
        with self._lock:
            if self._tap:
                self._collect()
                self._origin, self._tap = self._origin + stream.frames, None
                # With no frames, it shows a loss that no later block would.
                empty = np.empty((0, stream.cleaned_column + self._leads), np.float32)
                self._runs.append((Run(self._origin, 0, empty), self._leads))

    def take(self) -> Block | None:
        """Where only the ECG has gone on, a block has no frames of its own."""
        block, ecg = self._take(), self._ecg.take() if self._ecg else None
        if ecg and not block:
            block = _block(Run(self._next, 0, np.empty((0, 2), np.float32)), 1, range(0))
        return block and replace(block, ecg=ecg)

    def _take(self) -> Block | None:
        with self._lock:
            if not self._runs:
                self._collect()
            while self._runs:
                run, leads = self._runs.popleft()
                lost, self._next = range(self._next, run.start), run.end
                if len(run.frames) or lost:
                    return _block(run, leads, lost)
            return None

    def _collect(self) -> None:
        for run in self._tap.take() if self._tap else ():
            self._runs.append((replace(run, start=self._origin + run.start), self._leads))


def _block(run: Run, leads: int, lost: range) -> Block:
    raw, references, cleaned = np.split(run.frames.astype(float), [leads, -leads], axis=1)
    return Block(run.start, raw[:, 0], references, cleaned[:, 0], lost, raw, cleaned)


class BlockReader(Sink):
    def __init__(self, stream: Stream, tap: Tap, options: BlockQueue) -> None:
        super().__init__(stream, tap, options)
        self._is_open = True
        options.attach(stream, tap)

    def close(self) -> None:
        if self._is_open:
            self._is_open = False
            self.options.detach(self.stream)
