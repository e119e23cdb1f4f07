"""Turns the window's controls into changes of the session's config, and its news into signals."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from PyQt6.QtCore import QObject, pyqtSignal

from realtime_anc.devices.profile import Profile
from realtime_anc.devices.sound.soundcard import SoundCard
from realtime_anc.devices.virtual import VirtualDevice
from realtime_anc.errors import AncError
from realtime_anc.session.config import Config
from realtime_anc.session.pipeline import Pipeline
from realtime_anc.session.reconciler import Client
from realtime_anc.session.session import Session
from realtime_anc.session.sinks.microphone import MicrophoneSink, VirtualMicrophone
from realtime_anc.session.sinks.share.address import Address
from realtime_anc.session.sinks.share.share import Share
from realtime_anc.session.sinks.sink import Screen, Sink
from realtime_anc.session.sources import DemoSource, FileSource, Source
from realtime_anc.settings import Settings
from realtime_anc.ui.channels import Input
from realtime_anc.ui.jobs import Jobs
from realtime_anc.ui.listen.history import History
from realtime_anc.ui.preferences import Preferences

ONE_CHANNEL = ("none",)


class Controller(QObject):
    changed = pyqtSignal()  # the config, or what is running
    opened = pyqtSignal(object, object)  # a sink, and its pipeline
    closed = pyqtSignal(object)  # a sink
    failed = pyqtSignal(str, object)  # why, and the `Input` that it came of
    opening = pyqtSignal()  # the user has asked for a source
    adopted = pyqtSignal()  # another pipeline is on the screen
    moved_on = pyqtSignal()  # to another file or device, and so perhaps to another person
    review_wanted = pyqtSignal(list)  # of paths
    library_wanted = pyqtSignal()
    said = pyqtSignal(str)  # news for the foot of the window
    waiting = pyqtSignal(str)  # what a device that is being opened waits for

    def __init__(self, preferences: Preferences, session: Session | None = None) -> None:
        super().__init__()
        self.preferences, self.jobs = preferences, Jobs()
        self.history: History | None = None
        profile = Profile(
            output_device=preferences.output_device or None, settings=preferences.settings_for(None)
        )
        self.session = session or Session.from_config(
            Config(profile=profile, auto_level=preferences.auto_level, sinks={"screen": True}), Client()
        )
        self.session.client = Client(
            self.changed.emit,
            self.opened.emit,
            self.closed.emit,
            self.waiting.emit,
            lambda error, config: self.failed.emit(str(error), self._input(config)),
            preferences.settings_for,
        )
        self.share_address = self.share.address if self.share else Address()
        self.opened.connect(self.adopt)
        self.jobs.failed.connect(lambda error: self.failed.emit(error, None))

    def adopt(self, sink: Sink, pipeline: Pipeline) -> None:
        if isinstance(sink, Screen):
            if self.pipeline and self.pipeline.config.origin != pipeline.config.origin:
                self.moved_on.emit()
            self.history = History(pipeline, sink.tap)
            self.adopted.emit()
            self.changed.emit()
        elif isinstance(sink, MicrophoneSink):
            self.said.emit(sink.advice)

    @property
    def config(self) -> Config:
        return self.session.config

    @property
    def settings(self) -> Settings:
        return self.config.settings

    @property
    def pipeline(self) -> Pipeline | None:
        """The one on the screen."""
        return self.history.pipeline if self.history else None

    @property
    def source(self) -> Source | None:
        return self.pipeline.config.source if self.pipeline else None

    @property
    def player(self) -> VirtualDevice | None:
        return self.pipeline.player if self.pipeline else None

    @property
    def is_switching(self) -> bool:
        """What is on the screen, with its labels, is about to give way to another source."""
        return self.config.source is not self.source

    @property
    def doing(self) -> str | None:
        config, source = self.config, self.config.source
        if not (source and self.session.is_busy):
            return self.jobs.doing
        if self.session.is_opening:
            other = (
                "the demo" if isinstance(source, DemoSource) else config.profile.device or "the microphones"
            )
            return f"Opening {source.path.name if source.path else other}"
        return f"Preparing {config.settings.algorithm}"

    @property
    def current(self) -> Input | None:
        """The running device or file; the demo is neither."""
        if not (pipeline := self.pipeline) or isinstance(self.source, DemoSource):
            return None
        signal = pipeline.player.signal if pipeline.player and self.source and self.source.path else None
        subject = self._input(pipeline.config.with_settings(pipeline.settings))
        device = pipeline.stream.device
        return replace(subject, signal=signal, picks=(device.picks[0], *device.picks[device.primaries :]))

    def change(self, edit: Callable[[Config], Config]) -> None:
        try:
            self.session.change(edit)
        except AncError as error:
            self.failed.emit(str(error), None)
            self.changed.emit()

    def set(self, **entries: Any) -> None:
        self.change(lambda config: replace(config, **entries))

    def set_profile(self, **entries: Any) -> None:
        self.change(lambda config: config.with_profile(**entries))

    def set_cleaning(self, **entries: Any) -> None:
        self.change(lambda config: config.with_settings(replace(config.settings, **entries)))
        self._remember()

    def set_mode(self, mode: str) -> None:
        def in_mode(config: Config) -> Config:
            if mode != config.settings.mode:
                delay = config.settings.reference_delay_ms
                config = config.with_settings(
                    replace(self.preferences.settings_for(mode), reference_delay_ms=delay)
                )
            return replace(config, guesses_mode=False)

        self.change(in_mode)
        self._remember()

    def set_output(self, name: str) -> None:
        self.preferences.output_device = name
        self.set_profile(output_device=name or None)

    def set_auto_level(self, is_on: bool) -> None:
        self.preferences.auto_level = is_on
        self.set(auto_level=is_on)

    @property
    def share(self) -> Share | None:
        return self.config.sinks.get("share")

    def start_sharing(self) -> None:
        self.change(
            lambda config: config if self.share else config.with_sink("share", Share(self.share_address))
        )

    def stop_sharing(self) -> None:
        self.change(lambda config: config.with_sink("share", None))

    @property
    def microphone(self) -> VirtualMicrophone | None:
        return self.config.sinks.get("microphone")

    def set_microphone(self, is_on: bool) -> None:
        self.change(lambda config: config.with_sink("microphone", VirtualMicrophone() if is_on else None))

    def clean(self, suppress: float) -> None:
        self.set_cleaning(suppress=suppress)
        self.set(cancelling=True)

    @property
    def may_drop_reference(self) -> bool:
        """A sound card's second channel is taken for the room's, and nobody has said that it is."""
        pipeline = self.pipeline
        if not (pipeline and isinstance(pipeline.stream.device, SoundCard)):
            return False
        return pipeline.config.profile.reference is None and pipeline.stream.chain.references == 1

    def drop_false_reference(self) -> None:
        """Reopening would end a recording, so that is waited for."""
        pipeline, known = self.pipeline, self.preferences.one_channel_devices
        if (
            pipeline
            and self.may_drop_reference
            and not (self.session.is_busy or "record" in self.config.sinks)
        ):
            name = pipeline.stream.device.name
            if pipeline.observer.health.lacks_reference and name not in known:
                known.append(name)
                self.preferences.save()
                self.said.emit(f"{name} has one microphone")
            if name in known:
                self.set_profile(reference=ONE_CHANNEL)

    def look_for_reference(self) -> None:
        assert self.pipeline
        self.preferences.one_channel_devices.remove(self.pipeline.stream.device.name)
        self.set_profile(reference=None)

    def new_profile(self, device: str | None = None, mode: str | None = None) -> Profile:
        output = self.config.profile.output_device
        return Profile(device=device, output_device=output, settings=self.preferences.settings_for(mode))

    def open(self, source: Source, profile: Profile, **entries: Any) -> None:
        self.opening.emit()
        self.set(**{"source": source, "profile": profile, "loop": True, "guesses_mode": False} | entries)

    def open_demo(self, with_ecg: bool = False) -> None:
        mode = "heart" if with_ecg and self.settings.kind.on_paper else self.settings.mode
        self.open(DemoSource(with_ecg=with_ecg), self.new_profile(mode=mode))

    def open_device(self, profile: Profile) -> None:
        device, known = profile.device or "", self.preferences.one_channel_devices
        if device in known:
            if profile.reference is None:
                profile = replace(profile, reference=ONE_CHANNEL)
            elif profile.reference not in ((), ONE_CHANNEL):
                known.remove(device)
        self.open(Source(), profile, attempt=self.config.attempt + profile.is_sound_card)

    def open_file(self, path: Path, profile: Profile | None = None, decimal: str | None = None) -> None:
        settings = self.preferences.settings_for(self.settings.mode)
        profile = replace(profile or self.new_profile(), settings=settings)
        self.open(FileSource(path, decimal), profile, guesses_mode=True)

    def swap_channels(self) -> None:
        assert self.pipeline
        chest, ambient, *others = (channel.name for channel in self.pipeline.stream.device.channels)
        self.set_profile(primary=ambient, reference=(chest, *others))

    def reconnect(self) -> None:
        self.opening.emit()
        self.set(attempt=self.config.attempt + 1)

    def close(self) -> None:
        self.jobs.finish()
        self.session.close()

    def _input(self, config: Config) -> Input:
        path = config.source.path if config.source else None

        def retry(profile: Profile, decimal: str | None) -> None:
            self.open_file(path, profile, decimal) if path else self.open_device(profile)

        return Input(config.profile, path, retry)

    def _remember(self) -> None:
        self.preferences.remember(self.settings, with_mode=not isinstance(self.config.source, DemoSource))
