"""One track of a running source: its stream, and what follows its beats, its health and its level."""

from collections.abc import Iterator

import numpy as np

from realtime_anc.analysis.observer import Observer
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run
from realtime_anc.files.history import History
from realtime_anc.files.track import Track, with_kinds
from realtime_anc.session.status import Opening, TrackInfo
from realtime_anc.session.timeline import Timeline
from realtime_anc.settings import Settings

_BUFFER_S = 5
_STALE_S = 4  # figures that are older are not shown


def info_of(stream: Stream) -> TrackInfo:
    """Describe a stream's track for the session's clients."""
    device = stream.device
    plan = stream.chain.plan
    full_scales = tuple(abs(gain) * device.full_scale for gain in stream.gains) if device.full_scale else None
    channels = with_kinds(device.channels, plan.kind, device.primaries)
    return TrackInfo(plan, channels, device.primaries, device.picks, full_scales)


class LiveTrack:
    """Feeds one stream's frames to an observer, and keeps the stream's timeline."""

    def __init__(self, stream: Stream, opening: Opening, replayed: Track | None = None) -> None:
        self.stream = stream
        self.opening = opening
        self.info = info = info_of(stream)
        self.history = replayed.history if replayed else History()
        self.timeline = Timeline(stream.device)
        self.observer = Observer(
            info.rate,
            self.settings,
            info.full_scales[0] if info.full_scales else None,
            info.references,
            leads=info.primaries,
            millivolt=info.channels[0].millivolt,
        )
        self.loss: str | None = None  # why its device was given up, while the other tracks go on
        self._tap = stream.tap("analysis", _BUFFER_S)
        self._analysed = 0
        self._patient_from: int | None = None  # the observer is to begin afresh at this frame

    @property
    def settings(self) -> Settings:
        return self.stream.chain.settings

    @property
    def seconds(self) -> float:
        return self.stream.frames / self.info.rate

    @property
    def failure(self) -> str | None:
        return self.loss or self.stream.device.failure

    @property
    def is_analysed(self) -> bool:
        """Whether its figures are recent enough to show."""
        return not self.is_forgetting and self.seconds - self._analysed / self.info.rate < _STALE_S

    @property
    def is_forgetting(self) -> bool:
        """Whether the observer still holds the last patient's figures, and is about to drop them."""
        return self._patient_from is not None

    def forget_the_patient(self) -> None:
        """Have the observer begin afresh from the present frame. Any thread may call it."""
        self._patient_from = self.stream.frames

    def analyse(self) -> Iterator[Run]:
        """Feed the observer all that has come, and yield each run once it is analysed."""
        self.observer.follow(self.settings)
        for run in self._tap.read():
            self.observer.skip(run.missing_before)
            for frame in self.timeline.joins_within(run.start, run.end):
                self.observer.note_join(frame)
            self.observer.feed(*np.hsplit(run.frames, [self.stream.cleaned_column]))
            self._analysed = run.end
            if self._patient_from is not None and run.end >= self._patient_from:
                self.observer.begin_afresh()
                self._patient_from = None
            yield run
