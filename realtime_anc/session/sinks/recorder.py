"""The writer thread: from a tap to a file. A slow or full disk never reaches the audio."""

import time

from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import AncError, Notice
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.sinks.stream_recording import RecordTo, StreamRecording

_WRITE_EVERY_S = 0.2
_MOST_ECG_LAG_S = 2.0
_GAPS = Notice("recording-gap", "The recording has gaps, which its sidecar lists. Record to a faster disk.")
_DEAD = Notice("recording-failed", "the recording met a fault, and ends here. Listening goes on.")


class Recorder(Sink):
    BUFFER_S, ENDS_WITH_STREAM = 20, True

    def __init__(self, stream: Stream, tap: Tap, options: RecordTo) -> None:
        super().__init__(stream, tap, options)
        self.file = StreamRecording(stream, options)
        self._failure: Notice | None = None
        self._has_gaps, self._position = False, 0
        self._known_faults, self._known_lost, self._known_loss = (
            stream.input_faults,
            tap.lost_frames,
            stream.lost_input,
        )
        self._thread = Periodic("recorder", _WRITE_EVERY_S, self._write)
        self._thread.start()

    @property
    def failure(self) -> Notice | None:
        return _DEAD if self._thread.has_died else self._failure

    @property
    def notices(self) -> list[Notice]:
        if self.failure:
            return [self.failure]
        older = [Notice("older-recording", f"The recording that had this name is now {self.file.older}.")]
        has_gaps = self._has_gaps or self.tap.lost_frames > self._known_lost
        return [_GAPS] * has_gaps + older * bool(self.file.older)

    def close(self) -> None:
        self.tap.close(with_ecg=False)
        self._thread.finish()
        self._wait_for_ecg()
        self.tap.close()
        if not self.failure and (lost := self.tap.lost_frames - self._known_lost):
            self._known_lost, self._has_gaps = self._known_lost + lost, True
            self.file.mark_gap(lost, "slow disk")  # at the very end, where no later frame shows it
        self.file.close()

    def _wait_for_ecg(self) -> None:
        """It takes longer through its chain than the sound does."""
        until = time.monotonic() + _MOST_ECG_LAG_S
        while self.file.ecg and not (self.file.ecg.is_in_step or self.failure or self.stream.is_stopped):
            time.sleep(0.05)
            self._write()
            if time.monotonic() > until:
                break

    def _write(self) -> None:
        is_alone = (
            self.stream.is_lost and self.stream.is_stopped
        )  # asked first, so that its last frames are in
        try:
            for run in self.tap.take():
                if run.missing_before:
                    by_disk = min(run.missing_before, self.tap.lost_frames - self._known_lost)
                    self._known_lost, self._has_gaps = self._known_lost + by_disk, True
                    self.file.mark_gap(run.missing_before, "slow disk" if by_disk else "late worker")
                self.file.append(run)
                self._position = run.end
            self._mark_lost_input()
            if self.file.ecg and self.tap.ecg:
                self.file.ecg.catch_up(self.tap.ecg.take(), is_alone)
        except AncError as error:
            self.tap.close()
            self._thread.stop()
            self._failure = Notice("recording-failed", f"{error}. Listening goes on.")

    def _mark_lost_input(self) -> None:
        loss = self.stream.lost_input  # the clock shows it about a second later
        if loss.events > self._known_loss.events and (frames_ago := self._position - loss.last_at) >= 0:
            if frames_ago < self.file.frames:
                self.file.mark_gap(loss.frames - self._known_loss.frames, "driver overrun", frames_ago)
            self._known_loss = loss
        if self.stream.input_faults > self._known_faults:  # the driver does not say how much it lost
            self._known_faults = self.stream.input_faults
            self.file.mark_gap(0, "driver overrun")
