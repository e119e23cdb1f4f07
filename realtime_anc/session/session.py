"""A stream with all that looks after it. The commands and the window each drive one of these."""

import threading
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from realtime_anc.analysis.howl import HowlDetector
from realtime_anc.analysis.observer import NOISE_LEFT, Observer
from realtime_anc.devices.opening import Route
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.errors import AncError, Notice
from realtime_anc.native.callback import Hook
from realtime_anc.session.budgets import CpuMeter, over_budget
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.processing import ProcessingSettings
from realtime_anc.session.recorder import Recorder
from realtime_anc.session.report import Report
from realtime_anc.session.timeline import Timeline
from realtime_anc.session.watchdog import Watchdog
from realtime_anc.settings import Settings

_WATCH_EVERY_S = 0.15
# Waking with cold caches costs more than the work, so the analysis is quick only for a window.
_ANALYSE_EVERY_S, _ANALYSE_FOR_A_WINDOW_S = 1.0, 0.25
_FLOWING_S = 0.05
_EVENT_SHOWN_S = 10.0
_DROPOUTS = Notice("dropouts", "The sound dropped out. Close other programs, or use a larger block size.")
_HOWL = Notice(
    "howl",
    "A loudspeaker seems to be feeding the microphones, so the volume was turned down. Use headphones.",
)
_HOWL_STEP = 20  # percent; 12 dB


@dataclass(frozen=True)
class Status:
    """A snapshot for display."""

    seconds: float
    latency_ms: float
    cpu_load: float
    dropouts: int
    heart_rate: float | None
    breath_rate: float | None
    noise_removed_db: float | None
    suppress: float  # the strength with which it acts now
    recorded_s: float | None
    notices: list[Notice]


