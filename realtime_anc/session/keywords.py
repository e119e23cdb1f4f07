"""Turns the keywords of `Session`, which docs/reference/python.md lists, into a config."""

from collections.abc import Mapping
from dataclasses import fields, replace
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import Any

from realtime_anc.devices.profile import NO_OUTPUT
from realtime_anc.devices.profile_file import load_profile
from realtime_anc.errors import InputError, unknown
from realtime_anc.files.track_file import check_recordable
from realtime_anc.session.config import Config
from realtime_anc.session.sinks.options import RecordTo
from realtime_anc.session.sources import FileSource, LiveSource
from realtime_anc.settings import Settings, parameters_from

_CLEANING = [entry.name for entry in fields(Settings) if entry.name != "offline"]
_DEVICE = ["rate", "block_size", "host_api", "baud", "ecg_device", "ecg_delay_ms"]
_LISTENING = ["volume", "muted", "auto_level", "raise_pitch_hz"]
_RUNNING = ["loop", "cancelling"]
_CONVERTED = ["source", "output", "profile", "primary", "reference", "kinds", "record"]
_KEYWORDS = [*_CONVERTED, *_CLEANING, *_DEVICE, *_LISTENING, *_RUNNING]
# The types of the keywords that nothing else checks.
_TYPES: dict[str, Any] = {
    "source": str | int | PathLike | None,
    "output": str | int | None,
    "profile": str | PathLike | None,
    "record": str | PathLike | None,
    "kinds": str | list | tuple | None,
    "block_size": Integral | None,
    "baud": Integral | None,
    "host_api": str | None,
    "ecg_device": str | None,
}


def with_keywords(config: Config, keywords: Mapping[str, Any]) -> Config:
    """Check the keywords, and return `config` with them applied."""
    for name in keywords.keys() - _KEYWORDS:
        raise unknown("keyword", name, _KEYWORDS)

    for name in keywords.keys() & _TYPES.keys():
        if not isinstance(keywords[name], _TYPES[name]):
            raise InputError(
                f"{name} cannot be {keywords[name]!r:.40}; docs/reference/python.md says what it takes"
            )

    def among(names: list[str]) -> dict[str, Any]:
        return {name: keywords[name] for name in names if name in keywords}

    config = replace(config, **among(_RUNNING)).with_listening(**among(_LISTENING))
    if profile := keywords.get("profile"):
        loaded = load_profile(str(profile))
        config = replace(config, profile=replace(loaded, output_device=config.profile.output_device))
    if "source" in keywords:
        config = _with_source(
            config, keywords["source"], has_profile=bool(profile), has_mode="mode" in keywords
        )
    if path := keywords.get("record"):
        check_recordable(path)
        config = config.with_sink(RecordTo(Path(path)))
    elif "record" in keywords:
        config = config.without_sink(RecordTo)
    settings = _with_cleaning(config.settings, among(_CLEANING))
    config = config.with_profile(**among(_DEVICE), **_wiring(keywords), settings=settings)
    return replace(config, guesses_mode=config.guesses_mode and "mode" not in keywords)


def _with_source(config: Config, name: object, has_profile: bool, has_mode: bool) -> Config:
    """Choose a file or a device by its name. A name is a file's if it has a suffix and the file exists."""
    if not has_profile:  # the channels and the rate that were chosen belonged to the last source
        config = config.with_profile(primary=None, reference=None, rate=None, kinds=())
    if isinstance(name, PathLike) or (isinstance(name, str) and Path(name).suffix and Path(name).is_file()):
        return config.with_source(
            FileSource(Path(name), is_sound_alone=has_mode), guesses_mode=not has_profile
        )
    if name is not None:
        config = config.with_profile(device=str(name))
    if config.profile.is_ecg_sensor:
        config = config.with_settings(config.settings.in_mode("ecg"))
    return config.with_source(LiveSource())


def _wiring(keywords: Mapping[str, Any]) -> dict[str, Any]:
    """Convert the keywords that name an output or channels to the entries of a profile."""
    wiring: dict[str, Any] = {}
    if "output" in keywords:
        output = NO_OUTPUT if keywords["output"] is None else str(keywords["output"])
        wiring["output_device"] = None if output == "auto" else output
    if "primary" in keywords:
        wiring["primary"] = keywords["primary"] and str(keywords["primary"])
    if "reference" in keywords:
        given = keywords["reference"]
        wiring["reference"] = tuple(map(str, given if isinstance(given, list | tuple) else [given or "none"]))
    if "kinds" in keywords:
        given = keywords["kinds"] or ()
        wiring["kinds"] = tuple(given.split(",") if isinstance(given, str) else map(str, given))
    return wiring


def _with_cleaning(settings: Settings, cleaning: dict[str, Any]) -> Settings:
    settings = settings.in_mode(cleaning.get("mode", settings.mode))
    if "parameters" in cleaning or cleaning.get("algorithm", settings.algorithm) != settings.algorithm:
        cleaning["parameters"] = parameters_from(cleaning.get("parameters"))
    return replace(settings, **cleaning)
