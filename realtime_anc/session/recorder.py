"""The writer thread: from the recording tap to a file. A slow or full disk never reaches the audio."""

from collections import deque
from pathlib import Path
from typing import Any

from realtime_anc.engine.stream import Stream
from realtime_anc.errors import AncError, Notice
from realtime_anc.files.recording import Recording
from realtime_anc.files.signal import Channel
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.processing import ProcessingSettings
from realtime_anc.session.timeline import Timeline

_WRITE_EVERY_S = 0.2


def recorded_channels(stream: Stream) -> list[Channel]:
    return [*stream.device.channels, Channel("cleaned", stream.device.channels[0].unit)]


class Recorder:
    def __init__(self, stream: Stream, path: Path, overwrite: bool) -> None:
        self._stream, self._tap = stream, stream.recording_tap
        self.file = Recording(
            path,
            stream.device.rate,
            recorded_channels(stream),
            ProcessingSettings.of(stream).as_json(),
            overwrite,
        )
        self.failure: Notice | None = None
        self.missing_frames = 0
        self._known_faults, self._known_lost = stream.input_faults, self._tap.lost_frames
        self._known_loss, self._position = stream.lost_input, 0
        self._changes: deque[dict[str, Any]] = deque()
        self._tap.open(stream.frames)
        self._thread = Periodic("recorder", _WRITE_EVERY_S, self._write)
        self._thread.start()

    def note_change(self) -> None:
        self._changes.append(ProcessingSettings.of(self._stream).as_json())

    def close(self) -> None:
        self._tap.close()
        self._thread.stop()
        self._write()
        if not self.failure and (lost := self._tap.lost_frames - self._known_lost):
            self._mark_gap(lost, "slow disk")  # at the very end, where no later frame shows it
        self.file.close()

    @property
    def notices(self) -> list[Notice]:
        if self.failure:
            return [self.failure]
        if self.missing_frames or self._tap.lost_frames > self._known_lost:
            message = "The recording has gaps, which its sidecar lists. Record to a faster disk."
            return [Notice("recording-gap", message)]
        return []

    def _write(self) -> None:
        if self.failure:
            return
        timeline = Timeline(self._stream.device)
        try:
            for run in self._tap.take():
                if run.missing_before:
                    by_disk = min(run.missing_before, self._tap.lost_frames - self._known_lost)
                    self._known_lost += by_disk
                    self._mark_gap(run.missing_before, "slow disk" if by_disk else "late worker")
                is_first = not self.file.frames
                self.file.write(run.frames)
                if is_first and timeline.has_file_time:
                    self.file.mark_jump(timeline.source_s(run.start), len(run.frames))
                for frame in timeline.joins_within(run.start + is_first, run.end):
                    self.file.mark_jump(timeline.source_s(frame), run.end - frame)
                self._position = run.end
            self._mark_lost_input()
            if self._stream.input_faults > self._known_faults:  # the driver does not say how much it lost
                self._known_faults = self._stream.input_faults
                self.file.mark_gap(0, "driver overrun")
            while self._changes:
                self.file.mark_change(self._changes.popleft())
        except AncError as error:
            self._tap.close()
            self.failure = Notice("recording-failed", f"{error}. Listening goes on.")

    def _mark_lost_input(self) -> None:
        """The clock shows a loss about a second after it."""
        loss = self._stream.lost_input
        if loss.events > self._known_loss.events and (frames_ago := self._position - loss.last_at) >= 0:
            if frames_ago < self.file.frames:
                self.file.mark_gap(loss.frames - self._known_loss.frames, "driver overrun", frames_ago)
            self._known_loss = loss

    def _mark_gap(self, frames: int, cause: str) -> None:
        self.missing_frames += frames
        self.file.mark_gap(frames, cause)
