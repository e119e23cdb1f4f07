"""The writer thread: from the taps to the files. A slow or full disk never reaches the audio."""

import time
from collections.abc import Sequence
from dataclasses import replace

from realtime_anc.engine.tap import Tap
from realtime_anc.errors import AncError, Notice
from realtime_anc.session.live_track import LiveTrack
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.sinks.recording_files import RecordingFiles
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status

_WRITE_EVERY_S = 0.2
_MOST_LAG_S = 2.0  # of a further track behind the first
_GAPS = Notice("recording-gap", "The recording has gaps, which its sidecar lists. Record to a faster disk.")
_DEAD = Notice("recording-failed", "the recording met a fault, and ends here. Listening goes on.")


class Recorder(Sink[RecordTo]):
    """Records the tracks. It makes its files only once the source runs, so none is replaced for nothing."""

    BUFFER_S = 20

    def __init__(self, options: RecordTo) -> None:
        super().__init__(options)
        self._writer: _Writer | None = None

    def attach(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap]) -> None:
        self._writer = _Writer(tracks, taps, self.options)

    def detach(self) -> None:
        if self._writer:
            self._writer.finish()

    def adjust(self, options: RecordTo) -> None:
        super().adjust(options)
        if self._writer:
            self._writer.labels = options.labels

    @property
    def news(self) -> RecordTo:
        """The options with the file's present path, since another program may have renamed it."""
        return replace(self.options, path=self._writer.files.main.path) if self._writer else self.options

    @property
    def notices(self) -> list[Notice]:
        return self._writer.notices if self._writer else []

    def described_in(self, status: Status) -> Status:
        writer = self._writer
        is_recording = writer and not (writer.failure or status.is_stopped)
        return replace(status, recorded_s=writer.files.seconds) if writer and is_recording else status


class _Writer:
    """Writes one recording on a thread of its own, and marks its gaps."""

    def __init__(self, tracks: Sequence[LiveTrack], taps: Sequence[Tap], target: RecordTo) -> None:
        self.files = RecordingFiles(tracks, target)
        self.labels = self._saved_labels = target.labels
        self._stream = tracks[0].stream
        self._tap, *self._further_taps = taps
        self._failure: Notice | None = None
        self._has_gaps = False
        self._is_finished = False
        self._position = 0
        # What has been accounted for:
        self._known_faults = self._stream.input_faults
        self._known_loss = self._stream.lost_input
        self._known_lost = self._tap.lost_frames
        self._thread = Periodic("recorder", _WRITE_EVERY_S, self._write)
        self._thread.start()

    @property
    def failure(self) -> Notice | None:
        return _DEAD if self._thread.has_died else self._failure

    @property
    def notices(self) -> list[Notice]:
        if self.failure:
            return [self.failure]
        notices = []
        main = self.files.main
        if self.files.was_moved:
            cause = f"The recording was moved or deleted while it ran. All of it is in {main.path}."
            notices.append(Notice("recording-moved", cause))
        if self._has_gaps or self._tap.lost_frames > self._known_lost:
            notices.append(_GAPS)
        if main.older:
            notices.append(
                Notice("older-recording", f"The recording that had this name is now {main.older}.")
            )
        return notices

    def finish(self) -> None:
        """Write what is left, and close the files."""
        if self._is_finished:
            return
        self._is_finished = True
        self._tap.close()
        self._thread.finish()
        self._wait_for_further_tracks()
        if not self.failure and (lost := self._tap.lost_frames - self._known_lost):
            self._known_lost += lost
            self._has_gaps = True
            self.files.main.mark_gap(lost, "slow disk")  # at the very end, where no later frame shows it
        self._save_labels()
        self.files.close()

    def _wait_for_further_tracks(self) -> None:
        """Write on until the further tracks have caught up. An ECG's chain is slower than a sound's."""
        until = time.monotonic() + _MOST_LAG_S
        while not (self.files.is_in_step or self.failure or self._stream.is_stopped):
            time.sleep(0.05)
            self._write()
            if time.monotonic() > until:
                break

    def _write(self) -> None:
        # Asked before the tap is read, so that the lost stream's last frames are in.
        is_main_lost = self._stream.is_lost and self._stream.is_stopped
        try:
            self.files.keep_in_place()
            self._save_labels()
            for run in self._tap.read():
                if run.missing_before:
                    by_disk = min(run.missing_before, self._tap.lost_frames - self._known_lost)
                    self._known_lost += by_disk
                    self._has_gaps = True
                    self.files.main.mark_gap(run.missing_before, "slow disk" if by_disk else "late worker")
                self.files.append(run)
                self._position = run.end
            self._mark_lost_input()
            self.files.catch_up([tap.read() for tap in self._further_taps], is_main_lost)
        except AncError as error:
            self._tap.close()
            self._thread.stop()
            self._failure = Notice("recording-failed", f"{error}. Listening goes on.")

    def _save_labels(self) -> None:
        if (labels := self.labels) != self._saved_labels:
            self._saved_labels = labels
            self.files.main.describe(**labels)

    def _mark_lost_input(self) -> None:
        """Mark a gap where the driver has lost input."""
        file = self.files.main
        loss = self._stream.lost_input  # the clock shows a loss about a second later
        if loss.events > self._known_loss.events and (frames_ago := self._position - loss.last_at) >= 0:
            if frames_ago < file.frames:
                file.mark_gap(loss.frames - self._known_loss.frames, "driver overrun", frames_ago)
            self._known_loss = loss
        if self._stream.input_faults > self._known_faults:  # the driver does not say how much it lost
            self._known_faults = self._stream.input_faults
            file.mark_gap(0, "driver overrun")
