"""Carries out the changes of a session's config, in their order, on one thread."""

import logging
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from realtime_anc.devices.opening import open_live, open_replay
from realtime_anc.devices.sound.portaudio import rescan
from realtime_anc.devices.waiting import Waiter, waited_for_by
from realtime_anc.errors import AncError
from realtime_anc.files.recording import Recording
from realtime_anc.session.backlog import Backlog, Edit
from realtime_anc.session.config import Config
from realtime_anc.session.needs import Needs, Step, at_a_safe_volume, made_safe, needs_of
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.sinks.registry import new_sinks
from realtime_anc.session.sinks.sink import Sink
from realtime_anc.session.sources import OpenSource, Replay
from realtime_anc.settings import Settings

_log = logging.getLogger(__name__)


def _ignore(*_: object) -> None:
    pass


def _tell(callback: Callable[..., object], *news: object) -> None:
    """Call the client, whose fault must not end the session's thread."""
    try:
        callback(*news)
    except Exception:
        _log.exception("the session's client failed")


@dataclass(frozen=True)
class Client:
    """What the session tells, and asks, whoever steers it. Any thread may call these."""

    changed: Callable[[], object] = _ignore  # the config, or what is in force, has changed
    attached: Callable[[object], object] = _ignore  # a sink was attached; gets its `news`
    ended: Callable[[object], object] = _ignore  # a sink has ended; gets its `news`
    waiting: Callable[[str], object] = _ignore  # a device is slow to open; gets its message
    failed: Callable[[Exception, Config], object] | None = None  # without it, the session raises later
    settings_for: Callable[[str | None], Settings] | None = (
        None  # gives the settings for a file's likely mode
    )
    approve: Callable[[Recording], object] = _ignore  # may raise, to refuse a file before it plays


