"""A stream's frames as a recording, with any ECG beside it in a second one that stays in step."""

import secrets
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Run
from realtime_anc.files.pieces import gap
from realtime_anc.files.protection import ECG_ENDING
from realtime_anc.files.recording import Recording
from realtime_anc.files.signal import Channel
from realtime_anc.session.timeline import Timeline


@dataclass(frozen=True, eq=False)
class RecordTo:
    path: Path
    overwrite: bool = False
    labels: Mapping[str, str | None] = field(default_factory=dict)  # entries of the sidecar


class StreamRecording(Recording):
    """Its sidecar says where the replay jumped and where the processing changed."""

    def __init__(self, stream: Stream, target: RecordTo, take: str = "") -> None:
        device, self._stream, self._processing = stream.device, stream, stream.processing
        leads, take = device.channels[: device.primaries], take or secrets.token_hex(8) * bool(stream.ecg)
        cleaned = [Channel("cleaned" + f" {lead.name}" * (len(leads) > 1), lead.unit) for lead in leads]
        details = self._processing.as_json()
        super().__init__(
            target.path,
            device.rate,
            [*device.channels, *cleaned],
            details,
            target.overwrite,
            len(leads),
            take,
        )
        self.ecg: EcgRecording | None = None
        if target.labels:
            self.describe(**target.labels)
        if stream.ecg:
            try:
                self.ecg = EcgRecording(
                    stream.ecg, RecordTo(Path(f"{target.path}{ECG_ENDING}"), target.overwrite), take
                )
            except BaseException:
                self.close()
                raise

    @property
    def seconds(self) -> float:
        return max(self.frames / self._stream.device.rate, self.ecg.seconds if self.ecg else 0)

    def append(self, run: Run, is_early: bool = False) -> None:
        timeline, is_first, rate = Timeline(self._stream.device), not self.frames, self._stream.device.rate
        self.write(run.frames)
        if is_first and timeline.has_file_time:
            self.mark_jump(timeline.source_s(run.start), len(run.frames))
        for frame in timeline.joins_within(run.start + is_first, run.end):
            self.mark_jump(timeline.source_s(frame), run.end - frame)
        for frame, processing in self._stream.log.between(run.start, run.end, is_early):
            if processing != self._processing:
                self._processing = processing
                self.mark_change(processing.as_json(), run.end - frame)
        if self.ecg:
            self.ecg.keep_step(run.start / rate, run.end / rate, (run.end - self.frames) / rate)

    def close(self) -> None:
        super().close()
        if self.ecg:
            self.ecg.close()


@dataclass(frozen=True)
class _Span:
    """Of the stream's frames, which the sound's file holds with no break."""

    start: int
    stop: int
    shift: int  # from the file's frames to the stream's


class EcgRecording(StreamRecording):
    """Its time k / rate is the sound file's. It leaves out what that lacks, and its own losses are NaN."""

    def __init__(self, stream: Stream, target: RecordTo, take: str) -> None:
        super().__init__(stream, target, take)
        self._spans, self._waiting = deque[_Span](), deque[Run]()

    @property
    def is_in_step(self) -> bool:
        return not self._spans or self.frames + self._spans[-1].shift >= self._spans[-1].stop

    def keep_step(self, start_s: float, stop_s: float, shift_s: float) -> None:
        span = _Span(*(round(seconds * self._stream.device.rate) for seconds in (start_s, stop_s, shift_s)))
        if self._spans and self._spans[-1].shift == span.shift:
            span = replace(span, start=self._spans.pop().start)
        self._spans.append(span)

    def catch_up(self, runs: list[Run], is_alone: bool, is_early: bool = False) -> None:
        """It never runs ahead of the sound, unless that is lost and it `is_alone`."""
        self._waiting += runs
        if is_alone and self._waiting and not self._spans:
            self._spans.append(_Span(*[self._waiting[0].start] * 3))
        while self._waiting and self._spans:
            run, span = self._waiting[0], self._spans[0]
            stop = run.end if is_alone and len(self._spans) == 1 else min(run.end, span.stop)
            if stop <= run.start:
                if len(self._spans) == 1:
                    return
                self._spans.popleft()
                continue
            if (first := max(run.start, span.start, self.frames + span.shift)) < stop:
                for blank in gap(first - span.shift - self.frames, run.frames.shape[1]):
                    self.write(blank)
                self.append(Run(first, 0, run.frames[first - run.start : stop - run.start]), is_early)
            self._waiting[0] = Run(stop, 0, run.frames[stop - run.start :])
            if stop == run.end:
                self._waiting.popleft()
