"""All that a session is asked to do, as one immutable value."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from os import PathLike
from pathlib import Path
from typing import Any

from realtime_anc.devices.profile import NO_OUTPUT, Profile
from realtime_anc.devices.profile_file import load_profile
from realtime_anc.errors import unknown
from realtime_anc.files.recording import check_recordable
from realtime_anc.filters.algorithm import BARE
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.session.sinks.registry import SINKS
from realtime_anc.session.sinks.stream_recording import RecordTo
from realtime_anc.session.sources import FileSource, Source
from realtime_anc.settings import MAX_PITCH_RAISE_HZ, START_VOLUME, Settings, check_range

_CLEANING = [entry.name for entry in fields(Settings) if entry.name != "offline"]
_DEVICE = ["rate", "block_size", "host_api", "baud", "ecg_device", "ecg_delay_ms"]
_LISTENING = ["volume", "muted", "loop", "cancelling", "auto_level", "raise_pitch_hz"]
_KEYWORDS = [
    "source",
    "output",
    "profile",
    "primary",
    "reference",
    "kinds",
    "record",
    *_CLEANING,
    *_DEVICE,
    *_LISTENING,
]


@dataclass(frozen=True)
class Config:
    source: Source | None = None
    profile: Profile = field(default_factory=Profile)
    guesses_mode: bool = False  # the file will say which mode it needs
    attempt: int = 0  # raising it looks for devices again, and reopens the source
    duration_s: float | None = None
    cancelling: bool = True
    volume: float = START_VOLUME
    muted: bool = False
    hears_raw: bool = False
    auto_level: bool = False
    raise_pitch_hz: float = 0.0
    loop: bool = False
    paused: bool = False
    in_background: bool = False  # nothing is heard, and a replay waits unless it is being recorded
    sinks: Mapping[str, Any] = field(default_factory=dict)  # the options of each, by its name in the registry

    def __post_init__(self) -> None:
        check_range("volume", self.volume, 0, 100)
        check_range("raise_pitch_hz", self.raise_pitch_hz, 0, MAX_PITCH_RAISE_HZ)
        find_algorithm(self.settings.algorithm).values(BARE, self.settings.parameters)

    @property
    def settings(self) -> Settings:
        return self.profile.settings

    @property
    def opening(self) -> tuple[object, ...]:
        """What cannot change without opening the source again."""
        return self.source, replace(self.profile, settings=Settings()), self.attempt

    @property
    def origin(self) -> object:
        """The same for the same file or device, whatever the settings. Another may be another patient."""
        return (self.source and self.source.path) or (
            type(self.source),
            self.profile.device,
            self.profile.ecg_device,
        )

    def with_profile(self, **changes: Any) -> "Config":
        return replace(self, profile=replace(self.profile, **changes))

    def with_settings(self, settings: Settings) -> "Config":
        is_guessing = self.guesses_mode and settings.mode == self.settings.mode
        return replace(self.with_profile(settings=settings), guesses_mode=is_guessing)

    def with_sink(self, name: str, options: object) -> "Config":
        """`None` takes it away."""
        return replace(self, sinks={n: o for n, o in {**self.sinks, name: options}.items() if o is not None})

    def without_patients_sinks(self) -> "Config":
        return replace(
            self, sinks={name: each for name, each in self.sinks.items() if not SINKS[name].ENDS_WITH_PATIENT}
        )

    def with_keywords(self, keywords: Mapping[str, Any]) -> "Config":
        """Those of `Session`; docs/python.md lists them."""
        for name in keywords.keys() - _KEYWORDS:
            raise unknown("keyword", name, _KEYWORDS)

        def among(names: list[str]) -> dict[str, Any]:
            return {name: keywords[name] for name in names if name in keywords}

        config, wiring, cleaning = replace(self, **among(_LISTENING)), among(_DEVICE), among(_CLEANING)
        if keywords.get("profile"):
            loaded = load_profile(str(keywords["profile"]))
            config = replace(config, profile=replace(loaded, output_device=self.profile.output_device))
        if "source" in keywords:
            config = config._with_source(
                keywords["source"], bool(keywords.get("profile")), "mode" not in keywords
            )
        if "output" in keywords:
            output = keywords["output"]
            wiring["output_device"] = (
                NO_OUTPUT if output is None else None if output == "auto" else str(output)
            )
        if "primary" in keywords:
            wiring["primary"] = keywords["primary"] and str(keywords["primary"])
        if "reference" in keywords:
            given = keywords["reference"]
            wiring["reference"] = tuple(
                map(str, given if isinstance(given, list | tuple) else [given or "none"])
            )
        if "kinds" in keywords:
            given = keywords["kinds"] or ()
            wiring["kinds"] = tuple(given.split(",") if isinstance(given, str) else given)
        if "record" in keywords:
            if path := keywords["record"]:
                check_recordable(path)
            config = config.with_sink("record", RecordTo(Path(path)) if path else None)
        settings = config.settings.in_mode(cleaning.get("mode", config.settings.mode))
        if "parameters" in cleaning or cleaning.get("algorithm", settings.algorithm) != settings.algorithm:
            cleaning["parameters"] = dict(cleaning.get("parameters") or {})
        config = config.with_profile(**wiring, settings=replace(settings, **cleaning))
        return replace(config, guesses_mode=config.guesses_mode and "mode" not in keywords)

    def _with_source(self, name: object, is_mode_given: bool, prefers_both: bool) -> "Config":
        """The channels and the rate that were chosen belonged to the last source."""
        config = (
            self if is_mode_given else self.with_profile(primary=None, reference=None, rate=None, kinds=())
        )
        if isinstance(name, PathLike) or (
            isinstance(name, str) and Path(name).suffix and Path(name).is_file()
        ):
            return replace(
                config, source=FileSource(Path(name), None, prefers_both), guesses_mode=not is_mode_given
            )
        config = config if name is None else config.with_profile(device=str(name))
        if config.profile.is_ecg_sensor:
            config = config.with_settings(config.settings.in_mode("ecg"))
        return replace(config, source=Source(), guesses_mode=False)