class Reconciler:
    """Brings the pipeline and the sinks to each config that is asked for, on a thread of its own.

    The first config is applied on the caller's thread, and raises if it fails.
    """

    def __init__(self, config: Config, client: Client) -> None:
        self.client = client
        self._backlog = Backlog()
        self._pipeline: Pipeline | None = None
        self._opened_for = config  # with which the newest pipeline was made
        self._sinks: tuple[Sink[Any], ...] = ()
        self._is_interrupted = False  # the pipeline was stopped for a source that then did not open
        self._is_closed = False
        self._failure: Exception | None = None
        self._waiter = Waiter()
        self._lock = threading.Condition()
        self._thread = threading.Thread(target=self._follow_backlog, name="session", daemon=True)
        self._backlog.add(lambda _: config)
        try:
            self._settle(self._apply(config))
            self._raise_failure()
        except BaseException:
            self.close()
            raise
        self._thread.start()

    @property
    def config(self) -> Config:
        """The newest config that was asked for."""
        with self._lock:
            return self._backlog.newest

    @property
    def is_busy(self) -> bool:
        """Whether a change is waiting or under way."""
        with self._lock:
            return bool(self._backlog) and not self._is_closed

    @property
    def is_opening(self) -> bool:
        """Whether a change that opens a source is waiting or under way."""
        with self._lock:
            return self.config.opening_key != self._backlog.applied.opening_key

    def change(self, edit: Edit, caps_volume: bool = True) -> None:
        """Ask for what `edit` makes of the newest config, and return at once.

        `edit` is called again if an earlier change is refused, so it must have no side effects.
        """
        with self._lock:
            before = self.config
            heard = self._backlog.applied

            def safely(config: Config) -> Config:
                changed = made_safe(config, edit(config), caps_volume)
                # A user who raises the volume while a source opens has not heard that source yet.
                is_turned_up = caps_volume and changed.listening.volume > config.listening.volume
                return at_a_safe_volume(changed, heard) if is_turned_up else changed

            self._backlog.add(safely)
            after = self.config
            if after.chosen_key != before.chosen_key:
                self._waiter.give_up.set()  # stop waiting for the previous device
            self._steer()
            self._lock.notify_all()
            unwanted = [sink for sink in self._sinks if sink.options not in after.sinks]
        for sink in unwanted:
            if sink.options.ENDS_WITH_PATIENT:
                sink.close()
        self.client.changed()

    def close(self) -> None:
        """Stop, and end a recording whole. A change that is still waiting is dropped."""
        with self._lock:
            self._is_closed = True
            self._waiter.give_up.set()
            self._lock.notify_all()
        if self._thread.is_alive():
            self._thread.join()
        if self._pipeline:
            self._pipeline.stop()
        for sink in self._sinks:
            sink.close()
        if self._pipeline:
            self._pipeline.finish_compiling()

    def _follow_backlog(self) -> None:
        """Apply each change in turn, until closed. This is the session's thread."""
        while True:
            with self._lock:
                self._lock.wait_for(lambda: self._backlog or self._is_closed)
                if self._is_closed:
                    return
                wanted = self._backlog.next
            try:
                outcome = self._apply(wanted)
            except Exception as error:
                outcome = self._refuse(wanted, error)
            self._settle(outcome)

    def _apply(self, wanted: Config) -> Config:
        """Bring the pipeline and the sinks to a config. Return it, with the mode that a file asked for."""
        before = self._backlog.applied
        pipeline = self._pipeline
        wanted, recording = self._read(wanted)
        needs = needs_of(before, wanted, pipeline.plans if pipeline else ())
        with new_sinks(needs.new_sinks) as sinks:  # first, so that if one fails the old source runs on
            if needs.step is Step.REOPEN:
                self._reopen(wanted, recording, needs, sinks, self._new_waiter(wanted))
            elif pipeline and needs.step is Step.EXCHANGE:
                pipeline.exchange(wanted.settings, wanted.cancelling)
            elif pipeline and wanted == before:
                pipeline.add_what_is_compiled()
        self._end_sinks(needs)
        self._sinks += tuple(sinks)
        self._attach_sinks(wanted)
        if self._pipeline:
            self._pipeline.set_loop(wanted.loop)
        return wanted

    def _read(self, wanted: Config) -> tuple[Config, Recording | None]:
        """Open what is to be replayed, unless it is open. A file may then set the mode."""
        if not isinstance(wanted.source, Replay):
            return wanted, None
        if self._pipeline and wanted.reading_key == self._backlog.applied.reading_key:
            return wanted, self._pipeline.opening.recording
        recording = wanted.source.read(wanted.profile, None if wanted.guesses_mode else wanted.settings.mode)
        if wanted.guesses_mode:
            wanted = self._in_the_mode_of(recording, wanted)
        wanted.settings.check_rate(recording.main.rate)  # now, so that a bad file ends no listening
        self.client.approve(recording)
        return wanted, recording

    def _in_the_mode_of(self, recording: Recording, config: Config) -> Config:
        likely = recording.main.likely_mode
        settings_for = self.client.settings_for
        guess = settings_for(likely) if settings_for else config.settings.in_mode(likely or "heart")
        guessed = config if guess.mode == config.settings.mode else config.with_settings(guess)
        return replace(guessed, guesses_mode=False)

    def _reopen(
        self,
        wanted: Config,
        recording: Recording | None,
        needs: Needs,
        sinks: list[Sink[Any]],
        waiter: Waiter,
    ) -> None:
        """Stop the old pipeline and start one for `wanted`. The same replay goes on from its place."""
        start = wanted.source.start if isinstance(wanted.source, OpenSource) else 0
        if old := self._pipeline:
            self._is_interrupted |= not old.is_stopped
            old.stop()
            self._end_sinks(needs)
            is_same_replay = recording and old.opening.config.chosen_key == wanted.chosen_key
            if recording and old.player and is_same_replay and old.player.rate == recording.main.rate:
                start = old.player.position
        if wanted.attempt != self._backlog.applied.attempt and not wanted.profile.is_ecg_sensor:
            with suppress(AncError):  # a replay can do without sound, and a device says so itself
                rescan()
        # Gains belong to the device, and its recordings already have them.
        profile = wanted.profile.without_gains() if recording else wanted.profile
        with waited_for_by(waiter):
            route = open_replay(recording, profile, wanted.loop, start) if recording else open_live(profile)
        opening = replace(wanted, profile=profile, duration_s=None if old else wanted.duration_s)
        pipeline = Pipeline(route, opening, self.change)
        for sink in (*self._sinks, *sinks):
            pipeline.open_taps(sink)
        self._opened_for = wanted
        self._steer(pipeline)
        pipeline.start()
        self._pipeline = pipeline
        self._is_interrupted = False

    def _new_waiter(self, wanted: Config) -> Waiter:
        with self._lock:
            self._waiter = Waiter(self.client.waiting)
            if self._is_overtaken(wanted):
                self._waiter.give_up.set()
            return self._waiter

    def _is_overtaken(self, wanted: Config) -> bool:
        """Tell whether the session was closed, or another source chosen, since `wanted` was asked for."""
        return self._is_closed or self.config.chosen_key != wanted.chosen_key

    def _end_sinks(self, needs: Needs) -> None:
        for sink in self._sinks:
            if sink.options in needs.ended_sinks:
                self._end(sink)

    def _end(self, sink: Sink[Any]) -> None:
        was_attached = self._pipeline and self._pipeline.detach(sink)
        sink.close()
        self._sinks = tuple(other for other in self._sinks if other is not sink)
        if was_attached:
            _tell(self.client.ended, sink.news)

    def _attach_sinks(self, wanted: Config) -> None:
        """Attach the sinks that are not attached yet. One that fails ends alone, and listening goes on."""
        self._steer()  # their options may have been adjusted meanwhile
        for sink in self._sinks:
            if self._pipeline and sink not in self._pipeline.sinks and not sink.is_closed:
                try:
                    self._pipeline.attach(sink)
                except Exception as error:
                    self._end(sink)
                    self._report(error, wanted)
                else:
                    _tell(self.client.attached, sink.news)

    def _refuse(self, wanted: Config, error: Exception) -> Config:
        """Report a change that failed, and go back to what ran before it. Return the config of that."""
        good = at_a_safe_volume(replace(self._backlog.applied, listening=wanted.listening), wanted)
        if self._pipeline and not self._pipeline.is_stopped:
            good = good.with_settings(self._pipeline.wanted_settings)  # a part may have failed to compile
        is_old_source_wanted = (
            self.config.chosen_key in (wanted.chosen_key, good.chosen_key) and not self._is_closed
        )
        if not self._is_overtaken(wanted):
            self._report(error, wanted)
        if self._is_interrupted and is_old_source_wanted:
            self._restore(good, self._new_waiter(self.config))
        return good

    def _restore(self, good: Config, waiter: Waiter) -> None:
        """Open the last good source again, after it was stopped for one that failed."""
        try:
            self._reopen(*self._read(good), Needs(Step.REOPEN, (), ()), [], waiter)
            self._attach_sinks(good)
        except Exception as error:
            self._is_interrupted = False
            self._report(error, good)

    def _settle(self, outcome: Config) -> None:
        """Note what the change has led to. A sink that has ended leaves the config."""
        for sink in self._sinks:
            if sink.is_closed:
                self._end(sink)
        running = [sink.options for sink in self._sinks]
        with self._lock:
            for error in self._backlog.settle(outcome.without_sinks(lambda options: options not in running)):
                self._report(error, outcome)
            self._steer()
            _tell(self.client.changed)
            self._lock.notify_all()

    def _steer(self, pipeline: Pipeline | None = None) -> None:
        """Apply the parts of the newest config that act at once."""
        with self._lock:
            config = self.config
            for sink in self._sinks:
                if sink.options in config.sinks:
                    sink.adjust(config.sink(type(sink.options)))
            if pipeline := pipeline or self._pipeline:
                config = at_a_safe_volume(config, heard_with=self._opened_for)
                pipeline.steer(config, self._backlog.is_changing_the_cleaning)

    def _report(self, error: Exception, wanted: Config) -> None:
        level = logging.INFO if isinstance(error, AncError) else logging.ERROR
        _log.log(level, "a change failed", exc_info=error)
        if self.client.failed:
            _tell(self.client.failed, error, wanted)
        else:
            self._failure = self._failure or error

    def _raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure:
            raise failure
