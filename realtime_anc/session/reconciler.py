"""Holds the newest config, and brings the pipeline to it on one thread, so that no change is lost."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

from realtime_anc.devices.opening import Route, open_live, open_replay
from realtime_anc.devices.sound.portaudio import rescan
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.devices.waiting import Waiter, waited_for_by
from realtime_anc.errors import AncError
from realtime_anc.files.signal import Signal
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.preparation import Preparation
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.sources import DemoSource
from realtime_anc.settings import START_VOLUME, Settings

_log = logging.getLogger(__name__)


def _ignore(*_: object) -> None:
    pass


@dataclass(frozen=True)
class Client:
    """What the session tells, and asks, whoever steers it. Any thread may call these."""

    changed: Callable[[], object] = _ignore
    opened: Callable[[Sink, Pipeline], object] = _ignore
    closed: Callable[[Sink], object] = _ignore
    waiting: Callable[[str], object] = _ignore  # for a device, which says why
    failed: Callable[[Exception, Config], object] | None = None  # without it, the session raises later
    settings_for: Callable[[str | None], Settings] | None = None  # the mode that a file seems to need


class Reconciler:
    """The first config is applied on the caller's thread, and raises if it fails."""

    def __init__(self, config: Config, client: Client) -> None:
        self.config, self.client = config, client
        self.pipeline: Pipeline | None = None
        self._applied = Config()  # what the pipeline has
        self._acting = Settings()  # less than the applied ones, while the rest is being prepared
        self._held = {id(options): (name, options) for name, options in config.sinks.items()}
        self._signal: Signal | None = None
        self._failure: Exception | None = None
        self._is_closed = self._is_preparing = self._is_interrupted = False
        self._waiter = Waiter()
        self._lock = threading.Condition()
        self._thread = threading.Thread(target=self._follow_config, name="session", daemon=True)
        try:
            while self.is_busy:
                self._apply(self.config)
                self._raise_failure()
        except BaseException:
            self.close()
            raise
        self._thread.start()

    def close(self) -> None:
        """Ends a recording whole. A change that is still waiting is dropped."""
        with self._lock:
            self._is_closed = True
            self._waiter.give_up.set()
            self._lock.notify_all()
        if self._thread.is_alive():
            self._thread.join()
        if self.pipeline:
            self.pipeline.stop()
        self._release_unused()
        if self.pipeline and self.pipeline.preparation and self.pipeline.stream.finished:
            self.pipeline.preparation.wait()  # or runs that are all short would never be cleaned

    def change(self, edit: Callable[[Config], Config], caps_volume: bool = True) -> None:
        """Replace the config by what `edit` makes of the newest one."""
        with self._lock:
            before, config = self.config, edit(self.config)
            if config.source is not before.source:
                self._waiter.give_up.set()  # a board that is still waited for makes way
                config = replace(self._without_ending_sinks(config, before, running=False), paused=False)
            for name, options in before.sinks.items():
                if SINKS[name].ENDS_WITH_PATIENT:
                    if config.origin != before.origin and config.sinks.get(name) is options:
                        config = config.with_sink(name, None)
                    if config.sinks.get(name) is not options:
                        SINKS[name].release(options)  # at once, even while something compiles
            self._held |= {id(options): (name, options) for name, options in config.sinks.items()}
            if caps_volume and _loudness_of(config) != _loudness_of(before):
                config = replace(config, volume=min(config.volume, START_VOLUME))
            self.config = config
            self._steer()
            self._lock.notify_all()
        self.client.changed()

    @property
    def is_busy(self) -> bool:
        with self._lock:
            return self.config is not self._applied and not self._is_closed

    @property
    def is_opening(self) -> bool:
        return self.config.opening != self._applied.opening

    @property
    def running(self) -> Pipeline:
        assert self.pipeline is not None
        return self.pipeline

    def _follow_config(self) -> None:
        while True:
            with self._lock:
                self._lock.wait_for(lambda: self.is_busy or self._is_closed)
                if self._is_closed:
                    return
                wanted = self.config
            try:
                self._apply(wanted)
            except Exception as error:
                self._take_back(wanted, error)

    def _apply(self, wanted: Config) -> None:
        """Bring the pipeline to `wanted`, unless that turns out to be no longer the newest."""
        if wanted.source:
            mode = None if wanted.guesses_mode else wanted.settings.mode
            signal = wanted.source.read(wanted.profile, mode)
            if wanted.guesses_mode:
                self.change(lambda config: self._with_guess(config, wanted, signal))
            if wanted is not self.config:
                return
            if self._needs_reopening(wanted, signal):
                self._reopen(wanted, signal)
            else:
                self._update(wanted)
            self._applied = replace(wanted)  # a copy, as the sinks are still to come
            self._arrange_sinks()
        with self._lock:
            self._applied = wanted
            self._steer()
            self.client.changed()
            self._lock.notify_all()

    def _with_guess(self, config: Config, wanted: Config, signal: Signal | None) -> Config:
        if not (signal and config.guesses_mode and config.source is wanted.source):
            return config
        likely, settings_for = signal.likely_mode, self.client.settings_for
        guess = settings_for(likely) if settings_for else config.settings.in_mode(likely or "heart")
        guessed = config if guess.mode == config.settings.mode else config.with_settings(guess)
        return replace(guessed, guesses_mode=False)

    def _needs_reopening(self, wanted: Config, signal: Signal | None) -> bool:
        is_same = (
            wanted.opening == self._applied.opening and signal is self._signal and not self._is_interrupted
        )
        return not (is_same and self.pipeline and self.pipeline.stream.accepts(wanted.settings))

    def _update(self, wanted: Config) -> None:
        pipeline, applied = self.running, self._applied
        asked = pipeline.preparation.wanted if pipeline.preparation else applied.settings
        if wanted.settings != asked and pipeline.may_start_early and not pipeline.is_stopped:
            # Compiling on this thread would hold up a recording that is asked for meanwhile.
            pipeline.preparation = Preparation(pipeline.stream, wanted.settings, pipeline.preparation)
            pipeline.preparation.start(self._apply_again)
        settings = pipeline.preparation.take_ready() if pipeline.preparation else wanted.settings
        if (settings, wanted.cancelling) != (self._acting, applied.cancelling) and not pipeline.is_stopped:
            _log.info("changing to %s, cancelling %s", settings, wanted.cancelling)
            try:
                self._set_preparing(True)
                pipeline.update(settings, wanted.cancelling)
                self._acting = settings
            finally:
                self._set_preparing(False)
        if pipeline.player and pipeline.player.loop != wanted.loop:
            pipeline.player.set_loop(wanted.loop)

    def _reopen(self, wanted: Config, signal: Signal | None) -> None:
        profile, start = wanted.profile, 0
        if signal:
            wanted.settings.check_rate(signal.rate)  # a bad file must not end the listening
        if old := self.pipeline:
            self._is_interrupted |= not old.is_stopped
            old.stop()
            if (
                old.player
                and signal
                and (wanted.source, signal.rate) == (self._applied.source, old.player.rate)
            ):
                start = old.player.position
            self.change(lambda config: self._without_ending_sinks(config, config, running=True))
            self._arrange_sinks(may_open=False)
        if wanted.attempt != self._applied.attempt and not profile.is_ecg_sensor:
            with suppress(AncError):  # a replay can do without sound, and a device says so itself
                rescan()
        with self._lock:
            if self._is_closed or self.config.source is not wanted.source:
                raise AncError("another source was chosen")
            self._waiter = Waiter(self.client.waiting)
        with waited_for_by(self._waiter):
            # Gains belong to the device, and its recordings already have them.
            profile = profile.without_gains() if signal else profile
            route = open_replay(signal, profile, wanted.loop, start) if signal else open_live(profile)
        opening = replace(wanted, profile=profile, duration_s=None if old else wanted.duration_s)
        pipeline = Pipeline(route, opening, _may_start_early(wanted, route))
        pipeline.turn_down = lambda percent: self.change(lambda config: replace(config, volume=percent))
        for name in self.config.sinks:
            pipeline.tap_for(name)
        self._steer(pipeline)
        pipeline.start()
        self.pipeline, self._signal, self._is_interrupted = pipeline, signal, False
        self._acting = pipeline.preparation.take_ready() if pipeline.preparation else wanted.settings
        if pipeline.preparation:
            pipeline.preparation.start(self._apply_again)
        device = pipeline.stream.device
        _log.info(
            "opened a %s at %g Hz, %d frames: %s",
            type(device).__name__,
            device.rate,
            device.block_size,
            wanted.settings,
        )

    def _apply_again(self) -> None:
        if not self._is_closed:
            self.change(replace)

    def _arrange_sinks(self, may_open: bool = True) -> None:
        """To the newest config. Only once the source runs, so that no file is replaced for nothing."""
        pipeline, config = self.running, self.config
        for name, sink in pipeline.sinks.items():
            if config.sinks.get(name) is not sink.options:
                self.client.closed(pipeline.remove_sink(name))
        self._release_unused()
        for name, options in config.sinks.items() if may_open else ():
            is_premature = SINKS[name].ENDS_WITH_STREAM and config.opening != self._applied.opening
            if name not in pipeline.sinks and not is_premature:
                try:
                    self.client.opened(pipeline.add_sink(name, options), pipeline)
                except Exception as error:
                    self._drop_sink(name, options)
                    self._report(error, config)

    def _release_unused(self) -> None:
        """Sinks' options, once neither the config nor a running sink has them."""
        with self._lock:
            running = [sink.options for sink in self.pipeline.sinks.values()] if self.pipeline else []
            used = set() if self._is_closed else set(map(id, [*self.config.sinks.values(), *running]))
            unused = [self._held.pop(key) for key in self._held.keys() - used]
        for name, options in unused:
            SINKS[name].release(options)

    def _drop_sink(self, name: str, options: object) -> None:
        self.change(
            lambda config: config.with_sink(name, None) if config.sinks.get(name) is options else config
        )

    def _without_ending_sinks(self, config: Config, asked: Config, running: bool) -> Config:
        """Without those of `asked` that end with the stream, and are `running` or else still waiting to."""
        started = {
            name: sink.options for name, sink in (self.pipeline.sinks if self.pipeline else {}).items()
        }
        for name, options in asked.sinks.items():
            if (
                SINKS[name].ENDS_WITH_STREAM
                and config.sinks.get(name) is options
                and (started.get(name) is options) == running
            ):
                config = config.with_sink(name, None)
        return config

    def _take_back(self, wanted: Config, error: Exception) -> None:
        """Undo only the part that failed, and only if nothing has replaced it since."""
        with self._lock:
            config, good = self.config, self._applied
            is_reopening = wanted.opening != good.opening
            is_replaced = config.opening != wanted.opening or (
                config.settings != wanted.settings and not is_reopening
            )
            if is_replaced or self._is_closed:
                return
            if is_reopening:
                settings = config.settings if config.settings.mode == good.settings.mode else good.settings
                config = replace(
                    self._without_ending_sinks(config, config, running=False),
                    source=good.source,
                    profile=replace(good.profile, settings=settings),
                    attempt=good.attempt,
                    guesses_mode=False,
                    loop=good.loop,
                )
            elif wanted.settings != good.settings:
                config = config.with_settings(good.settings)
            else:  # what ran before has failed too
                self._applied, self._is_interrupted = config, False
            self._report(error, wanted)
            self.change(lambda _: config)

    def _report(self, error: Exception, wanted: Config) -> None:
        _log.log(
            logging.INFO if isinstance(error, AncError) else logging.ERROR, "a change failed", exc_info=error
        )
        if self.client.failed:
            self.client.failed(error, wanted)
        else:
            self._failure = error

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure

    def _set_preparing(self, is_preparing: bool) -> None:
        self._is_preparing = is_preparing
        self._steer()

    def _steer(self, pipeline: Pipeline | None = None) -> None:
        """What acts at once, even while something compiles."""
        with self._lock:
            config = self.config
            if pipeline := pipeline or self.pipeline:
                pipeline.stream.set_volume(0 if config.muted or config.in_background else config.volume)
                pipeline.stream.hear_raw(config.hears_raw)
                pipeline.stream.raise_pitch(config.raise_pitch_hz)
                pipeline.set_auto_level(config.auto_level)
                if pipeline.player:
                    # A script would otherwise get much of its file with the old settings.
                    is_held = (
                        self._is_preparing and "blocks" in config.sinks and not pipeline.stream.is_audible
                    )
                    pipeline.player.paused = (
                        config.paused or is_held or (config.in_background and "record" not in config.sinks)
                    )


def _may_start_early(config: Config, route: Route) -> bool:
    """What comes of a file, and what a script gets, must not depend on the compile cache."""
    is_heard = bool(route.speaker or route.device.output_channels)
    if isinstance(route.device, VirtualDevice):
        return (
            isinstance(config.source, DemoSource)
            and is_heard
            and not config.sinks.keys() & {"record", "blocks"}
        )
    return "blocks" not in config.sinks


def _loudness_of(config: Config) -> tuple[object, ...]:
    """When any of this changes, the sound may be far louder than it was."""
    return config.source, replace(config.profile, settings=Settings(), block_size=None), config.settings.kind
