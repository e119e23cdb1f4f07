"""Writes running tracks as the files of one recording. Each further track has a file that stays in step."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from realtime_anc.engine.tap import Run
from realtime_anc.files.pieces import gap
from realtime_anc.files.protection import COMPANION_ENDINGS, ECG_ENDING
from realtime_anc.files.track import Channel
from realtime_anc.files.track_file import TrackFile, check_recordable
from realtime_anc.kinds import ECG
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.sinks.options import RecordTo


class RecordingFiles:
    """The open files of one recording, one for each track.

    `is_early` says that the runs come from early taps, which matters for where a change of settings falls.
    """

    def __init__(self, tracks: Sequence[LiveTrack], target: RecordTo, is_early: bool = False) -> None:
        main, *further = tracks
        self._endings = _endings_of(further)
        for ending in ("", *self._endings):  # all of them first, so that a refusal leaves nothing behind
            check_recordable(f"{target.path}{ending}", target.overwrite)
        self.main = _StreamFile(main, target, is_early, companions=self._endings)
        self._further: list[_InStep] = []
        try:
            if target.labels:
                self.main.describe(**target.labels)
            for track, ending in zip(further, self._endings, strict=True):
                own = RecordTo(Path(f"{target.path}{ending}"), target.overwrite)
                self._further.append(_InStep(_StreamFile(track, own, is_early, self.main.identity)))
        except BaseException:
            self.close()
            raise
        self._all = [self.main, *(each.file for each in self._further)]

    @property
    def seconds(self) -> float:
        return max(file.frames / file.rate for file in self._all)

    @property
    def is_in_step(self) -> bool:
        """Whether the further tracks have come as far as the main one."""
        return all(each.has_caught_up for each in self._further)

    @property
    def was_moved(self) -> bool:
        return any(file.was_moved for file in self._all)

    def append(self, run: Run) -> None:
        """Write frames of the main track."""
        self.main.append(run)
        frames = run.start, run.end, run.end - self.main.frames
        for each in self._further:
            each.note_span(*(count / self.main.rate for count in frames))

    def catch_up(self, runs: Sequence[Sequence[Run]], is_main_lost: bool) -> None:
        """Write the next runs of each further track. They get ahead of the main one only if that is lost."""
        for each, own in zip(self._further, runs, strict=True):
            each.catch_up(own, is_main_lost)

    def keep_in_place(self) -> None:
        """Look after files that were moved or deleted, and keep the further tracks' beside the main one."""
        self.main.keep_in_place()
        for each, ending in zip(self._further, self._endings, strict=True):
            each.file.keep_in_place(Path(f"{self.main.path}{ending}"))

    def close(self) -> None:
        self.main.close()
        for each in self._further:
            each.file.close()


def _endings_of(further: Sequence[LiveTrack]) -> list[str]:
    """Choose each further track's file ending. The first ECG's names it so, and any other is numbered."""
    first_ecg = next((track for track in further if track.info.kind is ECG), None)
    return [ECG_ENDING if each is first_ecg else COMPANION_ENDINGS[n] for n, each in enumerate(further, 1)]


class _StreamFile(TrackFile):
    """One track's file. Its sidecar says where the replay jumped and where the processing changed."""

    def __init__(
        self,
        track: LiveTrack,
        target: RecordTo,
        is_early: bool,
        identity: str | None = None,
        companions: Sequence[str] = (),
    ) -> None:
        self.rate = track.info.rate
        self._track = track
        self._is_early = is_early
        self._processing = track.stream.processing
        leads = track.info.leads
        cleaned = [
            Channel(f"cleaned {lead.name}" if len(leads) > 1 else "cleaned", lead.unit) for lead in leads
        ]
        channels = [*track.info.channels, *cleaned]
        details = self._processing.as_json()
        super().__init__(
            target.path,
            self.rate,
            channels,
            details,
            target.overwrite,
            len(leads),
            identity,
            companions,
            treatment=str(track.history),
        )

    def append(self, run: Run) -> None:
        timeline = self._track.timeline
        is_first = not self.frames
        self.write(run.frames)
        if is_first and timeline.has_file_time:
            self.mark_jump(timeline.source_s(run.start), len(run.frames))
        for frame in timeline.joins_within(run.start + 1 if is_first else run.start, run.end):
            self.mark_jump(timeline.source_s(frame), run.end - frame)
        for frame, processing in self._track.stream.log.between(run.start, run.end, self._is_early):
            if processing != self._processing:
                self._processing = processing
                self.mark_change(processing.as_json(), run.end - frame)


@dataclass(frozen=True)
class _Span:
    """Frames of a further track's stream, at whose times the main file has no break."""

    start: int
    stop: int
    shift: int  # from the file's frames to the stream's


class _InStep:
    """Writes a further track so that each of its times matches the main file's.

    What the main file lacks is left out. What only this track has lost is written as NaN.
    """

    def __init__(self, file: _StreamFile) -> None:
        self.file = file
        self._spans = deque[_Span]()
        self._waiting = deque[Run]()

    @property
    def has_caught_up(self) -> bool:
        return not self._spans or self.file.frames + self._spans[-1].shift >= self._spans[-1].stop

    def note_span(self, start_s: float, stop_s: float, shift_s: float) -> None:
        """Note a stretch of the stream that the main file now holds, `shift_s` earlier in the file."""
        span = _Span(*(round(seconds * self.file.rate) for seconds in (start_s, stop_s, shift_s)))
        if self._spans and self._spans[-1].shift == span.shift:
            span = replace(span, start=self._spans.pop().start)
        self._spans.append(span)

    def catch_up(self, runs: Sequence[Run], is_alone: bool) -> None:
        """Queue the runs, and write as much of the queue as the main file covers, or all if `is_alone`."""
        self._waiting += runs
        if is_alone and self._waiting and not self._spans:
            start = self._waiting[0].start
            self._spans.append(_Span(start, start, start))
        while self._waiting and self._spans:
            run = self._waiting[0]
            span = self._spans[0]
            stop = run.end if is_alone and len(self._spans) == 1 else min(run.end, span.stop)
            if stop <= run.start:
                if len(self._spans) == 1:
                    return
                self._spans.popleft()
                continue
            if (first := max(run.start, span.start, self.file.frames + span.shift)) < stop:
                for blank in gap(first - span.shift - self.file.frames, run.frames.shape[1]):
                    self.file.write(blank)
                self.file.append(Run(first, 0, run.frames[first - run.start : stop - run.start]))
            self._waiting[0] = Run(stop, 0, run.frames[stop - run.start :])
            if stop == run.end:
                self._waiting.popleft()
