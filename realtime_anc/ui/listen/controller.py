"""Turns the window's controls into changes of the session's config, and its news into signals."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, pyqtSignal

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import AncError
from realtime_anc.files.recording import Recording
from realtime_anc.session.backlog import Edit
from realtime_anc.session.config import Config, Listening
from realtime_anc.session.reconciler import Client
from realtime_anc.session.session import Session
from realtime_anc.session.sinks.options import RecordTo, ToLink, ToMicrophone, ToScreen
from realtime_anc.session.sinks.screen.view import LiveView
from realtime_anc.session.sinks.share.address import Address
from realtime_anc.session.sources import DemoSource, FileSource, LiveSource, Source
from realtime_anc.session.status import Link, Status
from realtime_anc.settings import Settings
from realtime_anc.ui.channels import Input
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.preferences import Preferences

ONE_CHANNEL = ("none",)


class Controller(QObject):
    """Owns the window's session. Every change of its config goes through here."""

    changed = pyqtSignal()  # the config, or what is running
    attached = pyqtSignal(object)  # a sink's news
    ended = pyqtSignal(object)  # likewise
    failed = pyqtSignal(object, object)  # the error, and the `Input` that caused it
    opening = pyqtSignal()  # the user has asked for a source
    adopted = pyqtSignal()  # another opening of a source is on the screen
    moved_on = pyqtSignal()  # to another file or device, and so perhaps to another person
    cleared = pyqtSignal()  # the screen has forgotten the last patient
    review_wanted = pyqtSignal(list)  # of paths
    library_wanted = pyqtSignal()
    said = pyqtSignal(str)  # news for the foot of the window
    waiting = pyqtSignal(str)  # what a device that is being opened waits for

    def __init__(self, preferences: Preferences, session: Session | None = None) -> None:
        super().__init__()
        self.preferences = preferences
        self.jobs = Jobs()
        self.view: LiveView | None = None  # what is on the screen
        profile = Profile(
            output_device=preferences.output_device or None, settings=preferences.settings_for(None)
        )
        listening = Listening(auto_level=preferences.auto_level)
        self.session = session or Session(Config(profile=profile, listening=listening, sinks=(ToScreen(),)))
        self.session.client = Client(
            self.changed.emit,
            self.attached.emit,
            self.ended.emit,
            self.waiting.emit,
            lambda error, config: self.failed.emit(error, self._input(config)),
            preferences.settings_for,
        )
        self.share_address = link.address if (link := self.config.sink(ToLink)) else Address()
        # These are in the preferences already, and may yet be refused.
        self._is_cleaning_unsettled = False
        self._is_output_unsettled = False
        self.attached.connect(self.receive_news)
        self.changed.connect(self._forget_what_was_refused)
        self.jobs.failed.connect(lambda error: self.failed.emit(error, None))

    def receive_news(self, news: object) -> None:
        """Follow a sink that has been attached."""
        if isinstance(news, LiveView):
            if self.view and self.view.opening.config.origin_key != news.opening.config.origin_key:
                self.moved_on.emit()
            self.view = news
            self.adopted.emit()
            self.changed.emit()
        elif isinstance(news, ToMicrophone):
            self.said.emit(self.session.status().microphone_advice)

    @property
    def config(self) -> Config:
        return self.session.config

    @property
    def settings(self) -> Settings:
        return self.config.settings

    def status(self) -> Status | None:
        return self.session.status() if self.view else None

    @property
    def is_stopped(self) -> bool:
        return bool((status := self.status()) and status.is_stopped)

    @property
    def shown(self) -> Config | None:
        """The config with which the source on the screen was opened."""
        return self.view.opening.config if self.view else None

    @property
    def replayed(self) -> Recording | None:
        return self.view.opening.recording if self.view else None

    @property
    def link(self) -> Link | None:
        return status.link if self.config.sink(ToLink) and (status := self.status()) else None

    @property
    def is_switching(self) -> bool:
        """What is on the screen, with its labels, is about to give way to another source."""
        return self.config.chosen_key != (self.shown or Config()).chosen_key

    @property
    def doing(self) -> str | None:
        """What the user is waiting for, in words, or `None`."""
        config = self.config
        if not (config.source and self.session.is_busy):
            return self.jobs.doing
        if not self.session.is_opening:
            return f"Preparing {config.settings.algorithm}"
        if config.path:
            return f"Opening {config.path.name}"
        is_demo = isinstance(config.source, DemoSource)
        return f"Opening {'the demo' if is_demo else config.profile.device or 'the microphones'}"

    @property
    def current(self) -> Input | None:
        """The running device or file; the demo is neither."""
        if not self.view or isinstance((shown := self.view.opening.config).source, DemoSource):
            return None
        subject = self._input(shown.with_settings(self.view.settings))
        info = self.view.main.info
        picks = info.picks[0], *info.picks[info.primaries :]
        return replace(subject, recording=self.replayed if shown.path else None, picks=picks)

    def change(self, edit: Edit) -> None:
        try:
            self.session.change(edit)
        except AncError as error:
            self.failed.emit(error, None)
            self.changed.emit()

    def set(self, **entries: Any) -> None:
        self.change(lambda config: replace(config, **entries))

    def set_listening(self, **entries: Any) -> None:
        self.change(lambda config: config.with_listening(**entries))

    def set_profile(self, **entries: Any) -> None:
        self.change(lambda config: config.with_profile(**entries))

    def set_cleaning(self, **entries: Any) -> None:
        self.change(lambda config: config.with_settings(replace(config.settings, **entries)))
        self._remember()

    def set_mode(self, mode: str) -> None:
        """Change the mode, and take up the cleaning that was last used in it."""
        remembered = self.preferences.settings_for(mode)

        def in_mode(config: Config) -> Config:
            if mode != config.settings.mode:
                delay = config.settings.reference_delay_ms
                config = config.with_settings(replace(remembered, reference_delay_ms=delay))
            return replace(config, guesses_mode=False)

        self.change(in_mode)
        self._remember()

    def set_output(self, name: str) -> None:
        self.preferences.output_device = name
        self.set_profile(output_device=name or None)
        self._is_output_unsettled = True

    def set_auto_level(self, is_on: bool) -> None:
        self.preferences.auto_level = is_on
        self.set_listening(auto_level=is_on)

    def start_sharing(self) -> None:
        link = ToLink(self.share_address)
        self.change(lambda config: config if config.sink(ToLink) else config.with_sink(link))

    def stop_sharing(self) -> None:
        self.change(lambda config: config.without_sink(ToLink))

    def set_microphone(self, is_on: bool) -> None:
        self.change(
            lambda config: config.with_sink(ToMicrophone()) if is_on else config.without_sink(ToMicrophone)
        )

    def clean(self, suppress: float) -> None:
        self.set_cleaning(suppress=suppress)
        self.set(cancelling=True)

    @property
    def may_drop_reference(self) -> bool:
        """A sound card's second channel is taken for the room's, and nobody has said that it is."""
        if not (self.view and (opening := self.view.opening).is_sound_card):
            return False
        return opening.config.profile.reference is None and opening.tracks[0].references == 1

    def drop_false_reference(self, status: Status) -> None:
        """Go on with one microphone, if the second is silent or a copy. It waits for a recording to end."""
        known = self.preferences.one_channel_devices
        name = status.opening.name
        is_settled = self.view and status.opening is self.view.opening and not self.session.is_busy
        if is_settled and self.may_drop_reference and not self.config.sink(RecordTo):
            if status.lacks_reference and name not in known:
                known.append(name)
                self.preferences.save()
                self.said.emit(f"{name} has one microphone")
            if name in known:
                self.set_profile(reference=ONE_CHANNEL)

    def look_for_reference(self) -> None:
        assert self.view
        self.preferences.one_channel_devices.remove(self.view.opening.name)
        self.set_profile(reference=None)

    def new_profile(self, device: str | None = None, mode: str | None = None) -> Profile:
        output = self.config.profile.output_device
        return Profile(device=device, output_device=output, settings=self.preferences.settings_for(mode))

    def open(
        self, source: Source, profile: Profile, guesses_mode: bool = False, rescans: bool = False
    ) -> None:
        """Open a source. With `rescans`, the list of sound devices is made anew first."""

        def opened(config: Config) -> Config:
            config = replace(
                config, profile=profile, loop=True, attempt=config.attempt + (1 if rescans else 0)
            )
            return config.with_source(source, guesses_mode)

        self.opening.emit()
        self.change(opened)

    def open_demo(self, with_ecg: bool = False) -> None:
        mode = "heart" if with_ecg and self.settings.kind.on_paper else self.settings.mode
        self.open(DemoSource(with_ecg), self.new_profile(mode=mode))

    def open_device(self, profile: Profile) -> None:
        """Open a live device, with one channel if it is remembered to have no second microphone."""
        device = profile.device or ""
        known = self.preferences.one_channel_devices
        if device in known:
            if profile.reference is None:
                profile = replace(profile, reference=ONE_CHANNEL)
            elif profile.reference not in ((), ONE_CHANNEL):
                known.remove(device)
        self.open(LiveSource(), profile, rescans=profile.is_sound_card)

    def open_file(self, path: Path) -> None:
        self.replay(FileSource(path), self.new_profile())

    def replay(self, source: FileSource, profile: Profile) -> None:
        settings = self.preferences.settings_for(self.settings.mode)
        self.open(source, replace(profile, settings=settings), guesses_mode=True)

    def swap_channels(self) -> None:
        assert self.view
        chest, ambient, *others = (channel.name for channel in self.view.main.info.channels)
        self.set_profile(primary=ambient, reference=(chest, *others))

    def turn_to_another_patient(self) -> None:
        """Forget all that was heard. An examination begins with the heart."""
        if self.view:
            self.session.forget_the_patient()
        if self.settings.mode == "lung":
            self.set_mode("heart")
        self.cleared.emit()

    def reconnect(self) -> None:
        self.opening.emit()
        self.change(lambda config: replace(config, attempt=config.attempt + 1))

    def close(self) -> None:
        self.jobs.finish()
        self.session.close()

    def _input(self, config: Config) -> Input:
        def retry(profile: Profile, decimal: str | None) -> None:
            if isinstance(config.source, FileSource):
                self.replay(replace(config.source, decimal=decimal, is_sound_alone=False), profile)
            else:
                self.open_device(profile)

        return Input(config.profile, config.path, retry)

    def _remember(self) -> None:
        self._is_cleaning_unsettled = True
        self.preferences.remember(self.settings, with_mode=not isinstance(self.config.source, DemoSource))

    def _forget_what_was_refused(self) -> None:
        if self.session.is_busy:
            return
        if self._is_cleaning_unsettled:
            self._remember()
            self._is_cleaning_unsettled = False
        if self._is_output_unsettled:
            self._is_output_unsettled = False
            self.preferences.output_device = self.config.profile.output_device or ""
