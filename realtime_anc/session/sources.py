"""What a session listens to, as plain values. Live devices have their registry in `devices.opening`."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from pathlib import Path

from realtime_anc.devices.demo import demo_recording
from realtime_anc.devices.profile import Profile
from realtime_anc.files.read.reader import open_recording
from realtime_anc.files.read.selection import Calibration, Selection
from realtime_anc.files.recording import Recording
from realtime_anc.settings import Settings


@dataclass(frozen=True)
class Source:
    """Something that a session can listen to."""

    def depends_on(self, settings: Settings) -> object:
        """Return the part of those settings that decides which samples the source has."""
        return settings.kind.name  # the ambient channel of a sound is a second lead of an ECG


@dataclass(frozen=True)
class LiveSource(Source):
    """The profile's device."""


@dataclass(frozen=True)
class Replay(Source, ABC):
    """A source whose samples exist already, and are played in real time."""

    @abstractmethod
    def read(self, profile: Profile, mode: str | None) -> Recording:
        """Open what is to be replayed. With no `mode`, a file decides."""


@dataclass(frozen=True)
class FileSource(Replay):
    """A recording in a file, with the options for reading it."""

    path: Path
    decimal: str | None = None
    is_sound_alone: bool = False  # see `Selection`
    ecg_calibration: Calibration = field(default_factory=Calibration)

    def read(self, profile: Profile, mode: str | None) -> Recording:
        return open_recording(self.path, self.selection(profile, mode))

    def selection(self, profile: Profile, mode: str | None) -> Selection:
        """Say how to read the file with that profile and mode."""
        selection = profile.selection(mode, self.decimal, self.is_sound_alone)
        return replace(selection, ecg_calibration=self.ecg_calibration)


@dataclass(frozen=True)
class DemoSource(Replay):
    """The generated examination."""

    with_ecg: bool = False
    rate: float | None = None
    mode_of_rate: str | None = None  # `rate` holds only in this mode; any other has its usual rate

    def read(self, profile: Profile, mode: str | None) -> Recording:
        return demo_recording(
            mode or "heart", self.rate if mode == self.mode_of_rate else None, self.with_ecg
        )

    def depends_on(self, settings: Settings) -> object:
        return settings.mode


@dataclass(frozen=True)
class OpenSource(Replay):
    """A recording that its client has opened or made, and the frame from which it plays."""

    recording: Recording
    start: int = 0

    def read(self, profile: Profile, mode: str | None) -> Recording:
        return self.recording
