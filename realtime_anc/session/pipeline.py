"""One opening of a source: its tracks, the sinks that read them, and the threads that watch them."""

import logging
import threading
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from realtime_anc.analysis.howl import HowlDetector
from realtime_anc.analysis.observer import NOISE_LEFT
from realtime_anc.devices.opening import Route
from realtime_anc.devices.sound.soundcard import SoundCard
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.engine.tap import Tap
from realtime_anc.errors import AncError, Notice
from realtime_anc.native.callback import Hook
from realtime_anc.plugs import SWAPPED
from realtime_anc.session import alerts
from realtime_anc.session.backlog import Edit
from realtime_anc.session.beside.followers import Follower
from realtime_anc.session.budgets import CpuMeter, over_budget
from realtime_anc.session.config import Config, Listening
from realtime_anc.session.live_findings import LiveFindings
from realtime_anc.session.live_track import LiveTrack, info_of
from realtime_anc.session.periodic import Periodic
from realtime_anc.session.plug_watch import EXCHANGED, PlugWatch
from realtime_anc.session.report import Report
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.status import Opening, Status
from realtime_anc.session.streams import Streams
from realtime_anc.session.watchdog import Watchdog
from realtime_anc.settings import START_VOLUME, Settings

_log = logging.getLogger(__name__)

_WATCH_EVERY_S = 0.15
# Waking with cold caches costs more than the work, so the analysis is frequent only while a screen shows it.
_ANALYSE_EVERY_S = 1.0
_ANALYSE_WHEN_WATCHED_S = 0.25
_FLOWING_S = 0.05
_HOWL_STEP = 20  # percent; 12 dB


