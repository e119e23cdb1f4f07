"""One opening of a source: its stream, its sinks, and the threads that watch and analyse it."""

import logging
import threading
import time
from collections.abc import Callable
from dataclasses import asdict

from realtime_anc.analysis.howl import HowlDetector
from realtime_anc.analysis.observer import NOISE_LEFT, Observer
from realtime_anc.devices.opening import Route
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import AncError, Notice
from realtime_anc.native.callback import Hook
from realtime_anc.session.budgets import CpuMeter, over_budget
from realtime_anc.session.config import Config
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.report import Report
from realtime_anc.session.sinks.recorder import Recorder
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status
from realtime_anc.session.timeline import Timeline
from realtime_anc.session.watchdog import Watchdog
from realtime_anc.settings import Settings

_log = logging.getLogger(__name__)

_WATCH_EVERY_S = 0.15
# Waking with cold caches costs more than the work, so the analysis is quick only for a window.
_ANALYSE_EVERY_S, _ANALYSE_FOR_A_WINDOW_S = 1.0, 0.25
_ANALYSIS_BUFFER_S, _STALE_S = 5, 4  # figures that are older are not shown
_FLOWING_S = 0.05
_EVENT_SHOWN_S = 10.0
_DROPOUTS = Notice("dropouts", "The sound dropped out. Close other programs, or use a larger block size.")
_HOWL = Notice(
    "howl",
    "A loudspeaker seems to be feeding the microphones, so the volume was turned down. Use headphones.",
)
_DEAD_ANALYSIS = Notice("thread-failed", "The analysis met a fault, so no rate is shown. Connect again.")
_DEAD_WATCHDOG = Notice(
    "thread-failed", "The watchdog met a fault, so a lost device would go unseen. Connect again."
)
_HOWL_STEP = 20  # percent; 12 dB


