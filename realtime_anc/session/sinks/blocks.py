"""The blocks that `Session.blocks` gives a script."""

import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.engine.tap import Run, Tap
from realtime_anc.kinds import ECG
from realtime_anc.native.memory import Floats
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import ToScript
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import TrackInfo

_MOST_RUNS = 16  # that are kept of closed streams, for a script that never reads


@dataclass(frozen=True)
class Block:
    """Aligned samples of one track, in the source's units."""

    start: int  # frames since the session began
    raw: Floats  # the chest microphone or the lead
    reference: Floats  # frames x channels
    cleaned: Floats
    lost: range  # the frames before `start` that the reader was too slow for
    raw_leads: Floats  # frames x every lead, of which `raw` is the first
    cleaned_leads: Floats
    kind: str
    rate: float
    beside: tuple["Block", ...] = ()  # what has come meanwhile of the further tracks

    @property
    def ecg(self) -> "Block | None":
        """What has come meanwhile of an ECG beside the sound."""
        return next((block for block in self.beside if ECG.name == block.kind != self.kind), None)


class _Queue:
    """The runs of one track. Its frames are counted on when the source is opened again."""

    def __init__(self) -> None:
        self.runs = deque[tuple[Run, TrackInfo]](maxlen=_MOST_RUNS)
        self.origin = 0  # the frames of earlier openings
        self.next_frame = 0

    def add(self, runs: Sequence[Run], track: TrackInfo) -> None:
        self.runs += ((replace(run, start=self.origin + run.start), track) for run in runs)

    def next_block(self) -> Block | None:
        while self.runs:
            run, track = self.runs.popleft()
            lost = range(self.next_frame, run.start)
            self.next_frame = run.end
            if len(run.frames) or lost:
                return _block(run, track, lost)
        return None


class BlockSink(Sink[ToScript]):
    """Queues each track's frames until a script asks for them as blocks."""

    def __init__(self, options: ToScript) -> None:
        super().__init__(options)
        self._queues = [_Queue()]
        self._attached: list[tuple[LiveTrack, Tap, _Queue]] = []
        self._lock = threading.Lock()

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        with self._lock:
            self._main = tracks[0].info
            self._queues += (_Queue() for _ in tracks[len(self._queues) :])
            self._attached = list(zip(tracks, taps, self._queues, strict=False))
            for track, _, queue in self._attached[1:]:
                queue.origin = round(self._queues[0].origin * track.info.rate / self._main.rate)

    def detach(self) -> None:
        with self._lock:
            for track, tap, queue in self._attached:
                # The run with no frames shows a loss that no later block would.
                queue.add([*tap.read(), _empty_run(track.stream.frames, track.info)], track.info)
                queue.origin += track.stream.frames
            self._attached = []

    def next_block(self) -> Block | None:
        """Return the next block, or `None`. If only a further track has gone on, the block has no frames."""
        with self._lock:
            for track, tap, queue in self._attached:
                if not queue.runs:
                    queue.add(tap.read(), track.info)
            block, *further = (queue.next_block() for queue in self._queues)
            beside = tuple(filter(None, further))
            if beside and not block:
                block = _block(_empty_run(self._queues[0].next_frame, self._main), self._main, range(0))
            return block and replace(block, beside=beside)


def _empty_run(start: int, track: TrackInfo) -> Run:
    return Run(start, 0, np.empty((0, len(track.channels) + track.primaries), np.float32))


def _block(run: Run, track: TrackInfo, lost: range) -> Block:
    raw, references, cleaned = np.split(run.frames.astype(float), [track.primaries, -track.primaries], axis=1)
    return Block(
        run.start, raw[:, 0], references, cleaned[:, 0], lost, raw, cleaned, track.kind.name, track.rate
    )
