"""One recording under review: its raw and its cleaned leads, what was found in it, and its marks."""

import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from realtime_anc.analysis import findings
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.together import timed_by_ecg
from realtime_anc.devices.virtual import scale_for_listening
from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.files.labels import labels_of
from realtime_anc.files.marks import Mark, Marks
from realtime_anc.files.signal import Signal
from realtime_anc.settings import Settings
from realtime_anc.tasks.cleaning import Cleaning
from realtime_anc.tasks.results import settings_of
from realtime_anc.tasks.review.beat_edits import BeatEdits
from realtime_anc.tasks.review.store import Block, Store

_RUN_UP_S, _RUN_OUT_S = 30, 5  # around a stretch that is cleaned alone
_MOST_READ_AHEAD = 2_000_000  # samples that are read from the file itself, ahead of the cleaning


class Review:
    """The store's columns are the raw leads, then the cleaned ones. Only `stretch_s` is cleaned, if given.

    An `ecg` beside a sound is a review of its own, cleaned in step with this one. It gives the beats.
    """

    def __init__(
        self,
        signal: Signal,
        settings: Settings,
        stretch_s: tuple[float, float] | None = None,
        marks: Marks | None = None,
    ) -> None:
        try:
            settings.check_rate(signal.rate)
        except InputError as error:
            raise InputError(f"{signal.name}: {error}") from None
        own = settings_of(signal, signal, settings) or settings
        self.signal, self.settings, self.rate = signal, replace(own, offline=True), signal.rate
        self.path = signal.files[0]
        self.labels = labels_of(self.path)
        self.seconds, self.leads = signal.frames / signal.rate, signal.channels[: signal.primaries]
        start_s, stop_s = stretch_s or (0, self.seconds)
        self._stop = min(signal.frames, math.ceil((stop_s + _RUN_OUT_S) * self.rate))
        self.store = Store(signal.frames, 2 * len(self.leads), max(0, int((start_s - _RUN_UP_S) * self.rate)))
        self.cleaning: Cleaning | None = None
        self.failure: str | None = None
        self.is_done = False
        self._notices = list(signal.notices)
        self._beats: tuple[object, BeatList] = None, BeatList()  # with what it was made from
        self.annotations: list[Mark] = []  # the file's own, while they are shown
        self._closing, self._looking = threading.Event(), threading.RLock()
        self._thread = threading.Thread(target=self._clean_in_background, name="review")
        self.stored_marks = marks or Marks(signal.files, self.seconds)
        self._notices += self.stored_marks.notices
        self.ecg = (
            Review(signal.ecg, settings.among_both("ecg"), stretch_s, self.stored_marks)
            if signal.ecg
            else None
        )
        self.beat_edits: BeatEdits = (
            self.ecg.beat_edits if self.ecg else BeatEdits(self.stored_marks, settings.mode)
        )

    @property
    def marks(self) -> list[Mark]:
        return self.stored_marks.known

    @property
    def note(self) -> str:
        return self.stored_marks.note or self.labels.note

    def set_note(self, note: str) -> None:
        self.stored_marks.set_note(note)
        self.labels = labels_of(self.path)

    @property
    def body_peak(self) -> float | None:
        """Of a usual beat or breath so far, as it is played."""
        peak = self.cleaning.observer.level.median_peak if self.cleaning else None
        return peak and peak * self.listening_scale

    @cached_property
    def listening_scale(self) -> float:
        return scale_for_listening(self.signal)

    def clean(self, progress: Callable[[float], None] = lambda _: None) -> None:
        beside = self.ecg._steps() if self.ecg else iter(())
        for _ in self._steps():
            while self.ecg and self.ecg.cleaned_s < self.cleaned_s and next(beside, False):
                pass
            progress(self.progress)
        while not self._closing.is_set() and next(beside, False):
            pass
        for review in filter(None, (self.ecg, self)):
            review.is_done = True

    def _steps(self) -> Iterator[bool]:
        self.cleaning = Cleaning(self.signal, self.settings, start=self.store.start)
        for raw, cleaned in self.cleaning.pieces():
            self.store.append(np.hstack([raw[:, : len(self.leads)], cleaned]))
            yield True
            with self._looking:
                if self._closing.is_set():
                    return
                if self._stop <= self.store.stop < self.signal.frames:
                    self.cleaning.observer.finish()
                    return

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        """Returns at once. The disk space is freed when the last user lets go."""
        self._closing.set()
        self.stored_marks.close()

    @contextmanager
    def undisturbed(self) -> Iterator[None]:
        """The cleaning waits meanwhile, so that drawing need not take turns with it for the GIL."""
        with self._looking:
            yield

    @property
    def progress(self) -> float:
        return min(1.0, (self.store.stop - self.store.start) / max(1, self._stop - self.store.start))

    @property
    def cleaned_s(self) -> float:
        return self.store.stop / self.rate

    @property
    def notices(self) -> list[Notice]:
        warnings = self.cleaning.warnings if self.cleaning else []
        if self.ecg and self.ecg.cleaning:
            warnings = findings.warnings_of(warnings, self.ecg.cleaning.warnings, self._leader is self.ecg)
        # Until the end, and once beats are edited, the tracker's word on the rate is not the last.
        is_final = self.is_done and not self.beat_edits.known
        warnings = [notice for notice in warnings if is_final or notice.code != "no-rate"]
        return self._notices + findings.still_holding(warnings, self.beats)

    @property
    def beats(self) -> BeatList:
        """Those found so far, as edited."""
        if self.cleaning and self._beats[0] != (
            state := (self.store.stop, self.is_done, self.beat_edits.known)
        ):
            found = self.cleaning.observer.beats()
            self._beats = (
                state,
                timed_by_ecg(found, self.ecg.beats) if self.ecg else self.beat_edits.applied_to(found),
            )
        return self._beats[1]

    @property
    def _leader(self) -> "Review":
        return self.ecg if self.ecg and len(self.ecg.beats.times_s) else self

    @property
    def median_heart_rate(self) -> float | None:
        if self._leader is not self:
            return self._leader.median_heart_rate
        if not self.cleaning:
            return None
        is_edited = self.is_done and self.beat_edits.known
        return self.beats.median_rate(self.seconds) if is_edited else self.cleaning.observer.median_heart_rate

    @property
    def rate_text(self) -> str:
        """Its heart rate or its breaths, where they are sure."""
        if not (self.cleaning and self.is_done):
            return ""
        if breaths := self.cleaning.observer.breathing.median:
            return f"{breaths} breaths a minute"
        return f"{bpm:.0f} beats a minute" if (bpm := self.median_heart_rate) else ""

    def rate_text_between(self, start_s: float, stop_s: float) -> str:
        """A take that is shown whole has one rate everywhere."""
        is_whole = start_s <= 0 and stop_s + _RUN_OUT_S + 3 >= self.cleaned_s
        if is_whole or self.settings.mode == "lung":
            return self.rate_text
        rate = self.beats.rate_between(start_s, stop_s) if self.median_heart_rate else None
        return f"{rate:.0f} beats a minute" if rate else ""

    def frames(self, start: int, stop: int) -> Block:
        """As the store has them. Where the cleaning has not got to yet, the raw leads come from the file."""
        ready, block = self.store.stop, self.store.read(start, stop)
        first, last = max(start, ready, 0), min(stop, self.signal.frames)
        if last > first and self.can_read_ahead(last - first):
            ahead = next(self.signal.blocks(last - first, first))[:, : len(self.leads)]
            with np.errstate(over="ignore"):
                block[first - start : last - start, : len(self.leads)] = ahead
        return block

    def joins_between(self, start_s: float, stop_s: float) -> list[float]:
        return [join / self.rate for join in self.signal.joins if start_s < join / self.rate < stop_s]

    def can_read_ahead(self, frames: int) -> bool:
        return self.signal.seeks_quickly and frames * len(self.signal.channels) <= _MOST_READ_AHEAD

    def _clean_in_background(self) -> None:
        try:
            self.clean()
        except AncError as error:
            self.failure = str(error)
        except Exception as error:  # a view that waits for ever would be worse
            self.failure = f"{self.signal.name} could not be cleaned: {error!r}"