class Session:
    """Making one compiles all that it needs, which may take a while; `start` is then quick."""

    def __init__(self, route: Route, profile: Profile, duration_s: float | None = None) -> None:
        device = route.device
        self.profile, self._route_notices = profile, route.notices
        try:
            self.stream = Stream(
                device,
                profile.settings,
                route.speaker,
                gains=profile.gains(len(device.picks)),
                slack_blocks=profile.slack_blocks,
                frame_limit=None if duration_s is None else round(duration_s * device.rate),
            )
        except BaseException:
            device.stop()
            raise
        full_scale = device.full_scale and device.full_scale * abs(self.stream.gains[0])
        self.observer = Observer(device.rate, profile.settings, full_scale, len(device.picks) - 1)
        self.timeline = Timeline(device)
        self.recorder: Recorder | None = None
        self.failure: str | None = None  # why the stream ended by itself
        self._warnings: dict[str, Notice] = {}
        self._events: dict[str, tuple[Notice, float]] = {}  # each is shown until a time
        self._dropouts = self._restarts = 0
        self._howl = HowlDetector(device.rate) if self.stream.is_audible and device.has_own_clock else None
        self._strongest = self.processing.suppress
        self._cpu = CpuMeter()
        self._watchdog = Watchdog(self.stream)
        self._watcher = Periodic("watchdog", _WATCH_EVERY_S, self._watch)
        self._analyser = Periodic("analysis", _ANALYSE_EVERY_S, self._analyse)
        self._stopping = threading.Lock()
        self._stopped = False
        self.stream.analysis_tap.open(0)

    def show(self) -> None:
        """Before `start`: a window will pull from the display tap."""
        self.stream.display_tap.open(0)
        self._analyser.interval_s = _ANALYSE_FOR_A_WINDOW_S

    def start(self, wrap: Callable[[Hook], Hook] | None = None) -> None:
        try:
            self.stream.start(wrap)
        except BaseException:
            self.stop()
            raise
        self._cpu, self._watchdog = CpuMeter(), Watchdog(self.stream)
        self._watcher.start()
        self._analyser.start()

    def run_to_end(
        self, wrap: Callable[[Hook], Hook] | None = None, cancel: threading.Event | None = None
    ) -> None:
        """For a measurement, which is worth nothing if it was cut short: that raises."""
        cancel = cancel or threading.Event()
        try:
            self.start(wrap)
            while not self.is_over and not cancel.is_set():
                time.sleep(0.1)
        finally:
            self.stop()
        if cancel.is_set():
            raise KeyboardInterrupt
        if self.failure:
            raise AncError(self.failure)

    def stop(self) -> None:
        """Closes the recording whole. Any thread may call it, any number of times."""
        self._watcher.stop()
        with self._stopping:
            if self._stopped:
                return
            self._cpu.finish()
            self.stream.stop()
            if self.recorder:
                self.recorder.close()
            self._analyser.stop()
            self._analyse()
            self.observer.finish()
            self._stopped = True

    @property
    def is_over(self) -> bool:
        return self._stopped or self.stream.finished

    @property
    def is_stopped(self) -> bool:
        return self._stopped

    @property
    def is_replay(self) -> bool:
        return isinstance(self.stream.device, VirtualDevice)

    @property
    def settings(self) -> Settings:
        return self.stream.chain.settings

    @property
    def processing(self) -> ProcessingSettings:
        return ProcessingSettings.of(self.stream)

    def update(self, settings: Settings) -> None:
        self._collect_warnings()  # of the stages that are about to go
        self.stream.update(settings)
        self.profile = replace(self.profile, settings=settings)
        self._note_change()

    def set_cancelling(self, on: bool) -> None:
        self.stream.set_cancelling(on)
        self._note_change()

    def start_recording(self, path: Path, overwrite: bool = False) -> None:
        self.stop_recording()
        self.recorder = Recorder(self.stream, path, overwrite)

    def stop_recording(self) -> None:
        if recorder := self.recorder:
            recorder.close()
            self._collect_warnings()
            self.recorder = None

    def status(self) -> Status:
        stream, recorder = self.stream, self.recorder
        is_live = not (self._stopped or self.failure)
        recording = recorder and not recorder.failure and is_live
        return Status(
            seconds=stream.frames / stream.device.rate,
            latency_ms=1000 * stream.latency_s,
            cpu_load=self._cpu.best_known,
            dropouts=stream.dropouts.total,
            heart_rate=self.observer.heart_rate if is_live and stream.device.keeps_its_rate else None,
            breath_rate=self.observer.breathing.rate if is_live else None,
            noise_removed_db=self.observer.noise.recent_db if is_live else None,
            suppress=self.processing.suppress,
            recorded_s=recorder.file.frames / stream.device.rate if recorder and recording else None,
            notices=self._notices(),
        )

    def report(self) -> Report:
        stream, observer = self.stream, self.observer
        details = {
            "source": stream.device.name,
            "rate": stream.device.rate,
            "block_size": stream.block_size,
            "mode": self.settings.mode,
            "algorithm": self.settings.algorithm,
            "suppress": self._strongest,
            **observer.details(),
            "own_latency_ms": 1000 * stream.own_latency_s,
            "dropouts_by_cause": asdict(stream.dropouts),
        }
        return Report(
            stream.frames,
            stream.dropouts.total,
            1000 * stream.latency_s,
            self._cpu.overall,
            observer.median_heart_rate,
            observer.beats_s.tolist(),
            list(({notice.code: notice for notice in observer.warnings} | self._warnings).values()),
            details,
        )

    def _note_change(self) -> None:
        self._strongest = max(self._strongest, self.processing.suppress)
        if self.recorder:
            self.recorder.note_change()

    def _notices(self) -> list[Notice]:
        """The gravest first."""
        stream, recorder = self.stream, self.recorder
        # In a replay nobody holds the chestpiece, so its delay cannot be felt.
        latency_ms = 1000 * stream.latency_s if stream.is_audible and not self.is_replay else None
        return [
            *([Notice("device-lost", self.failure)] if self.failure else []),
            *self._watchdog.notices,
            *(recorder.notices if recorder else []),
            *self._shown("howl", "diverged"),
            *stream.device.notices,
            *(notice for notice in self.observer.notices if notice.code != NOISE_LEFT),
            *self._shown("dropouts"),
            *over_budget(self.profile, latency_ms, self._cpu.sustained),
            *self._route_notices,
            *(notice for notice in self.observer.notices if notice.code == NOISE_LEFT),
        ]

    def _shown(self, *codes: str) -> list[Notice]:
        events = (self._events[code] for code in codes if code in self._events)
        return [notice for notice, until in events if time.monotonic() < until]

    def _show(self, *notices: Notice) -> None:
        self._events.update({notice.code: (notice, time.monotonic() + _EVENT_SHOWN_S) for notice in notices})

    def _collect_warnings(self) -> None:
        dropouts, restarts = self.stream.dropouts.total, self.stream.chain.restarts
        if dropouts > self._dropouts:
            self._show(_DROPOUTS)
        if restarts > self._restarts:
            self._show(*self.stream.chain.notices)
        self._dropouts, self._restarts = dropouts, restarts
        self._warnings.update({notice.code: notice for notice in self._notices()})

    def _watch(self) -> None:
        if self.stream.frames < _FLOWING_S * self.stream.device.rate:
            self._cpu = CpuMeter()  # a driver may spin while it waits to start
        failure = self._watchdog.check()
        self._warnings.update({notice.code: notice for notice in self._watchdog.notices})
        if failure:
            has_recording = self.recorder and not self.recorder.failure
            self.failure = f"{failure}. The recording ends here, and is whole" if has_recording else failure
            self.stop()

    def _analyse(self) -> None:
        self.observer.follow(self.settings)
        for run in self.stream.analysis_tap.take():
            self.observer.skip(run.missing_before)
            for frame in self.timeline.joins_within(run.start, run.end):
                self.observer.note_join(frame)
            self.observer.feed(run.frames[:, :-1], run.frames[:, -1])
            if (
                self._howl
                and self.stream.volume
                and self._howl.hears_howl(run.frames[:, -1], self.stream.limited_at)
            ):
                self.stream.set_volume(max(0, self.stream.volume - _HOWL_STEP))
                self._show(_HOWL)
        self._cpu.update()
        self._collect_warnings()
