"""One opening of a source: its stream, its sinks, and the threads that watch and analyse it."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import asdict

from realtime_anc.analysis import findings
from realtime_anc.analysis.howl import HowlDetector
from realtime_anc.analysis.observer import NOISE_LEFT, Observer
from realtime_anc.devices.device import Device, Port
from realtime_anc.devices.opening import Route
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.stream import Stream
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import AncError, Notice
from realtime_anc.native.callback import Hook
from realtime_anc.native.jit import NotCompiled, only_from_cache
from realtime_anc.session.analysis import BUFFER_S, Analysis
from realtime_anc.session.beside.followers import SecondDevice, follower_for
from realtime_anc.session.budgets import CpuMeter, over_budget
from realtime_anc.session.config import Config
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.preparation import Preparation, least_of
from realtime_anc.session.report import Report
from realtime_anc.session.sinks.recorder import Recorder
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Status
from realtime_anc.session.watchdog import Watchdog
from realtime_anc.settings import Settings

_log = logging.getLogger(__name__)

_WATCH_EVERY_S = 0.15
# Waking with cold caches costs more than the work, so the analysis is quick only for a window.
_ANALYSE_EVERY_S, _ANALYSE_FOR_A_WINDOW_S = 1.0, 0.25
_STALE_S = 4  # figures that are older are not shown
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
_WRONG_CLOCK = "the sample rate is wrong"
_RECENT_BEATS = 32
_HOWL_STEP = 20  # percent; 12 dB


class Pipeline:
    """Making one compiles all that it needs, which may take a while; `start` is then quick."""

    def __init__(self, route: Route, config: Config, may_start_early: bool = False) -> None:
        """`config` stays as it was at this opening. An early start leaves the rest to `preparation`."""
        device = route.device
        self.config, self._route_notices = config, route.notices
        self.may_start_early = may_start_early
        self.preparation: Preparation | None = None
        try:
            try:
                with only_from_cache() if may_start_early else nullcontext():
                    self.stream = _stream_for(route, config, config.settings)
            except NotCompiled:
                self.stream = _stream_for(route, config, least_of(config.settings))
                self.preparation = Preparation(self.stream, config.settings)
                self.stream.update(self.preparation.take_ready(), config.cancelling)
        except BaseException:
            for each in filter(None, (device, route.ecg)):
                each.stop()
            raise
        tap, beside = self.stream.tap("analysis", BUFFER_S), self.stream.ecg
        self.main, self.ecg = (
            Analysis(self.stream, tap),
            Analysis(beside, tap.ecg) if beside and tap.ecg else None,
        )
        self.observer, self.timeline = self.main.observer, self.main.timeline
        self._sound_failure: str | None = None  # while a second device's ECG goes on
        self.sinks: dict[str, Sink] = {}
        self.turn_down = self.stream.set_volume  # after a howl
        self.failure: str | None = None  # why the stream ended by itself
        self._warnings: dict[str, Notice] = {}
        self._events: dict[str, tuple[Notice, float]] = {}  # each is shown until a time
        self._dropouts = self._restarts = 0
        self._howl = HowlDetector(device.rate) if self.stream.is_audible and device.has_own_clock else None
        self._strongest = self.stream.processing.suppress
        self._chains = self.stream.chains + (beside.chains if beside else [])
        self._cpu = CpuMeter()
        self._watchdog = Watchdog(self.stream)
        self._watcher = Periodic("watchdog", _WATCH_EVERY_S, self._watch)
        self._analyser = Periodic("analysis", _ANALYSE_EVERY_S, self._analyse)
        self._stopping = threading.Lock()
        self._stopped = self._has_auto_level = False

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
            for analysis in filter(None, (self.main, self.ecg)) if not self._analyser.has_died else ():
                analysis.observer.finish()
            self._collect_warnings()
            self._stopped = True

    @property
    def is_over(self) -> bool:
        stream = self.stream.ecg if self._sound_failure and self.stream.ecg else self.stream
        return self._stopped or stream.finished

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
        is_fresh = is_live and not self._analyser.has_died and self.main.lag_s < _STALE_S
        rates = [
            each.observer.heart_rate
            for each in filter(None, (self.ecg, self.main))
            if each.stream.device.keeps_its_rate
            and each.lag_s < _STALE_S
            and not (each.stream.is_lost or each.stream.device.failure)
        ]
        leader = findings.leading(self.observer, self.ecg_observer)
        return Status(
            seconds=max(each.frames / each.device.rate for each in (stream, stream.ecg) if each),
            latency_ms=1000 * stream.latency_s,
            cpu_load=self._cpu.best_known,
            dropouts=stream.dropouts.total,
            heart_rate=next(filter(None, rates), None) if is_fresh else None,
            breath_rate=self.observer.breathing.rate if is_fresh and not stream.is_lost else None,
            noise_removed_db=self.observer.noise.recent_db if is_fresh and not stream.is_lost else None,
            suppress=self.stream.processing.suppress,
            recorded_s=recorder.file.seconds if recorder and recording else None,
            notices=self._notices(),
            no_rate_reason=leader.no_rate_reason
            if is_fresh and (self.ecg or self.settings.mode != "lung")
            else None,
            recent_beats_s=leader.beats_s[-_RECENT_BEATS:],
            listeners=share.options.listeners if (share := self.sinks.get("share")) else None,
        )

    def report(self) -> Report:
        stream, observer, ecg = self.stream, self.observer, self.ecg_observer
        leader, beats = findings.leading(observer, ecg), findings.beats_of(observer, ecg)
        warnings = findings.warnings_of(observer.warnings, ecg.warnings if ecg else [], leader is ecg)
        details = {
            "source": stream.device.name,
            "rate": stream.device.rate,
            "block_size": stream.block_size,
            "mode": self.settings.mode,
            "algorithm": self.settings.algorithm,
            "suppress": self._strongest,
            **findings.details_of(observer, ecg, beats),
            "own_latency_ms": 1000 * stream.own_latency_s,
            "dropouts_by_cause": asdict(stream.dropouts),
        }
        bpm = leader.median_heart_rate
        # Only an ECG board keeps its own time, so beside one a sound's rate still holds.
        if "rate-mismatch" in self._warnings and leader is (ecg or observer):
            bpm = None
            details["no_rate_reason"] = _WRONG_CLOCK
        return Report(
            stream.frames,
            stream.dropouts.total,
            1000 * stream.latency_s,
            self._cpu.overall,
            bpm,
            beats.times_s.tolist(),
            findings.still_holding(
                list(({each.code: each for each in warnings} | self._warnings).values()), beats
            ),
            details,
            beats,
        )

    @property
    def ecg_observer(self) -> Observer | None:
        return self.ecg.observer if self.ecg else None

    def _ecg_notices(self) -> list[Notice]:
        if not self.ecg:
            return []
        device, observed = (
            self.ecg.stream.device,
            [] if self._analyser.has_died else self.ecg.observer.notices,
        )
        if device.failure and not self._stopped:
            return [Notice("ecg-lost", f"{device.failure}. The sound goes on.")]
        return device.notices + findings.as_the_ecgs(
            [notice for notice in observed if notice.code != NOISE_LEFT]
        )

    def _notices(self) -> list[Notice]:
        """The gravest first."""
        stream, observed = (
            self.stream,
            [] if self._analyser.has_died or self._sound_failure else self.observer.notices,
        )
        if findings.leading(self.observer, self.ecg_observer) is not self.observer:
            observed = findings.warnings_of(observed, [], is_led_by_ecg=True)
        # In a replay nobody holds the chestpiece, so its delay cannot be felt.
        latency_ms = 1000 * stream.latency_s if stream.is_audible and not self.player else None
        return [
            *([Notice("device-lost", self.failure)] if self.failure else []),
            *(
                [Notice("sound-lost", f"{self._sound_failure}. The ECG goes on.")]
                if self._sound_failure
                else []
            ),
            *self._watchdog.notices,
            *(notice for sink in self.sinks.values() for notice in sink.notices),
            *[_DEAD_ANALYSIS] * self._analyser.has_died,
            *[_DEAD_WATCHDOG] * self._watcher.has_died,
            *self._shown("howl", "diverged"),
            *stream.device.notices,
            *self._ecg_notices(),
            *(notice for notice in observed if notice.code != NOISE_LEFT),
            *self._shown("dropouts"),
            *over_budget(self.config.profile, latency_ms, self._cpu.sustained),
            *self._route_notices,
            *(
                (self.preparation and self.preparation.notices)
                or (notice for notice in observed if notice.code == NOISE_LEFT)
            ),
        ]

    def _shown(self, *codes: str) -> list[Notice]:
        events = (self._events[code] for code in codes if code in self._events)
        return [notice for notice, until in events if time.monotonic() < until]

    def _show(self, *notices: Notice) -> None:
        self._events.update({notice.code: (notice, time.monotonic() + _EVENT_SHOWN_S) for notice in notices})

    def _collect_warnings(self) -> None:
        dropouts, restarts = self.stream.dropouts.total, sum(chain.restarts for chain in self._chains)
        if dropouts > self._dropouts:
            self._show(_DROPOUTS)
        if restarts > self._restarts:
            self._show(*(notice for chain in self._chains for notice in chain.notices))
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
        failure = self._sound_failure or self._watchdog.check()
        self._keep_warnings(self._watchdog.notices)
        beside = self.stream.ecg and self.stream.ecg.device
        if failure and isinstance(beside, SecondDevice) and not beside.failure and self.stream.frames:
            if not self._sound_failure:
                self._sound_failure, self.stream.is_lost = failure, True
                self.stream.stop_alone()
        elif failure:
            has_recording = self.recorder and not self.recorder.failure
            self.failure = f"{failure}. The recording ends here, and is whole" if has_recording else failure
            self.stop()

    def _analyse(self) -> None:
        for _ in self.ecg.step() if self.ecg else ():
            pass
        for run in self.main.step():
            cleaned = run.frames[:, self.stream.cleaned_column]
            if self._howl and self.stream.volume and self._howl.hears_howl(cleaned, self.stream.limited_at):
                self.turn_down(max(0, self.stream.volume - _HOWL_STEP))
                self._show(_HOWL)
        self._follow_level()
        self._cpu.update()
        self._collect_warnings()
        if sinks := self.sinks.values():
            status = self.status()
            for sink in sinks:
                sink.follow(status)


def _stream_for(route: Route, config: Config, settings: Settings) -> Stream:
    profile, device = config.profile, route.device

    def stream(device: Device, speaker: Port | None, profile: Profile, settings: Settings) -> Stream:
        return Stream(
            device,
            settings,
            speaker,
            gains=profile.gains(len(device.picks), device.primaries),
            slack_blocks=profile.slack_blocks,
            frame_limit=None if config.duration_s is None else round(config.duration_s * device.rate),
            is_cancelling=config.cancelling,
        )

    if not settings.kind.is_played:
        return stream(device, route.speaker, profile.of_ecg if profile.ecg_device else profile, settings)
    sound = stream(
        device, route.speaker, profile, settings.among_both(settings.mode) if route.has_ecg else settings
    )
    if follower := follower_for(sound, route, profile):
        sound.ecg = stream(follower, None, profile.of_ecg, settings.among_both("ecg"))
    return sound