class Pipeline:
    """Making one compiles all that it needs, which may take a while; `start` is then quick."""

    def __init__(self, route: Route, config: Config) -> None:
        """`config` stays as it was at this opening."""
        device, profile, duration_s = route.device, config.profile, config.duration_s
        self.config, self._route_notices = config, route.notices
        try:
            self.stream = Stream(
                device,
                profile.settings,
                route.speaker,
                gains=profile.gains(len(device.picks)),
                slack_blocks=profile.slack_blocks,
                frame_limit=None if duration_s is None else round(duration_s * device.rate),
                is_cancelling=config.cancelling,
            )
        except BaseException:
            device.stop()
            raise
        full_scale = device.full_scale and device.full_scale * abs(self.stream.gains[0])
        self.observer = Observer(device.rate, profile.settings, full_scale, len(device.picks) - 1)
        self.timeline = Timeline(device)
        self.sinks: dict[str, Sink] = {}
        self.turn_down = self.stream.set_volume  # after a howl
        self.failure: str | None = None  # why the stream ended by itself
        self._warnings: dict[str, Notice] = {}
        self._events: dict[str, tuple[Notice, float]] = {}  # each is shown until a time
        self._dropouts = self._restarts = self._analysed = 0
        self._howl = HowlDetector(device.rate) if self.stream.is_audible and device.has_own_clock else None
        self._strongest = self.stream.processing.suppress
        self._cpu = CpuMeter()
        self._watchdog = Watchdog(self.stream)
        self._watcher = Periodic("watchdog", _WATCH_EVERY_S, self._watch)
        self._analyser = Periodic("analysis", _ANALYSE_EVERY_S, self._analyse)
        self._stopping = threading.Lock()
        self._stopped = self._has_auto_level = False
        self._tap = self.stream.tap("analysis", _ANALYSIS_BUFFER_S)

    def tap_for(self, name: str) -> Tap:
        """Before `start`, this lets that sink have the first frames."""
        return self.stream.tap(name, SINKS[name].BUFFER_S, SINKS[name].IS_EARLY)

    def add_sink(self, name: str, options: object) -> Sink:
        if SINKS[name].IS_EARLY:
            self._analyser.interval_s = _ANALYSE_FOR_A_WINDOW_S
        with self._stopping:
            tap = self.tap_for(name)
            try:
                self.sinks = self.sinks | {name: (sink := SINKS[name](self.stream, tap, options))}
            except BaseException:
                tap.close()
                raise
            if self._stopped:
                sink.close()
        return sink

    def remove_sink(self, name: str) -> Sink:
        with self._stopping:
            (sink := self.sinks[name]).close()
            self._collect_warnings()
            self.sinks = {other: each for other, each in self.sinks.items() if other != name}
        return sink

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
            for sink in self.sinks.values():
                sink.close()
            self._analyser.finish()
            if not self._analyser.has_died:
                self.observer.finish()
            self._collect_warnings()
            self._stopped = True

    @property
    def is_over(self) -> bool:
        return self._stopped or self.stream.finished

    @property
    def is_stopped(self) -> bool:
        return self._stopped

    @property
    def player(self) -> VirtualDevice | None:
        return device if isinstance(device := self.stream.device, VirtualDevice) else None

    @property
    def recorder(self) -> Recorder | None:
        return sink if isinstance(sink := self.sinks.get("record"), Recorder) else None

    @property
    def settings(self) -> Settings:
        return self.stream.chain.settings

    def update(self, settings: Settings, is_cancelling: bool) -> None:
        self._collect_warnings()  # of the stages that are about to go
        self.stream.update(settings, is_cancelling)
        self._strongest = max(self._strongest, self.stream.processing.suppress)

    def set_auto_level(self, is_on: bool) -> None:
        self._has_auto_level = is_on
        self._follow_level()

    def _follow_level(self) -> None:
        self.stream.set_body_peak(self.observer.level.peak if self._has_auto_level else None)

    def status(self) -> Status:
        stream, recorder = self.stream, self.recorder
        is_live = not (self._stopped or self.failure)
        recording = recorder and not recorder.failure and is_live
        is_fresh = is_live and not self._analyser.has_died and self._analysis_lag_s < _STALE_S
        return Status(
            seconds=stream.frames / stream.device.rate,
            latency_ms=1000 * stream.latency_s,
            cpu_load=self._cpu.best_known,
            dropouts=stream.dropouts.total,
            heart_rate=self.observer.heart_rate if is_fresh and stream.device.keeps_its_rate else None,
            breath_rate=self.observer.breathing.rate if is_fresh else None,
            noise_removed_db=self.observer.noise.recent_db if is_fresh else None,
            suppress=self.stream.processing.suppress,
            recorded_s=recorder.file.frames / stream.device.rate if recorder and recording else None,
            notices=self._notices(),
            no_rate_reason=self.observer.no_rate_reason
            if is_fresh and self.settings.mode != "lung"
            else None,
            listeners=share.options.listeners if (share := self.sinks.get("share")) else None,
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
            observer.beats(),
        )

    @property
    def _analysis_lag_s(self) -> float:
        return (self.stream.frames - self._analysed) / self.stream.device.rate

    def _notices(self) -> list[Notice]:
        """The gravest first."""
        stream, observed = self.stream, [] if self._analyser.has_died else self.observer.notices
        # In a replay nobody holds the chestpiece, so its delay cannot be felt.
        latency_ms = 1000 * stream.latency_s if stream.is_audible and not self.player else None
        return [
            *([Notice("device-lost", self.failure)] if self.failure else []),
            *self._watchdog.notices,
            *(notice for sink in self.sinks.values() for notice in sink.notices),
            *[_DEAD_ANALYSIS] * self._analyser.has_died,
            *[_DEAD_WATCHDOG] * self._watcher.has_died,
            *self._shown("howl", "diverged"),
            *stream.device.notices,
            *(notice for notice in observed if notice.code != NOISE_LEFT),
            *self._shown("dropouts"),
            *over_budget(self.config.profile, latency_ms, self._cpu.sustained),
            *self._route_notices,
            *(notice for notice in observed if notice.code == NOISE_LEFT),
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
        self._keep_warnings(self._notices())

    def _keep_warnings(self, notices: list[Notice]) -> None:
        for notice in notices:
            if notice.code not in self._warnings:
                _log.warning("%s", notice.code)  # its message may name a file
            self._warnings[notice.code] = notice

    def _watch(self) -> None:
        if self.stream.frames < _FLOWING_S * self.stream.device.rate:
            self._cpu = CpuMeter()  # a driver may spin while it waits to start
        failure = self._watchdog.check()
        self._keep_warnings(self._watchdog.notices)
        if failure:
            has_recording = self.recorder and not self.recorder.failure
            self.failure = f"{failure}. The recording ends here, and is whole" if has_recording else failure
            self.stop()

    def _analyse(self) -> None:
        self.observer.follow(self.settings)
        for run in self._tap.take():
            self.observer.skip(run.missing_before)
            for frame in self.timeline.joins_within(run.start, run.end):
                self.observer.note_join(frame)
            self.observer.feed(run.frames[:, :-1], run.frames[:, -1])
            self._analysed = run.end
            if (
                self._howl
                and self.stream.volume
                and self._howl.hears_howl(run.frames[:, -1], self.stream.limited_at)
            ):
                self.turn_down(max(0, self.stream.volume - _HOWL_STEP))
                self._show(_HOWL)
        self._follow_level()
        self._cpu.update()
        self._collect_warnings()
        status = self.status()
        for sink in self.sinks.values():
            sink.follow(status)
