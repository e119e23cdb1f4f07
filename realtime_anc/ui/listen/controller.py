"""What the window's controls do. It holds the session, and knows no widget."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt6.QtCore import QObject, pyqtSignal

from realtime_anc.devices.demo import DemoSignal
from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.portaudio import rescan
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.devices.waiting import Waiter, waited_for_by
from realtime_anc.errors import AncError
from realtime_anc.files.read.reader import open_signal
from realtime_anc.session.session import Session
from realtime_anc.session.source import Source
from realtime_anc.settings import START_VOLUME, Settings
from realtime_anc.ui.channels import Input
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.history import History
from realtime_anc.ui.preferences import Preferences


class Controller(QObject):
    changed = pyqtSignal()  # the session, its settings or a switch
    adopted = pyqtSignal()  # a new session
    review_wanted = pyqtSignal(list)  # of paths
    library_wanted = pyqtSignal()
    leaving = pyqtSignal()  # the session is about to be replaced
    moved_on = pyqtSignal()  # to another file or device, and so perhaps to another person
    said = pyqtSignal(str)  # news for the foot of the window
    waiting = pyqtSignal(str)  # what a device that is being opened waits for

    def __init__(self, preferences: Preferences) -> None:
        super().__init__()
        self.preferences = preferences
        self.jobs = Jobs()
        self.source: Source | None = None
        self.session: Session | None = None
        self.history: History | None = None
        self.attempt: Input | None = None  # the last device or file tried
        self.volume, self.muted = float(START_VOLUME), False
        self._is_away = self._was_playing = False
        self._wanted: Settings | None = None  # ahead of the session's while a change is under way
        self._newest: Session | None = None  # likewise, while another is being opened
        self._waiter = Waiter(self.waiting.emit)
        self.jobs.failed.connect(self._forget_wanted)
        self.changed.connect(self._log_processing)

    def adopt(self, source: Source, session: Session, volume: float | None = None) -> None:
        """Take over a running session that has been told to `show`."""
        if self.source and self.source.origin != source.origin:
            self.moved_on.emit()
        self.source, self.session, self._wanted = source, session, None
        self._newest = self._newest or session
        device = session.stream.device
        self.history = History(device.rate, len(device.picks) + 1, not session.settings.kind.on_paper)
        # Another source may be far louder than the last.
        self.set_volume(min(self.volume, START_VOLUME) if volume is None else volume)
        self._was_playing = False
        self.adopted.emit()

    def pull(self) -> bool:
        """Bring the history up to date; returns whether there was anything new."""
        is_heard = not (self.muted or self._is_away)
        if self.session and is_heard and self.session.stream.volume < self.volume:  # after a howl
            self.set_volume(self.session.stream.volume)
        runs = self.session.stream.display_tap.take() if self.session else []
        for run in runs:
            assert self.history is not None
            self.history.add(run)
        return bool(runs)

    @property
    def settings(self) -> Settings:
        return self._wanted or (
            self.session.settings if self.session else self.preferences.settings_for(None)
        )

    @property
    def is_cancelling(self) -> bool:
        return self.session is not None and self.session.stream.is_cancelling

    @property
    def player(self) -> VirtualDevice | None:
        device = self.session and self.session.stream.device
        return device if isinstance(device, VirtualDevice) else None

    @property
    def current(self) -> Input | None:
        """The running device or file; the demo is neither."""
        source, session = self.source, self.session
        if not (source and session) or source.is_demo:
            return None
        return replace(
            self._input(source.profile, source.path), signal=source.signal, picks=session.stream.device.picks
        )

    def new_profile(self, device: str | None = None, mode: str | None = None) -> Profile:
        output = self.source.profile.output_device if self.source else self.preferences.output_device
        return Profile(
            device=device, output_device=output or None, settings=self.preferences.settings_for(mode)
        )

    def open_demo(self) -> None:
        profile = self.new_profile(mode=self.settings.mode)
        self._open("the demo", lambda: Source(profile, DemoSignal(profile.settings.mode), loop=True))

    def open_device(self, profile: Profile) -> None:
        self.attempt = self._input(profile, None)
        self._open(profile.device or "the microphones", lambda: Source(profile), profile.is_sound_card)

    def open_file(self, path: Path, profile: Profile | None = None, decimal: str | None = None) -> None:
        chosen = profile or self.new_profile()
        self.attempt = self._input(chosen, path)

        reader = partial(
            open_signal, primary=chosen.primary, reference=chosen.reference, rate=chosen.rate, decimal=decimal
        )

        def read() -> Source:
            signal = reader(path)
            settings = self.preferences.settings_for(signal.likely_mode)
            return Source(
                replace(chosen, settings=settings),
                signal,
                loop=True,
                path=path,
                reader=reader,
                decimal=decimal,
            )

        self._open(path.name, read)

    def open_again(self, profile: Profile, path: Path | None, decimal: str | None = None) -> None:
        if path:
            self.open_file(path, profile, decimal)
        else:
            self.open_device(profile)

    def swap_channels(self) -> None:
        assert self.source and self.session
        chest, ambient, *others = (channel.name for channel in self.session.stream.device.channels)
        self.open_again(
            replace(self.source.profile, primary=ambient, reference=(chest, *others)), self.source.path
        )

    def choose_lead(self, index: int) -> None:
        """Another channel of the same file, from the same moment."""
        source, player, lead = self.source, self.player, str(index + 1)
        assert source and source.reader and player
        reader, profile = partial(source.reader, primary=lead), replace(source.profile, primary=lead)
        chosen = replace(source, profile=profile, reader=reader, loop=player.loop, start=player.position)
        self._open(player.name, lambda: replace(chosen, signal=reader(source.path, mode="ecg")))

    def reconnect(self) -> None:
        assert self.source is not None
        self._reopen(self.source, rescanning=not self.source.profile.is_serial)

    def set_output(self, name: str) -> None:
        self.preferences.output_device = name
        if source := self.source:
            self._reopen(replace(source, profile=replace(source.profile, output_device=name or None)))

    def set_block_size(self, frames: int | None) -> None:
        if source := self.source:
            self._reopen(replace(source, profile=replace(source.profile, block_size=frames)))

    def set_mode(self, mode: str) -> None:
        if mode != self.settings.mode:
            delay = self.settings.reference_delay_ms
            self.apply(replace(self.preferences.settings_for(mode), reference_delay_ms=delay))

    def apply(self, settings: Settings) -> None:
        """While running where that can be done, and otherwise by starting the source again."""
        session, source = self.session, self.source
        if session is None or source is None:
            return
        self._wanted = settings

        def update() -> Source | None:
            renewed = source.with_settings(settings)
            if renewed.signal is not source.signal or not session.stream.chain.accepts(settings):
                return renewed
            session.update(settings)
            return None

        def updated(renewed: Source | None) -> None:
            self.preferences.remember(settings, with_mode=not source.is_demo)
            if renewed:
                self._reopen(renewed)
            elif session is self.session:
                self.source = source.with_settings(settings)
                self._wanted = None if self._wanted is settings else self._wanted
                self.changed.emit()

        self.jobs.run(f"Preparing {settings.algorithm}", update, updated)

    def set_volume(self, percent: float) -> None:
        self.volume = min(max(percent, 0), 100)
        self.set_muted(self.muted)

    def set_muted(self, muted: bool) -> None:
        self.muted = muted
        if self.session:
            self.session.stream.set_volume(0 if muted or self._is_away else self.volume)
        self.changed.emit()

    def set_away(self, is_away: bool) -> None:
        """While another view is up, a device is not heard and a replay waits. A recording goes on."""
        if is_away == self._is_away:
            return
        self._is_away, player = is_away, self.player
        if player and is_away and self.session and not self.session.recorder:
            self._was_playing, player.paused = not player.paused, True
        elif player and self._was_playing:
            self._was_playing = player.paused = False
        self.set_muted(self.muted)

    def hear_raw(self, raw: bool) -> None:
        if self.session:
            self.session.stream.hear_raw(raw)

    def set_cancelling(self, on: bool) -> None:
        if self.session:
            self.session.set_cancelling(on)
        self.changed.emit()

    def clean_strongly(self, strongly: bool) -> None:
        """Cancel, with or without the suppressor."""
        if self.settings.suppress != strongly:
            self.apply(replace(self.settings, suppress=float(strongly)))
        self.set_cancelling(True)

    def narrow_band(self) -> None:
        if band := self.settings.narrower_band:
            self.apply(replace(self.settings, band=band))

    def close(self) -> None:
        self._waiter.give_up.set()
        self.jobs.finish()
        if self.session:
            self.session.stop()

    def _input(self, profile: Profile, path: Path | None) -> Input:
        return Input(profile, path, lambda other, decimal: self.open_again(other, path, decimal))

    def _reopen(self, source: Source, rescanning: bool = False) -> None:
        player = self.player
        same = player is not None and player.signal is source.signal
        resumed = replace(source, loop=player.loop, start=player.position) if player and same else source
        self._open(source.profile.device or "the source", lambda: resumed, rescanning)

    def _open(self, name: str, find: Callable[[], Source], rescanning: bool = False) -> None:
        def stop_the_old(source: Source) -> None:  # only now: a bad file must not end the listening
            self.leaving.emit()
            self.jobs.run(
                f"Opening {name}", lambda: start(source), lambda session: self.adopt(source, session)
            )

        def start(source: Source) -> Session:
            if self._newest:
                self._newest.stop()
            if rescanning:
                with suppress(*[AncError] if source.signal else []):  # a replay can do without sound
                    rescan()
            with waited_for_by(waiter):
                session = self._newest = source.open()
            session.show()
            session.stream.set_volume(0)
            session.start()
            return session

        self._waiter.give_up.set()  # a board that is still waited for makes way
        self._waiter = waiter = Waiter(self.waiting.emit)
        self.jobs.run(f"Opening {name}", find, stop_the_old)

    def _log_processing(self) -> None:
        if self.session and self.history:
            self.history.log_processing(self.session.processing)

    def _forget_wanted(self) -> None:
        self._wanted = None
        self.changed.emit()
