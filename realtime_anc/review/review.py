"""One recording under review: its tracks, what was found in them, and its marks."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.findings import Findings
from realtime_anc.analysis.observer import NO_RATE, Observer
from realtime_anc.analysis.outline import Layer
from realtime_anc.devices.virtual import scale_for_listening
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.files.labels import Labels, labels_of
from realtime_anc.files.marks import Mark, Marks, Measurement
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel, Track
from realtime_anc.review.beat_edits import BeatEdits, edits_in
from realtime_anc.review.cleaning import Cleaning, settings_for_tracks
from realtime_anc.review.phrases import rate_in_words
from realtime_anc.review.reviewed_track import ReviewedTrack
from realtime_anc.session.timeline import Leg
from realtime_anc.settings import Settings

T = TypeVar("T")


class Review:
    """Cleans a recording, and holds its samples, beats and marks for the views and the exports.

    If `stretch_s` is given, only that stretch is cleaned.
    """

    def __init__(
        self,
        recording: Recording,
        settings: Settings,
        stretch_s: tuple[float, float] | None = None,
        marks: Marks | None = None,
        labels: Labels | None = None,
    ) -> None:
        try:
            settings.check_rate(recording.main.rate)
        except InputError as error:
            raise error.after(f"{recording.name}: ") from None
        self.recording = recording
        self.name = recording.name
        self.path = recording.files[0]
        self.seconds = recording.seconds
        self.labels = labels or labels_of(self.path)
        self._asked = replace(settings, offline=True)
        self.tracks = tuple(
            ReviewedTrack(track, own, *(stretch_s or (0, self.seconds)))
            for track, own in zip(recording.tracks, settings_for_tracks(recording, self._asked), strict=True)
        )
        self.main = self.tracks[0]
        self.settings = self.main.settings
        self.stored_marks = marks or Marks(recording.files, self.seconds)
        self.annotations: list[Mark] = []  # the file's own, while they are shown
        self.failure: str | None = None
        self.is_done = False
        self._cleaning: Cleaning | None = None
        self._beats: tuple[object, BeatList] = None, BeatList()  # with what it was made from
        self._closing = threading.Event()
        self._drawing_lock = threading.RLock()
        self._background = ThreadPoolExecutor(1, "review")
        self._removing: Future[None] | None = None

    @property
    def time_scale_track(self) -> ReviewedTrack:
        """The track that sets the scale of time: the first on ECG paper, or else the main one."""
        return next((each for each in self.tracks if each.settings.kind.on_paper), self.main)

    @property
    def marks(self) -> list[Mark]:
        return self.stored_marks.known

    @property
    def measurements(self) -> list[Measurement]:
        return self.stored_marks.measurements

    @property
    def note(self) -> str:
        return self.stored_marks.note or self.labels.note

    def set_note(self, note: str) -> None:
        """Store a note with the recording."""
        self.stored_marks.set_note(note)
        self.labels = labels_of(self.path)

    def end_at(self, stop_s: float) -> None:
        """Move the end of the stretch that is to be cleaned. Call it before the cleaning begins."""
        for each in self.tracks:
            each.end_at(stop_s)

    def clean(self, progress: Callable[[float], None] = lambda _: None) -> None:
        """Clean the tracks in step with each other, and tell `progress` the share that is done."""
        self._cleaning = Cleaning(
            self.recording, self._asked, starts=[each.store.start for each in self.tracks]
        )
        running = {each: own.pieces() for each, own in zip(self.tracks, self._cleaning.tracks, strict=True)}
        while running:
            track = min(running, key=lambda each: each.store.stop / each.rate)
            if piece := next(running[track], None):
                raw, cleaned = piece
                track.store.append(np.hstack([raw[:, : len(track.leads)], cleaned]))
                progress(self.progress)
            with self._drawing_lock:
                if self._closing.is_set():
                    break
                if not piece:
                    del running[track]
                elif track.last_frame <= track.store.stop < track.track.frames:
                    self._cleaning.tracks[self.tracks.index(track)].observer.finish()
                    del running[track]
        self.is_done = True

    def start(self) -> None:
        """Clean it in the background."""
        self.in_background(self.clean)

    def in_background(self, work: Callable[[], T]) -> "Future[T | None]":
        """Queue work behind the cleaning. If it fails, `failure` says why."""

        def guarded() -> T | None:
            try:
                return None if self._closing.is_set() else work()
            except AncError as error:
                self.failure = str(error)
            except Exception as error:  # a view that waits for ever would be worse
                self.failure = f"{self.name} could not be cleaned: {error!r}"
            return None

        return self._background.submit(guarded)

    def find_removed(self) -> "Future[None]":
        """Work out in the background what the cleaning took away, unless that has been asked for before."""

        def find() -> None:
            for track in self.tracks:
                for _ in track.find_removed():
                    if self._closing.is_set():
                        return

        self._removing = self._removing or self.in_background(find)
        return self._removing

    def close(self) -> None:
        """Stop the cleaning, without waiting for it. The disk space is freed once nothing uses the review."""
        self._closing.set()
        self.stored_marks.close()

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """Make the cleaning wait meanwhile, so that drawing need not take turns with it for the GIL."""
        with self._drawing_lock:
            yield

    @property
    def progress(self) -> float:
        return self.main.progress

    @property
    def ready_s(self) -> float:
        """The time up to which it has been cleaned."""
        return self.main.store.stop / self.main.rate

    def layers_between(self, start_s: float, stop_s: float) -> list[Layer]:
        """List the main track's layers. The raw one is left out where only the band filter has acted."""
        is_waiting = stop_s > self.ready_s and not self.is_done
        differs = is_waiting or self.removes_noise_between(start_s, stop_s)
        return ["cleaned", "raw"] if differs else ["cleaned"]

    def removes_noise_between(self, start_s: float, stop_s: float) -> bool:
        """Tell whether anything but the band filter acts, which is the same throughout a review."""
        return self.settings.removes_noise(self.main.track.references > 0)

    def strength_between(self, start_s: float, stop_s: float) -> float:
        """Give the suppressor's strength, which is the same throughout a review."""
        return self.settings.suppress

    def legs(self, start_s: float, stop_s: float) -> list[Leg]:
        """Cut a stretch at the recording's joins."""
        edges = [start_s, *self.recording.joins_between(start_s, stop_s), stop_s]
        return list(map(Leg, edges[:-1], edges[1:]))

    def beats_near(self, start_s: float, stop_s: float) -> BeatList:
        """Give at least the beats of a stretch. A review has them all at hand."""
        return self.beats

    @property
    def observer(self) -> Observer | None:
        """The main track's observer, once the cleaning has begun."""
        return self._cleaning.tracks[0].observer if self._cleaning else None

    @property
    def body_peak(self) -> float | None:
        """The peak of a usual beat or breath so far, as it is played."""
        peak = self.observer.level.median_peak if self.observer else None
        return peak and peak * self.listening_scale

    @cached_property
    def listening_scale(self) -> float:
        return scale_for_listening(self.main.track)

    @property
    def notices(self) -> list[Notice]:
        return [*self.recording.notices, *self.stored_marks.notices, *self.notices_of_the_signal]

    @property
    def notices_of_the_signal(self) -> list[Notice]:
        found = self._cleaning.warnings(edits_in(self.stored_marks)) if self._cleaning else []
        # A rate may still be found, so "no rate" waits until the cleaning has ended.
        return [notice for notice in found if self.is_done or notice.code != NO_RATE]

    @property
    def notices_for_readers(self) -> list[Notice]:
        """The warnings that an export shows. Those about the marks' file are left out."""
        return [*self.recording.notices, *self.notices_of_the_signal]

    def shown_channels(self, track: Track) -> tuple[Channel, ...]:
        """Give a track's channels as an export names them."""
        return track.channels

    @property
    def quality(self) -> str:
        """Whether it is worth keeping, once it has been cleaned."""
        assert self._cleaning
        return self._cleaning.quality(edits_in(self.stored_marks))

    @property
    def beat_edits(self) -> BeatEdits:
        """The user's edits of the beats that are shown."""
        findings = self._findings
        return BeatEdits(
            self.stored_marks, (findings.leader if findings else self.time_scale_track).settings.mode
        )

    @property
    def beats(self) -> BeatList:
        """The beats that have been found so far, with the user's edits."""
        state = [each.store.stop for each in self.tracks], self.is_done, self.stored_marks.beat_edits
        if self._beats[0] != state and (findings := self._findings):
            self._beats = state, findings.beats()
        return self._beats[1]

    @property
    def noisy_s(self) -> list[tuple[float, float]]:
        """The stretches that are too noisy to trust, whether or not any beat was found."""
        findings = self._findings
        return findings.in_order_of_trust[0].noisy_s[:] if findings else []

    @property
    def median_heart_rate(self) -> float | None:
        if not (findings := self._findings):
            return None
        return findings.median_rate(self.seconds) if self.is_done else findings.leader.median_heart_rate

    @property
    def rate_text(self) -> str:
        """The heart rate or the breathing rate in words, or nothing if that is not sure."""
        if not (self.observer and self.is_done):
            return ""
        return rate_in_words(self.median_heart_rate, self.observer.breathing.median)

    @property
    def _findings(self) -> Findings | None:
        return self._cleaning.findings(edits_in(self.stored_marks)) if self._cleaning else None
