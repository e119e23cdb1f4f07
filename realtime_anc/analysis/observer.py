"""Follows one stream or file, and keeps what a report says about its signal."""

import bisect
import math
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.average.kept_signal import KeptSignal
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.finder import Found, Stretch, join
from realtime_anc.analysis.beats.heart_rate import NO_BEATS, NOISY, UNSTEADY
from realtime_anc.analysis.beats.tracker import BeatTracker, gap_edges
from realtime_anc.analysis.body_level import BodyLevel
from realtime_anc.analysis.breathing import Breathing
from realtime_anc.analysis.health import HealthMonitor
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.analysis.references import ReferenceMeter
from realtime_anc.dsp.chain import Chain
from realtime_anc.errors import Action, Notice, Remedy
from realtime_anc.native.memory import Floats
from realtime_anc.settings import FAIR_ECG_RATE, Settings

if TYPE_CHECKING:
    from realtime_anc.analysis.average.ecg import AverageEcg

NOISE_LEFT = "noise-left"
NO_RATE = "no-rate"
_FULL_ECG_RATE = 100
_TOO_NOISY = Notice(
    "too-noisy",
    "a stretch is too noisy to trust, and gives no rate; keep still, and check the electrodes",
)
_BEATLESS = Notice(
    "no-beats",
    "no beats found in a stretch of large, fast waves; this program cannot tell whether they are the heart's",
)
UNNAMED_SOUNDS = Notice(
    "unnamed-sounds",
    "the first and the second heart sound cannot be told apart here, so their marks may be exchanged; "
    "feel the pulse, or record an ECG beside the sound",
)
_MOST_SKIPS = 64  # that may lie in the seconds which the tracker has yet to judge
_WARNED_AFTER_S = 3.0  # a shorter stretch is marked, but raises no warning


