"""What the window remembers between runs. Volume and despiking are left out on purpose."""

import json
from collections.abc import Collection
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

import platformdirs

from realtime_anc.errors import AncError, InputError
from realtime_anc.files.output import write_json
from realtime_anc.filters.algorithm import BARE
from realtime_anc.filters.registry import find_algorithm
from realtime_anc.settings import Settings

VERSION = 1


def preferences_path() -> Path:
    """Give the file in which the preferences are kept."""
    return platformdirs.user_config_path("realtime-anc", False) / "window.json"


@dataclass
class Preferences:
    """The choices that outlast a run."""

    theme: str = "system"
    geometry: str = ""
    recordings_folder: str = ""
    open_folder: str = ""
    export_folder: str = ""
    last_device: str = ""
    output_device: str = ""
    one_channel_devices: list[str] = field(default_factory=list)
    hidden_lanes: list[str] = field(default_factory=lambda: ["Room"])
    shows_average: bool = True
    auto_level: bool = True
    sweep_mm_per_s: float = 25.0
    gain_mm_per_mv: float = 10.0
    sound_mode: str = "heart"
    cleaning: dict[str, Any] = field(default_factory=dict)  # by mode

    @classmethod
    def load(cls) -> "Preferences":
        """Read the preferences. Whatever is missing or damaged takes its default."""
        stored = _stored()
        defaults = cls()
        names = (entry.name for entry in fields(cls))
        loaded = cls(**{n: stored[n] for n in names if type(stored.get(n)) is type(getattr(defaults, n))})
        loaded.remember_lanes(loaded.hidden_lanes)
        return loaded

    def save(self) -> None:
        """Write the preferences, and keep what a newer release stored.

        Failing to remember is no reason to trouble the user.
        """
        with suppress(AncError, OSError):
            preferences_path().parent.mkdir(parents=True, exist_ok=True)
            write_json(
                preferences_path(), {"version": VERSION} | _stored() | asdict(self), will_be_retried=True
            )

    @property
    def folder_for_recordings(self) -> Path:
        return Path(self.recordings_folder or platformdirs.user_documents_path() / "realtime-anc")

    def remember_lanes(self, hidden: Collection[str]) -> None:
        """Keep which of a sound's lanes are hidden. A lead's name could name a person, and is not kept."""
        self.hidden_lanes = [name for name in ("Raw", "Room", "Pitch") if name in hidden]

    def remember(self, settings: Settings, with_mode: bool) -> None:
        if with_mode and settings.kind.is_played:
            self.sound_mode = settings.mode
        names = ("algorithm", "parameters", "band", "mains", "suppress")
        self.cleaning[settings.mode] = {name: getattr(settings, name) for name in names}

    def settings_for(self, mode: str | None) -> Settings:
        """Give the cleaning that was last used in a mode. With no mode, use the last one for sound."""
        mode = mode or ("lung" if self.sound_mode == "lung" else "heart")
        with suppress(InputError, TypeError):
            settings = Settings(mode, **self.cleaning.get(mode, {}))
            if isinstance(settings.parameters, dict):
                find_algorithm(settings.algorithm).values(BARE, settings.parameters)
                return settings
        return Settings(mode)


def _stored() -> dict[str, Any]:
    try:
        stored = json.loads(preferences_path().read_bytes())
    except (OSError, ValueError):
        return {}
    return stored if isinstance(stored, dict) else {}
