"""Follows one stream or file, and keeps what a report says about its signal."""

import bisect
from array import array
from dataclasses import replace
from operator import itemgetter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.finder import Found, join
from realtime_anc.analysis.beats.heart_rate import NO_BEATS, NOISY, UNSTEADY
from realtime_anc.analysis.beats.tracker import BeatTracker, gap_edges
from realtime_anc.analysis.body_level import BodyLevel
from realtime_anc.analysis.breathing import Breathing
from realtime_anc.analysis.health import HealthMonitor
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.analysis.references import ReferenceMeter
from realtime_anc.dsp.chain import Chain
from realtime_anc.errors import Notice
from realtime_anc.settings import FAIR_ECG_RATE, Settings

NOISE_LEFT = "noise-left"
_FULL_ECG_RATE = 100
_TOO_NOISY = Notice(
    "too-noisy",
    "a stretch is too noisy to trust, and gives no rate; keep still, and check the electrodes",
)
_BEATLESS = Notice(
    "no-beats",
    "no beats found in a stretch of large, fast waves; this program cannot tell whether they are the heart's",
)
_WARNED_AFTER_S = 3.0  # a shorter stretch is marked, but raises no warning


class Observer:
    def __init__(
        self,
        rate: float,
        settings: Settings,
        full_scale: float | None,
        references: int,
        health_only: bool = False,
    ) -> None:
        self._health_only = health_only
        self._rate, self._settings, self._references = rate, settings, references
        self.health = HealthMonitor(rate, settings.mode, full_scale)
        self._tracker = BeatTracker(rate, settings.mode)
        self._tracker_origin = 0  # frames of the stream that the tracker has not seen
        self._frames = 0
        self._standing = [_low_rate(rate)] if rate < _FULL_ECG_RATE else []
        self._raised = {notice.code: notice for notice in self._standing}
        self._reference_meter, self._unsuppressed = self._new_reference_meter(), self._new_unsuppressed()
        self.noise = NoiseMeter(rate, settings)
        self.beats_s, self.second_sounds_s = array("d"), array("d")
        self.breathing = Breathing(rate)
        self.level = BodyLevel(rate, full_scale)
        self.joins_s: list[float] = []
        self.breaks_s = array("d")  # the joins, and the edges of gaps
        self._was_missing = False
        self.noisy_s: list[tuple[float, float]] = []  # from and to
        self.beatless_s: list[tuple[float, float]] = []
        self._doubted_s = array("d")  # beats that end an interval which failed a check
        self.notices: list[Notice] = []  # those that hold now
        self.heart_rate, self.no_rate_reason = self._tracker.recent_rate

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        """`raw` is frames x channels, the primary first, and aligned with `cleaned`."""
        self.health.feed(np.asarray(raw, float))
        if self._reference_meter:
            self._reference_meter.feed(raw)
        if not self._health_only:
            edges, self._was_missing = gap_edges(np.isnan(raw[:, 0]), self._rate, self._was_missing)
            for edge in edges:
                self._note_break(self._frames + edge)
            if self._settings.mode == "lung":
                self.breathing.feed(cleaned)
            self._keep(
                self._tracker.feed(
                    self._unsuppressed.process(raw.astype(float)) if self._unsuppressed else cleaned
                )
            )
            self.noise.feed(raw, cleaned)
            self._measure_level(raw[:, 0], cleaned)
        self._frames += len(cleaned)
        self.notices = [
            *self.health.notices,
            *self.level.notices,
            *([_TOO_NOISY] if self._has_lasted(self.noisy_s) else []),
            *([_BEATLESS] if self._has_lasted(self.beatless_s) else []),
            *(self._reference_meter.notices if self._reference_meter else []),
            *([_noise_left(self._settings, bool(self._references))] if self.noise.is_noisy else []),
            *self._standing,
        ]
        self.heart_rate, self.no_rate_reason = self._tracker.recent_rate
        self._raised.update((notice.code, notice) for notice in self.notices)

    def skip(self, frames: int) -> None:
        """Frames that went by unseen."""
        if frames and self._frames:
            self._note_break(self._frames)
        self._frames += frames
        self._tracker_origin += frames

    def note_join(self, frame: int) -> None:
        """A frame that is about to be fed does not follow on from the one before it."""
        self.joins_s.append(round(frame / self._rate, 4))
        self._note_break(frame)

    def follow(self, settings: Settings) -> None:
        before, self._settings = self._settings, settings
        if settings != before:
            self.noise.follow(settings)
        if self._compared(settings) != self._compared(before):
            self._reference_meter = self._new_reference_meter()
        if self._unsuppressed_settings(settings) != self._unsuppressed_settings(before):
            self._unsuppressed = self._new_unsuppressed()
        if settings.mode != before.mode:
            self._tracker_origin, self.breathing = self._frames, Breathing(self._rate)
            self._tracker = BeatTracker(self._rate, settings.mode)
            self.heart_rate, self.no_rate_reason = self._tracker.recent_rate

    def finish(self) -> None:
        self._keep(self._tracker.finish())

    @property
    def median_heart_rate(self) -> float | None:
        return self._tracker.median_rate.bpm

    @property
    def no_median_reason(self) -> str | None:
        return None if self._settings.mode == "lung" else self._tracker.median_rate.reason

    def beats(self) -> BeatList:
        """It copies, since another thread may be feeding."""
        return BeatList(
            np.array(self.beats_s[:]),
            self.second_sounds_s[:],
            self.breaks_s[:],
            self.noisy_s[:],
            self.beatless_s[:],
            self._doubted_s[:],
        )

    @property
    def warnings(self) -> list[Notice]:
        """Every notice that has held at some time."""
        reason = self.no_median_reason
        is_withheld = reason not in (None, NO_BEATS, NOISY, UNSTEADY)
        return [*self._raised.values(), *([Notice("no-rate", f"no heart rate: {reason}")] * is_withheld)]

    def noisy_between(self, start_s: float, stop_s: float) -> list[tuple[float, float]]:
        first = bisect.bisect(self.noisy_s, start_s, key=itemgetter(1))
        return self.noisy_s[first : bisect.bisect(self.noisy_s, stop_s, key=itemgetter(0))]

    def details(self) -> dict[str, Any]:
        """For the report."""
        return {
            "noise_removed_db": self.noise.overall_db,
            "second_sounds_s": self.second_sounds_s.tolist(),
            "noisy_s": list(self.noisy_s),
            "no_beats_s": list(self.beatless_s),
            "no_rate_reason": self.no_median_reason,
            "joins_s": list(self.joins_s),
            "breaths_per_minute": self.breathing.median,
        }

    def _measure_level(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        if self._settings.kind.is_played:
            self.level.feed(raw, cleaned)
            if self._settings.mode == "lung":
                self.level.measure_breaths(self.breathing.rate is not None)
            elif self._tracker.recent_rate.bpm:
                self.level.measure_beats(self.beats_s, (self._frames + len(cleaned)) / self._rate)

    def _note_break(self, frame: int) -> None:
        bisect.insort(self.breaks_s, frame / self._rate)
        self._tracker.interrupt_at((frame - self._tracker_origin) / self._rate)
        self.breathing.interrupt()

    def _compared(self, settings: Settings) -> Settings | None:
        """The cancellers alone, so that no other stage gets them the credit."""
        if settings.kind.has_ambient or not self._references or settings.algorithm == "bypass":
            return None
        return replace(settings, band="off", mains="off", despike=False, suppress=0.0, offline=False)

    def _unsuppressed_settings(self, settings: Settings) -> Settings | None:
        """An ECG is judged as it was before the suppressor, which can make a hopeless stretch look tidy."""
        is_needed = settings.kind.has_beat_model and settings.is_suppressing and not self._health_only
        return replace(settings, suppress=0.0, offline=False) if is_needed else None

    def _new_reference_meter(self) -> ReferenceMeter | None:
        settings = self._compared(self._settings)
        return ReferenceMeter(self._rate, settings, self._references) if settings else None

    def _new_unsuppressed(self) -> Chain | None:
        settings = self._unsuppressed_settings(self._settings)
        return Chain(self._rate, settings, self._references) if settings else None

    def _has_lasted(self, stretches: list[tuple[float, float]]) -> bool:
        start, stop = stretches[-1] if stretches else (0, 0)
        return stop - start >= _WARNED_AFTER_S and self._frames / self._rate - stop < _WARNED_AFTER_S

    def _keep(self, found: Found) -> None:
        origin_s = (
            self._tracker_origin - (self._unsuppressed.delay if self._unsuppressed else 0)
        ) / self._rate

        def placed(time: float) -> float:
            return round(max(0.0, origin_s + time), 4)

        self.beats_s.extend(map(placed, found.beats))
        self.second_sounds_s.extend(map(placed, found.second_sounds))
        self._doubted_s.extend(map(placed, found.doubts))
        for stretches, later in ((self.noisy_s, found.noisy), (self.beatless_s, found.beatless)):
            for start, stop in later:
                join(stretches, (placed(start), placed(stop)))


def _low_rate(rate: float) -> Notice:
    hum = ", and hum and spikes cannot be removed" if rate < FAIR_ECG_RATE else ""
    message = f"at {rate:.4g} Hz a QRS's height and width are unreliable{hum}; record at 250 Hz or more"
    return Notice("low-rate", message)


def _noise_left(settings: Settings, has_reference: bool) -> Notice:
    cures = (
        "strong cleaning (--suppress 1)" if settings.suppress < 1 else "",
        f"a narrower band (--band {settings.narrower_band})" if settings.narrower_band else "",
    )
    cure = " or ".join(filter(None, cures)) or "a quieter room"
    if has_reference:
        return Notice(NOISE_LEFT, f"noise is still audible; try {cure}")
    # One channel cannot tell noise from a continuous murmur, which either cure would soften.
    return Notice(NOISE_LEFT, f"it is loud between the beats; if that is noise, try {cure}")