class Observer:
    """Finds the beats, rates, noise and faults in one track, from the frames that it is fed.

    `leads` is the number of primaries. An ECG's beats come from all of them, and all else from the first. An
    observer that is not live finds beats later, and far more quickly. `millivolt` is 1 mV in the signal's
    unit.
    """

    def __init__(
        self,
        rate: float,
        settings: Settings,
        full_scale: float | None,
        references: int,
        *,
        leads: int = 1,
        millivolt: float | None = None,
        is_live: bool = True,
        health_only: bool = False,
    ) -> None:
        self._rate = rate
        self.settings = settings
        self._leads = leads
        self._references = references
        self._health_only = health_only
        self._is_live = is_live
        self._new_tracker = partial(BeatTracker, rate, leads=leads, is_live=is_live, millivolt=millivolt)
        self._new_health_monitor = partial(HealthMonitor, rate, settings.mode, full_scale)
        self.health = self._new_health_monitor()
        self._tracker = self._new_tracker(settings.mode)
        self._tracker_origin = 0  # frames of the stream that the tracker has not seen
        # For each skip, the tracker's frame at which it came, and its length.
        self._skips: deque[tuple[int, int]] = deque(maxlen=_MOST_SKIPS)
        self._frames = 0
        self._permanent_notices = [_low_rate(rate)] if rate < _FULL_ECG_RATE else []
        self._raised = {notice.code: notice for notice in self._permanent_notices}
        self._reference_meter = self._new_reference_meter()
        self._unsuppressed = self._new_unsuppressed()
        self._millivolt = millivolt
        self._kept = KeptSignal(rate, leads)
        self.noise = NoiseMeter(rate, settings)
        self.beats_s = array("d")
        self.second_sounds_s = array("d")
        self.breathing = Breathing(rate)
        self.level = BodyLevel(rate, full_scale)
        self.joins_s: list[float] = []
        self.breaks_s = array("d")  # the joins, and the edges of gaps
        self._was_missing = False
        self.noisy_s: list[Stretch] = []
        self.beatless_s: list[Stretch] = []
        self.unnamed_s: list[Stretch] = []
        self._doubted_s = array("d")  # beats that end an interval which failed a check
        self.notices: list[Notice] = []  # those that hold now
        self.heart_rate, self.no_rate_reason = self._tracker.recent_rate

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        """Analyse aligned frames.

        `raw` holds the primaries and then the references, `cleaned` the primaries alone.
        """
        first_lead = self._with_references(raw, 0)
        # What a file lacks says nothing of its sensors. Live, it means that one has come off.
        is_missing = np.isnan(first_lead[:, 0])
        self.health.feed(first_lead if self._is_live or not is_missing.any() else first_lead[~is_missing])
        if self._reference_meter:
            self._reference_meter.feed(first_lead)
            self._raised.update((notice.code, notice) for notice in self._reference_meter.warnings)
        if not self._health_only:
            self._find_beats(raw, cleaned)
            if self.settings.mode == "lung":
                self.breathing.feed(cleaned[:, 0])
            self.noise.feed(first_lead, cleaned[:, 0])
        self._frames += len(cleaned)
        if self.settings.kind.is_played and not self._health_only:
            self.level.feed(raw[:, 0], cleaned[:, 0])
            self._measure_level()
        self._update_notices()

    def skip(self, frames: int) -> None:
        """Count frames that went by unseen."""
        if frames and self._frames:
            self._note_break(self._frames, is_join=True)
        self._frames += frames
        if frames:
            self._skips.append((self._frames - frames - self._tracker_origin, frames))
        self._tracker_origin += frames

    def note_join(self, frame: int) -> None:
        """Note that a frame which is about to be fed does not follow on from the one before it."""
        self.joins_s.append(round(frame / self._rate, 4))
        self._note_break(frame, is_join=True)

    def forget_the_inputs_health(self) -> None:
        """Judge the inputs afresh, as after their channels were exchanged."""
        self.health = self._new_health_monitor()

    def follow(self, settings: Settings) -> None:
        """Adopt changed settings, and restart the measurements that they make stale."""
        before = self.settings
        self.settings = settings
        if settings != before:
            self.noise.follow(settings)
        if self._canceller_settings(settings) != self._canceller_settings(before):
            self._reference_meter = self._new_reference_meter()
        if self._unsuppressed_settings(settings) != self._unsuppressed_settings(before):
            self._unsuppressed = self._new_unsuppressed()
        if settings.mode != before.mode:
            self._restart_rates()

    def begin_afresh(self) -> None:
        """Forget the rates, the noise and the warnings that hold now."""
        self._restart_rates()
        self._note_break(self._frames, is_join=True)
        self.level.notices = []
        self.noise = NoiseMeter(self._rate, self.settings)
        self.notices = [*self.health.notices, *self._permanent_notices]

    def finish(self) -> None:
        """Judge the last seconds, once the signal has ended."""
        self._keep(self._tracker.finish())
        if self.settings.mode == "heart":
            self._measure_level()
        self._update_notices()

    @property
    def median_heart_rate(self) -> float | None:
        return self._tracker.median_rate.bpm

    @property
    def no_median_reason(self) -> str | None:
        """Why there is no median heart rate, if one is expected and missing."""
        return None if self.settings.mode == "lung" else self._tracker.median_rate.reason

    def beats(self, start_s: float = 0.0, stop_s: float = math.inf) -> BeatList:
        """Copy the beats of a stretch, or all of them. Another thread may be feeding."""

        def inside(times: Sequence[float]) -> Sequence[float]:
            return times[bisect.bisect_left(times, start_s) : bisect.bisect(times, stop_s)]

        def touching(stretches: list[Stretch]) -> list[Stretch]:
            first = bisect.bisect(stretches, start_s, key=itemgetter(1))
            return stretches[first : bisect.bisect(stretches, stop_s, key=itemgetter(0))]

        return BeatList(
            np.array(inside(self.beats_s)),
            inside(self.second_sounds_s),
            inside(self.breaks_s),
            touching(self.noisy_s),
            touching(self.beatless_s),
            inside(self._doubted_s),
            unnamed_s=touching(self.unnamed_s),
        )

    @property
    def warnings(self) -> list[Notice]:
        """Every notice that has held at some time."""
        reason = self.no_median_reason
        is_withheld = reason not in (None, NO_BEATS, NOISY, UNSTEADY)
        withheld = [Notice(NO_RATE, f"no heart rate: {reason}")] if is_withheld else []
        return [*(self._raised | self.health.warnings).values(), *withheld]

    def average_ecg(self, beats: BeatList) -> "AverageEcg | None":
        """Average those of an ECG's beats that lie in the pieces which were kept of it."""
        if not self.settings.kind.on_paper:
            return None
        # It imports `scipy.ndimage`, which would slow every command's start.
        from realtime_anc.analysis.average.ecg import AverageEcg, average_ecg

        kept = replace(beats, times_s=beats.times_s[self._kept.holds(beats.times_s)])
        average = average_ecg(self._kept.read, self._rate, kept, 0, math.inf, self._millivolt)
        return average if isinstance(average, AverageEcg) else None

    def details(self) -> dict[str, Any]:
        """Return the report's keys that come from this track."""
        return {
            "noise_removed_db": self.noise.overall_db,
            "noisy_s": list(self.noisy_s),
            "no_beats_s": list(self.beatless_s),
            "no_rate_reason": self.no_median_reason,
            "joins_s": list(self.joins_s),
            "breaths_per_minute": self.breathing.median,
        }

    def _restart_rates(self) -> None:
        self._tracker_origin = self._frames
        self._tracker = self._new_tracker(self.settings.mode)
        self._skips.clear()
        self._kept = KeptSignal(self._rate, self._leads)
        self.breathing = Breathing(self._rate)
        self.heart_rate, self.no_rate_reason = self._tracker.recent_rate

    def _with_references(self, raw: NDArray[np.floating], lead: int) -> Floats:
        return np.ascontiguousarray(raw[:, [lead, *range(self._leads, raw.shape[1])]], float)

    def _find_beats(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        is_missing = np.isnan(raw[:, : self._leads if self.settings.mode == "ecg" else 1]).all(axis=1)
        edges, self._was_missing = gap_edges(is_missing, self._rate, self._was_missing)
        for edge in edges:
            self._note_break(self._frames + edge)
        if self._unsuppressed:
            chains = enumerate(self._unsuppressed)
            cleaned = np.column_stack([each.process(self._with_references(raw, n)) for n, each in chains])
        if self.settings.kind.on_paper:
            gaps = np.isnan(raw[:, : self._leads])
            self._kept.add(self._frames - self._tracker_delay, np.where(gaps, np.nan, cleaned))
        self._keep(self._tracker.feed(cleaned))

    def _measure_level(self) -> None:
        if self.settings.mode == "lung":
            self.level.measure_breaths(self.breathing.rate is not None)
        elif self._tracker.recent_rate.bpm:
            self.level.measure_beats(self.beats_s, self._frames / self._rate)

    def _update_notices(self) -> None:
        """Bring the rate and the notices up to date."""
        self.notices = [
            *self.health.notices,
            *self.level.notices,
            *(notice for stretches, notice in self._stretches if self._holds_now(stretches)),
            *(self._reference_meter.notices if self._reference_meter else []),
            *([_noise_left(self.settings, bool(self._references))] if self.noise.is_noisy else []),
            *self._permanent_notices,
        ]
        self.heart_rate, self.no_rate_reason = self._tracker.recent_rate
        self._raised.update((notice.code, notice) for notice in self.notices)

    def _note_break(self, frame: int, is_join: bool = False) -> None:
        bisect.insort(self.breaks_s, frame / self._rate)
        self._tracker.interrupt_at((frame - self._tracker_origin + self._tracker_delay) / self._rate, is_join)
        self.breathing.interrupt()

    def _canceller_settings(self, settings: Settings) -> Settings | None:
        """Return the settings for measuring an ECG's references, or `None` if there is nothing to measure.

        Only the cancellers are left on, so that they get no credit for another stage's work.
        """
        if settings.kind.has_ambient or not self._references or settings.algorithm == "bypass":
            return None
        return replace(settings, band="off", mains="off", despike=False, suppress=0.0, offline=False)

    def _unsuppressed_settings(self, settings: Settings) -> Settings | None:
        """Return an ECG's settings without the suppressor, or `None` if no second chain is needed.

        An ECG is judged as it was before the suppressor, which can make a hopeless stretch look tidy.
        """
        is_needed = settings.kind.has_beat_model and settings.is_suppressing and not self._health_only
        return replace(settings, suppress=0.0, offline=False) if is_needed else None

    def _new_reference_meter(self) -> ReferenceMeter | None:
        settings = self._canceller_settings(self.settings)
        return ReferenceMeter(self._rate, settings, self._references) if settings else None

    def _new_unsuppressed(self) -> list[Chain]:
        settings = self._unsuppressed_settings(self.settings)
        return [Chain(self._rate, settings, self._references) for _ in range(self._leads)] if settings else []

    @property
    def _tracker_delay(self) -> int:
        return self._unsuppressed[0].delay if self._unsuppressed else 0

    @property
    def _stretches(self) -> list[tuple[list[Stretch], Notice]]:
        """Each kind of stretch, in the order of `Found.stretches`, with the notice that a long one raises."""
        return [(self.noisy_s, _TOO_NOISY), (self.beatless_s, _BEATLESS), (self.unnamed_s, UNNAMED_SOUNDS)]

    def _holds_now(self, stretches: list[Stretch]) -> bool:
        return (
            _ends_in_a_long_one(stretches) and self._frames / self._rate - stretches[-1][1] < _WARNED_AFTER_S
        )

    def _keep(self, found: Found) -> None:
        """Add what the tracker has found, at the stream's times."""

        def placed(time: float) -> float:
            """Turn the tracker's time into the stream's. A beat may be confirmed after a later skip."""
            frame = time * self._rate - self._tracker_delay
            skipped_since = sum(frames for at, frames in self._skips if at > max(frame, 0))
            return round(max(0.0, (frame + self._tracker_origin - skipped_since) / self._rate), 4)

        self.beats_s.extend(map(placed, found.beats))
        self.second_sounds_s.extend(map(placed, found.second_sounds))
        self._doubted_s.extend(map(placed, found.doubts))
        for (stretches, notice), fresh in zip(self._stretches, found.stretches, strict=True):
            for start, stop in fresh:
                join(stretches, (placed(start), placed(stop)))
                if _ends_in_a_long_one(stretches):
                    self._raised[notice.code] = notice


def _ends_in_a_long_one(stretches: list[Stretch]) -> bool:
    return bool(stretches) and stretches[-1][1] - stretches[-1][0] >= _WARNED_AFTER_S


def _low_rate(rate: float) -> Notice:
    hum = ", and hum and spikes cannot be removed" if rate < FAIR_ECG_RATE else ""
    message = f"at {rate:.4g} Hz a QRS's height and width are unreliable{hum}; record at 250 Hz or more"
    return Notice("low-rate", message)


def _noise_left(settings: Settings, has_reference: bool) -> Notice:
    """Make the notice that noise remains, with the cures that these settings leave."""
    cures: list[tuple[str, str, Action]] = []  # each with its option
    if settings.suppress < 1:
        cures.append(("strong cleaning", "--suppress 1", Action.CLEAN_STRONGLY))
    if band := settings.narrower_band:
        cures.append(("a narrower band", f"--band {band}", Action.NARROW_THE_BAND))
    typed = " or ".join(f"{cure} ({option})" for cure, option, _ in cures) or "a quieter room"
    clicked = " or ".join(cure for cure, _, _ in cures) or "a quieter room"
    # One channel cannot tell noise from a continuous murmur, which either cure would soften.
    cause = "noise is still audible" if has_reference else "it is loud between the beats"
    advice = "try" if has_reference else "if that is noise, try"
    actions = tuple(action for _, _, action in cures)
    return Notice(NOISE_LEFT, cause, Remedy(f"{advice} {typed}", f"{advice} {clicked}", actions))
