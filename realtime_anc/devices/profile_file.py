"""Profiles as versioned TOML files: the shipped ones, and the user's own."""

import tomllib
from dataclasses import fields
from pathlib import Path
from typing import Any

import platformdirs
import tomli_w

from realtime_anc.devices.profile import Profile
from realtime_anc.errors import InputError, unknown
from realtime_anc.files.output import staged
from realtime_anc.files.text_encoding import decoded
from realtime_anc.settings import Settings

VERSION = 1
_MAX_BYTES = 100_000
_NUMBER = (int, float)
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", int: "a whole number", float: "a number"}
_TYPE_NAMES |= {list: "a list", dict: "a table"}

# table -> key -> the types that it takes. A key is the field's name unless `_field_of` says otherwise.
_SCHEMA: dict[str, dict[str, tuple[type, ...]]] = {
    "": {"version": (int,), "description": (str,), "tested_on_hardware": (bool,)},
    "device": {
        "name": (str,),
        "host_api": (str,),
        "output": (str,),
        "rate": _NUMBER,
        "block_size": (int,),
        "slack_blocks": (int,),
        "driver_latency_ms": _NUMBER,
        "wasapi_exclusive": (bool,),
        "baud": (int,),
    },
    "channels": {
        "primary": (str, int),
        "reference": (list, str, int),
        "kinds": (list,),
        "primary_gain_db": _NUMBER,
        "reference_gain_db": _NUMBER,
        "invert_primary": (bool,),
        "invert_reference": (bool,),
        "reference_delay_ms": _NUMBER,
        "unit": (str,),
    },
    "ecg": {
        "name": (str,),
        "rate": _NUMBER,
        "baud": (int,),
        "primary": (str, int),
        "gain_db": _NUMBER,
        "unit": (str,),
        "delay_ms": _NUMBER,
    },
    "cleaning": {
        "mode": (str,),
        "algorithm": (str,),
        "band": (str,),
        "mains": (int, str),
        "despike": (bool,),
        "suppress": _NUMBER,
        "parameters": (dict,),
    },
    "budgets": {"max_latency_ms": _NUMBER, "max_latency_on_windows_ms": _NUMBER, "max_cpu": _NUMBER},
}
_FIELDS = {"name": "device", "output": "output_device"}
_SETTINGS = {field.name for field in fields(Settings)}


def user_folder() -> Path:
    """Return the folder of the user's own profiles."""
    return platformdirs.user_config_path("realtime-anc", False) / "profiles"


def profile_paths() -> dict[str, Path]:
    """Map each profile's name to its file. A user's profile hides a shipped one of the same name."""
    package = Path(__file__).parents[1]
    in_wheel = package / "hardware_profiles"
    in_checkout = package.parent / "hardware_profiles"
    folders = (in_wheel if in_wheel.is_dir() else in_checkout, user_folder())
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.toml"))}


def is_path(name_or_path: str) -> bool:
    """Tell whether the text is a profile's path, and not its name."""
    return name_or_path.lower().endswith(".toml") or Path(name_or_path).name != name_or_path


def load_profile(name_or_path: str) -> Profile:
    """Read and check a profile, given its name or its path."""
    known = profile_paths()
    path = Path(name_or_path) if is_path(name_or_path) else known.get(name_or_path)
    if path is None:
        raise unknown("profile", name_or_path, known)
    try:
        return _from_document(path.stem, tomllib.loads(_read_text(path)))
    except OSError as error:
        raise InputError(f"cannot read the profile {path}: {error.strerror}; check the path") from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; correct that line") from None
    except InputError as error:
        raise error.after(f"{path}: ") from None


def readable_profiles() -> tuple[list[Profile], list[InputError]]:
    """Load every profile. Return those that load, and the errors of the others."""
    profiles = []
    errors = []
    for name in profile_paths():
        try:
            profiles.append(load_profile(name))
        except InputError as error:
            errors.append(error)
    return profiles, errors


def save_profile(profile: Profile, path: Path) -> None:
    """Write a profile as TOML, leaving out the keys that are not set."""
    document: dict[str, Any] = {"version": VERSION}
    for table, keys in _SCHEMA.items():
        for key in keys:
            owner = profile.settings if key in _SETTINGS else profile
            name = _field_of(table, key)
            is_unused = (table == "ecg" or key == "kinds") and getattr(owner, name) == getattr(Profile, name)
            if (value := getattr(owner, name, None)) not in (None, {}) and not is_unused:
                (document.setdefault(table, {}) if table else document)[key] = value
    with staged(path) as draft:
        header = "# A realtime-anc hardware profile. docs/reference/profiles.md explains each key.\n"
        draft.write_text(header + tomli_w.dumps(document), encoding="utf-8")


def _field_of(table: str, key: str) -> str:
    """Name the field of `Profile` or `Settings` that a key of the file sets."""
    field = _FIELDS.get(key, key)
    return f"ecg_{field}" if table == "ecg" else field


def _read_text(path: Path) -> str:
    with path.open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(f"over {_MAX_BYTES // 1000} kB is too long for a profile; check the path")
    return decoded(data)[0]


def _from_document(name: str, document: dict[str, Any]) -> Profile:
    version = document.get("version")
    if version is None:
        raise InputError(f"the format's version is missing; put `version = {VERSION}` on the first line")
    if _checked("", "version", version) != VERSION:
        raise InputError(
            f"version {version!r} is not {VERSION}, which this release reads; upgrade realtime-anc"
        )
    tables = {key: document.pop(key) for key in _SCHEMA if key and isinstance(document.get(key), dict)}
    values = {
        _field_of(table, key): _checked(table, key, value)
        for table, entries in {"": document, **tables}.items()
        for key, value in entries.items()
    }
    del values["version"]
    for key in ("device", "output_device", "ecg_device"):
        if values.get(key, "").isdecimal():
            raise InputError("device numbers change between boots; give the device's name")
    values |= {key: str(values[key]) for key in ("primary", "ecg_primary") if key in values}
    values["kinds"] = tuple(map(str, values.get("kinds", ())))
    if (reference := values.get("reference")) is not None:
        values["reference"] = tuple(map(str, reference if isinstance(reference, list) else [reference]))
    settings = Settings(**{key: values.pop(key) for key in _SETTINGS & values.keys()})
    return Profile(name=name, settings=settings, **values)


def _checked(table: str, key: str, value: Any) -> Any:
    """Return a key's value, after checking that the key belongs in that table and has the right type."""
    if key not in _SCHEMA[table]:
        if table == "" and isinstance(value, dict):
            raise unknown("table", key, [name for name in _SCHEMA if name])
        for home, keys in _SCHEMA.items():
            if key in keys:
                raise InputError(
                    f"{key!r} is misplaced; move it {f'under [{home}]' if home else 'to the top'}"
                )
        raise unknown(f"key in [{table}]:" if table else "key", key, _SCHEMA[table])
    if type(value) not in (kinds := _SCHEMA[table][key]):
        raise InputError(f"{key} = {value!r} should be {_TYPE_NAMES[kinds[-1]]}")
    return value
