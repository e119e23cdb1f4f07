"""Something to listen to, which can be opened again: after a lost device, or with other settings."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from realtime_anc.devices.demo import DemoSignal
from realtime_anc.devices.opening import open_live, open_replay
from realtime_anc.devices.profile import Profile
from realtime_anc.files.signal import Signal
from realtime_anc.session.session import Session
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class Source:
    """With a `signal` it is a replay, and without one the profile's device."""

    profile: Profile
    signal: Signal | None = None
    loop: bool = False
    path: Path | None = None  # that `signal` was read from
    reader: Callable[..., Signal] | None = None  # reader(path, mode=...) reads it again
    start: int = 0  # the frame at which a replay begins
    decimal: str | None = None  # that `reader` was given

    @property
    def is_demo(self) -> bool:
        return isinstance(self.signal, DemoSignal)

    @property
    def origin(self) -> object:
        """The same for the same file or device, whatever the settings."""
        return self.path or (self.is_demo, self.profile.device)

    def open(self, duration_s: float | None = None) -> Session:
        if self.signal is None:
            return Session(open_live(self.profile), self.profile, duration_s)
        profile = self.profile.without_gains()  # they belong to the device, and its recordings have them
        return Session(open_replay(self.signal, profile, self.loop, self.start), profile, duration_s)

    def with_settings(self, settings: Settings) -> "Source":
        source, before = (
            replace(self, profile=replace(self.profile, settings=settings)),
            self.profile.settings,
        )
        if self.is_demo and settings.mode != before.mode:
            return replace(source, signal=DemoSignal(settings.mode), start=0)
        if self.reader and settings.kind != before.kind:
            # What was the ambient channel may be a second lead, which would cancel the ECG.
            return replace(source, signal=self.reader(self.path, mode=settings.mode), start=0)
        return source
