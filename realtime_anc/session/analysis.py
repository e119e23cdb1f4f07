"""What follows one stream's signal: its beats, its health and its level."""

from collections.abc import Iterator

import numpy as np

from realtime_anc.analysis.observer import Observer
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run, Tap
from realtime_anc.session.timeline import Timeline

BUFFER_S = 5


class Analysis:
    def __init__(self, stream: Stream, tap: Tap) -> None:
        self.stream, self._tap, device = stream, tap, stream.device
        full_scale = device.full_scale and device.full_scale * abs(stream.gains[0])
        self.observer = Observer(
            device.rate,
            stream.chain.settings,
            full_scale,
            stream.chain.references,
            leads=device.primaries,
            millivolt=device.channels[0].millivolt,
        )
        self.timeline = Timeline(device)
        self._analysed = 0

    @property
    def lag_s(self) -> float:
        return (self.stream.frames - self._analysed) / self.stream.device.rate

    def step(self) -> Iterator[Run]:
        """Yields each run once it is analysed."""
        stream = self.stream
        self.observer.follow(stream.chain.settings)
        for run in self._tap.take():
            self.observer.skip(run.missing_before)
            for frame in self.timeline.joins_within(run.start, run.end):
                self.observer.note_join(frame)
            self.observer.feed(*np.hsplit(run.frames, [stream.cleaned_column]))
            self._analysed = run.end
            yield run
