"""All that a session is asked to do, as one immutable value. It holds nothing that is open or runs."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from realtime_anc.devices.profile import Profile
from realtime_anc.filters.algorithm import BARE
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.session.sinks.options import SinkOptions
from realtime_anc.session.sources import FileSource, Source
from realtime_anc.settings import MAX_PITCH_RAISE_HZ, START_VOLUME, Settings, check_range

Options = TypeVar("Options", bound=SinkOptions)


@dataclass(frozen=True)
class Listening:
    """What is heard, and how loud. A change of these acts at once, even while something compiles."""

    volume: float = START_VOLUME
    muted: bool = False
    hears_raw: bool = False
    auto_level: bool = False
    body_peak: float | None = None  # for the automatic level, if the client knows it; else it is measured
    raise_pitch_hz: float = 0.0
    paused: bool = False
    in_background: bool = False  # nothing is heard, and a replay waits unless it is being recorded

    def __post_init__(self) -> None:
        check_range("volume", self.volume, 0, 100)
        check_range("raise_pitch_hz", self.raise_pitch_hz, 0, MAX_PITCH_RAISE_HZ)


@dataclass(frozen=True)
class Config:
    """What a session listens to, how it cleans and plays that, and where else it sends it."""

    source: Source | None = None
    choice: int = 0  # counts the times that a source was chosen; choosing the same again begins it afresh
    attempt: int = 0  # raising it looks for devices again, and reopens the source at its place
    profile: Profile = field(default_factory=Profile)  # the device, its wiring, and the cleaning's settings
    guesses_mode: bool = False  # the file will say which mode it needs
    cancelling: bool = True
    loop: bool = False
    duration_s: float | None = None  # applies only to the first opening
    listening: Listening = field(default_factory=Listening)
    sinks: tuple[SinkOptions, ...] = ()  # at most one of each type

    def __post_init__(self) -> None:
        find_algorithm(self.settings.algorithm).values(BARE, self.settings.parameters)

    @property
    def settings(self) -> Settings:
        return self.profile.settings

    @property
    def path(self) -> Path | None:
        """The file that is replayed."""
        return self.source.path if isinstance(self.source, FileSource) else None

    @property
    def chosen_key(self) -> object:
        """A value that changes whenever a source is chosen, even the same one again."""
        return self.source, self.choice

    @property
    def reading_key(self) -> object:
        """A value that holds all that decides which samples a replay has."""
        return (
            self.chosen_key,
            self.profile.selection(),
            self.source and self.source.depends_on(self.settings),
        )

    @property
    def opening_key(self) -> object:
        """A value that holds all that cannot change without opening the source again."""
        return self.reading_key, replace(self.profile, settings=Settings()), self.attempt

    @property
    def origin_key(self) -> object:
        """A value that identifies the file or the device. When it changes, the patient may have too."""
        return self.path or (type(self.source), self.profile.device, self.profile.ecg_device)

    def with_source(self, source: Source, guesses_mode: bool = False) -> "Config":
        """Choose a source. It begins afresh and unpaused, even if it is the same one."""
        chosen = replace(self, source=source, choice=self.choice + 1, guesses_mode=guesses_mode)
        return chosen.with_listening(paused=False)

    def with_profile(self, **changes: Any) -> "Config":
        """Change fields of the profile."""
        return replace(self, profile=replace(self.profile, **changes))

    def with_listening(self, **changes: Any) -> "Config":
        """Change fields of `Listening`."""
        return replace(self, listening=replace(self.listening, **changes))

    def with_settings(self, settings: Settings) -> "Config":
        """Change the cleaning's settings. After a change of mode, the file no longer decides the mode."""
        is_guessing = self.guesses_mode and settings.mode == self.settings.mode
        return replace(self.with_profile(settings=settings), guesses_mode=is_guessing)

    def sink(self, kind: type[Options]) -> Options | None:
        """Return the options of the sink of that type, if there is one."""
        return next((options for options in self.sinks if isinstance(options, kind)), None)

    def with_sink(self, options: SinkOptions) -> "Config":
        """Add a sink, in the place of any other of its type."""
        return replace(self, sinks=(*self.without_sink(type(options)).sinks, options))

    def with_sink_adjusted(self, kind: type[SinkOptions], **changes: Any) -> "Config":
        """Change options of the sink of that type, if there is one."""
        options = self.sink(kind)
        return self.with_sink(replace(options, **changes)) if options else self

    def without_sink(self, kind: type[SinkOptions]) -> "Config":
        """Remove the sink of that type."""
        return self.without_sinks(lambda options: isinstance(options, kind))

    def without_sinks(self, is_unwanted: Callable[[SinkOptions], bool]) -> "Config":
        """Remove the sinks that `is_unwanted` picks. If there are none, return this same object."""
        kept = tuple(options for options in self.sinks if not is_unwanted(options))
        return self if kept == self.sinks else replace(self, sinks=kept)

    def without_patients_sinks(self) -> "Config":
        """Remove the sinks that must not go on to another patient, such as a link."""
        return self.without_sinks(lambda options: options.ENDS_WITH_PATIENT)
