"""Something to listen to, which can be opened again: after a lost device, or with other settings."""

from dataclasses import dataclass, replace
from pathlib import Path

from realtime_anc.devices.opening import Route, open_live, open_replay
from realtime_anc.devices.profile import Profile
from realtime_anc.engine.session import Session
from realtime_anc.files.demo import DemoSignal
from realtime_anc.files.signal import Signal
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class Source:
    """With a `signal` it is a replay, and without one the profile's device."""

    profile: Profile
    signal: Signal | None = None
    loop: bool = False
    path: Path | None = None  # that `signal` was read from
    start: int = 0  # the frame at which a replay begins

    @property
    def is_demo(self) -> bool:
        return isinstance(self.signal, DemoSignal)

    def open(self, duration_s: float | None = None) -> Session:
        # Gains belong to the device; a recording made through it has them already.
        return Session(
            self._route(), self.profile.without_gains() if self.signal else self.profile, duration_s
        )

    def with_settings(self, settings: Settings) -> "Source":
        source = replace(self, profile=replace(self.profile, settings=settings))
        if self.is_demo and settings.mode != self.profile.settings.mode:
            return replace(source, signal=DemoSignal(settings.mode), start=0)
        return source

    def _route(self) -> Route:
        return (
            open_replay(self.signal, self.profile, self.loop, self.start)
            if self.signal
            else open_live(self.profile)
        )