class Pipeline:
    """Runs one opening of a source. Making one compiles enough to start; the rest may follow later.

    The pipeline asks for a change of the config through `ask`, as when it turns a howl down. Without `ask`,
    as in a measurement, it never starts before everything is compiled.
    """

    def __init__(self, route: Route, config: Config, ask: Callable[[Edit], object] | None = None) -> None:
        self._route = route
        self._ask = ask
        # A change that changes nothing makes the session call `add_what_is_compiled`.
        when_ready = (lambda: ask(lambda same: same)) if ask else None
        try:
            self._streams = Streams(route, config, when_ready)
        except BaseException:
            route.close()
            raise
        main = self._streams.all[0]
        device = route.device
        infos = tuple(map(info_of, self._streams.all))
        is_sound_card = isinstance(device, SoundCard)
        self.opening = Opening(config, device.name, infos, main.is_audible, is_sound_card, route.recording)
        self.plans = [info.plan for info in infos]
        replayed = iter(route.recording.tracks if route.recording else ())
        self.tracks = [LiveTrack(stream, self.opening, next(replayed, None)) for stream in self._streams.all]
        self.main = self.tracks[0]
        self.player = device if isinstance(device, VirtualDevice) else None
        self.sinks: tuple[Sink[Any], ...] = ()
        self.failure: str | None = None  # why it ended by itself
        self.is_stopped = False
        self._listening = Listening()
        self._findings = LiveFindings(self.tracks)
        self._alerts = alerts.Alerts(self._streams.all)
        self._howl = HowlDetector(device.rate) if main.is_audible and device.has_own_clock else None
        self._plugs = PlugWatch(self.main) if ask and PlugWatch.applies_to(self.main) else None
        self._highest_suppress = main.processing.suppress
        self._cpu = CpuMeter()
        self._watchdog = Watchdog(main)
        self._watcher = Periodic("watchdog", _WATCH_EVERY_S, self._watch)
        self._analyser = Periodic("analysis", _ANALYSE_EVERY_S, self._analyse)
        self._stopping = threading.Lock()

    def start(self, wrap: Callable[[Hook], Hook] | None = None) -> None:
        """Start the streams and the threads that watch them.

        `wrap` may put a callback of its own between the main track's devices and ours.
        """
        try:
            for track in self.tracks[1:]:
                track.stream.start(is_urgent=False)  # twelve leads must not hold up the sound
            self.main.stream.start(wrap)
        except BaseException:
            self.stop()
            raise
        self._cpu = CpuMeter()
        self._watchdog = Watchdog(self.main.stream)
        self._watcher.start()
        self._analyser.start()
        self._streams.start_compiling()
        device = self._route.device
        form = f"{type(device).__name__} at {device.rate:g} Hz, {device.block_size} frames"
        _log.info("opened a %s: %s", form, self.wanted_settings)

    def run_to_end(
        self, wrap: Callable[[Hook], Hook] | None = None, cancel: threading.Event | None = None
    ) -> None:
        """Start, and wait until the source ends.

        Raise if it fails or is cancelled, which spoils a measurement.
        """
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
        """Stop, and close a recording whole. Any thread may call it, any number of times."""
        self._watcher.stop()
        with self._stopping:
            if self.is_stopped:
                return
            self._cpu.finish()
            for track in self.tracks:
                track.stream.stop()
            for sink in self.sinks:
                sink.detach()
            self._analyser.finish()
            if not self._analyser.has_died:
                for track in self.tracks:
                    track.observer.finish()
            self._collect_warnings()
            self.is_stopped = True

    def finish_compiling(self) -> None:
        """Wait for what is still compiling, if the source has ended.

        Otherwise the compiler would end with each short run, and no such run would ever be cleaned.
        """
        if self._streams.preparation and self.main.stream.finished:
            self._streams.preparation.wait()

    @property
    def is_over(self) -> bool:
        running = next((track for track in self.tracks if not track.loss), self.main)
        return self.is_stopped or running.stream.finished

    def open_taps(self, sink: Sink[Any]) -> list[Tap]:
        """Open a tap of each track for a sink. Before `start`, this lets it have the first frames."""
        return [track.stream.tap(type(sink).__name__, sink.BUFFER_S, sink.IS_EARLY) for track in self.tracks]

    def attach(self, sink: Sink[Any]) -> None:
        """Let a sink begin to read the tracks."""
        if sink.IS_EARLY:
            self._speed_up_for_viewer()
        with self._stopping:
            taps = self.open_taps(sink)
            try:
                sink.attach(self.tracks, taps)
            except BaseException:
                for tap in taps:
                    tap.close()
                raise
            self.sinks += (sink,)
            if self.is_stopped:
                sink.detach()

    def detach(self, sink: Sink[Any]) -> bool:
        """Detach a sink, and return whether it was attached."""
        with self._stopping:
            if sink not in self.sinks:
                return False
            sink.detach()
            for tap in self.open_taps(sink):  # the same ones that it was given
                tap.close()
            self._collect_warnings()
            self.sinks = tuple(other for other in self.sinks if other is not sink)
            return True

    @property
    def wanted_settings(self) -> Settings:
        return self._streams.wanted_settings

    def exchange(self, settings: Settings, is_cancelling: bool) -> None:
        """Change to settings that keep each chain's delay, for every track or for none."""
        if not self.is_stopped:
            _log.info("changing to %s, cancelling %s", settings, is_cancelling)
            self._collect_warnings()  # of the stages that are about to go
            self._streams.exchange(settings, is_cancelling)
            self._highest_suppress = max(self._highest_suppress, self.main.stream.processing.suppress)

    def add_what_is_compiled(self) -> None:
        """Switch on the parts of the wanted settings that have finished compiling."""
        if not self.is_stopped:
            self._streams.add_what_is_compiled()
            self._highest_suppress = max(self._highest_suppress, self.main.stream.processing.suppress)

    def forget_the_patient(self) -> None:
        """Have each track's analysis begin afresh."""
        for track in self.tracks:
            track.forget_the_patient()

    def set_loop(self, loop: bool) -> None:
        """Turn a replay's looping on or off."""
        if self.player and self.player.loop != loop:
            self.player.set_loop(loop)

    def steer(self, config: Config, is_changing: bool) -> None:
        """Apply the part of a config that acts at once. It is quick, and cannot fail."""
        stream = self.main.stream
        listening = config.listening
        self._listening = listening
        stream.set_volume(0 if listening.muted or listening.in_background else listening.volume)
        stream.hear_raw(listening.hears_raw)
        stream.raise_pitch(listening.raise_pitch_hz)
        self._follow_level(at_once=bool(listening.body_peak) and (listening.muted or not stream.frames))
        if self.player:
            # A script would otherwise get much of its file with the old settings.
            is_held = is_changing and not stream.is_audible and any(each.CAN_WAIT for each in config.sinks)
            is_unwanted = listening.in_background and not any(each.KEEPS_SAMPLES for each in config.sinks)
            self.player.paused = listening.paused or is_held or is_unwanted

    def status(self) -> Status:
        """Make a snapshot of the figures and the warnings that hold now."""
        stream = self.main.stream
        observer = self.main.observer
        status = Status(
            self.opening,
            self._streams.settings,
            is_stopped=self.is_stopped or bool(self.failure),
            is_over=self.is_over,
            seconds=max(track.seconds for track in self.tracks),
            position=self.player.position if self.player else None,
            latency_ms=1000 * stream.latency_s,
            cpu_load=self._cpu.best_known,
            dropouts=stream.dropouts.total,
            suppress=stream.processing.suppress,
            lacks_reference=observer.health.lacks_reference,
            notices=self._notices(),
            recent_beats_s=self._findings.recent_beats_s,
        )
        if not (status.is_stopped or self._analyser.has_died) and self.main.is_analysed:
            status = self._findings.with_rates(status)
        for sink in self.sinks:
            status = sink.described_in(status)
        return status

    def report(self) -> Report:
        """Sum up the whole run so far."""
        return self._findings.report(self._alerts.ever, self._cpu.overall, self._highest_suppress)

    def _notices(self) -> list[Notice]:
        """List the warnings that hold now, the gravest first."""
        stream = self.main.stream
        preparation = self._streams.preparation
        observed = self._observed(self.main)
        noise_left = [notice for notice in observed if notice.code == NOISE_LEFT]
        # In a replay nobody holds the chestpiece, so its delay cannot be felt.
        latency_ms = 1000 * stream.latency_s if stream.is_audible and not self.player else None
        return [
            *self._losses(),
            *self._watchdog.notices,
            *(notice for sink in self.sinks for notice in sink.notices),
            *([alerts.DEAD_ANALYSIS] if self._analyser.has_died else []),
            *([alerts.DEAD_WATCHDOG] if self._watcher.has_died else []),
            *self._alerts.shown("howl", "diverged", SWAPPED),
            *dict.fromkeys(notice for track in self.tracks for notice in track.stream.device.notices),
            *(notice for track in self.tracks[1:] for notice in self._observed(track)),
            *(notice for notice in observed if notice.code != NOISE_LEFT),
            *self._alerts.shown("dropouts"),
            *over_budget(self.opening.config.profile, latency_ms, self._cpu.sustained),
            *self._route.notices,
            *((preparation and preparation.notices) or noise_left),
        ]

    def _observed(self, track: LiveTrack) -> list[Notice]:
        return [] if self._analyser.has_died else self._findings.notices_of(track)

    def _losses(self) -> list[Notice]:
        """List a warning for each device that has been lost."""
        notices = [Notice("device-lost", self.failure, alerts.RECONNECT)] if self.failure else []
        for track in self.tracks:
            if failure := track.loss or (track is not self.main and not self.is_stopped and track.failure):
                other = next(each for each in self.tracks if each is not track)
                cause = f"{failure}. The {other.info.kind.title} goes on."
                notices.append(Notice(f"{track.info.kind.name}-lost", cause, alerts.RECONNECT))
        return notices

    def _collect_warnings(self) -> None:
        self._alerts.look_for_events()
        self._alerts.remember(self._notices())

    def _speed_up_for_viewer(self) -> None:
        """Analyse more often, and deliver further tracks evenly, since somebody is watching."""
        self._analyser.interval_s = _ANALYSE_WHEN_WATCHED_S
        for follower in self._followers:
            follower.is_watched = True

    @property
    def _followers(self) -> list[Follower]:
        return [device for track in self.tracks if isinstance(device := track.stream.device, Follower)]

    def _follow_level(self, at_once: bool = False) -> None:
        listening = self._listening
        peak = listening.body_peak or self.main.observer.level.peak
        self.main.stream.set_body_peak(peak if listening.auto_level else None, at_once)

    def _watch(self) -> None:
        """Check the main device. If it is lost, go on with a second device's ECG, or else stop."""
        main = self.main
        if main.seconds < _FLOWING_S:
            self._cpu = CpuMeter()  # a driver may spin while it waits to start
        failure = main.loss or self._watchdog.check()
        self._alerts.remember(self._watchdog.notices)
        if not failure:
            return
        if main.stream.frames and any(follower.can_go_on_alone for follower in self._followers):
            if not main.loss:
                main.loss = failure
                main.stream.is_lost = True
                main.stream.stop()
            return
        is_recording = self.status().recorded_s is not None
        self.failure = f"{failure}. The recording ends here, and is whole" if is_recording else failure
        self.stop()

    def _analyse(self) -> None:
        """Analyse what has come on each track, and tell the sinks the new status."""
        for track in self.tracks:
            for run in track.analyse():
                if track is self.main:
                    self._listen_for_howl(run.frames[:, track.stream.cleaned_column])
                    self._watch_the_plugs(run.frames)
        self._follow_level()
        self._cpu.update()
        self._collect_warnings()
        if sinks := self.sinks:
            status = self.status()
            for sink in sinks:
                sink.follow(status)

    def _watch_the_plugs(self, frames: np.ndarray) -> None:
        if self._ask and self._plugs and self._plugs.exchange_if_swapped(frames):
            self._ask(lambda config: config.with_listening(volume=min(config.listening.volume, START_VOLUME)))
            self._alerts.show(EXCHANGED)

    def _listen_for_howl(self, cleaned: np.ndarray) -> None:
        """Turn the volume down by a step if a loudspeaker seems to feed the microphones."""
        stream = self.main.stream
        if self._howl and stream.volume and self._howl.hears_howl(cleaned, stream.limiter_threshold):
            stream.set_volume(volume := max(0, stream.volume - _HOWL_STEP))
            if self._ask:
                self._ask(lambda config: config.with_listening(volume=volume))
            self._alerts.show(alerts.HOWL)
