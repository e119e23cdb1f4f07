"""Stores what an audio header cannot say: roles, units, the exact rate, settings and gaps.

All of it is in a JSON file beside a recording. The part that never changes, the description, is also
in the audio file's comment, so that a file that travels alone is still read rightly.
"""

import json
import stat
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from realtime_anc.errors import InputError
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.channel_kinds import KINDS
from realtime_anc.files.channels import Role
from realtime_anc.files.protection import COMPANION_ENDINGS, ECG_ENDING
from realtime_anc.files.track import Channel
from realtime_anc.kinds import MODES

FORMAT = "realtime-anc"
VERSION = 1

_LARGEST_NUMBER = 2**53
_MOST_BYTES = 16 << 20  # over a hundred thousand gaps or marks


@dataclass(frozen=True)
class Description:
    """What a reader needs to know about the samples of a file that we write."""

    rate: float
    mode: str | None
    channels: Sequence[Channel]
    roles: Sequence[Role]
    scale: float = 1.0  # what a stored 1 stands for
    processing: str = ""  # what was done to the signal, as far as its reader must know
    prefiltering: str = ""  # the same in EDF's terms
    start_s: float = 0.0  # for a table's time column
    annotations: Annotations = field(default_factory=Annotations)  # for EDF and WFDB results alone
    states_kinds: bool = False  # each channel's kind is stored, as they are of several
    identity: str = ""  # the same in all the files of one recording; see identity.py
    companions: Sequence[str] = ()  # the endings that the files of its further tracks add to its name

    def as_json(self) -> dict[str, Any]:
        """Give the entries that a sidecar and a comment share."""
        channels = [
            {"name": channel.name, "unit": channel.unit, "role": role.value}
            | ({"kind": channel.kind} if self.states_kinds else {})
            for channel, role in zip(self.channels, self.roles, strict=True)
        ]
        head = {"format": FORMAT, "version": VERSION}
        body = {"rate": float(self.rate), "mode": self.mode, "scale": self.scale, "channels": channels}
        optional = {"treatment": self.processing, "id": self.identity, "companions": self.companions}
        return head | body | {key: value for key, value in optional.items() if value}

    def as_comment(self) -> str:
        """Give the text for an audio file's comment."""
        return json.dumps(self.as_json())

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> "Description":
        """Read a description from a sidecar or a comment. Raises `InputError` if it is damaged."""
        try:
            entries = document["channels"]
            description = cls(
                float(document["rate"]),
                document["mode"] if document["mode"] in MODES else None,
                [
                    Channel(str(entry["name"]), entry["unit"] and str(entry["unit"]), str(entry.get("kind")))
                    for entry in entries
                ],
                [Role(entry["role"]) for entry in entries],
                float(document.get("scale", 1)),
                str(document.get("treatment", "")),
                states_kinds=all(entry.get("kind") in KINDS for entry in entries),
                identity=str(document.get("id") or document.get("take", "")),
                companions=_companions_in(document),
            )
            if description.rate > 0 and description.scale > 0:
                return description
        except (KeyError, TypeError, ValueError, AttributeError):
            pass
        raise InputError("is damaged")


def _companions_in(document: dict[str, Any]) -> list[str]:
    if "take" in document:  # release c41c26a gave that key to a sound and the ECG beside it, and to no other
        return [] if document["mode"] == "ecg" else [ECG_ENDING]
    return [ending for ending in COMPANION_ENDINGS if ending in document.get("companions", ())]


def sidecar_path(recording: Path) -> Path:
    """Name a recording's sidecar, whether it exists or not."""
    return recording.with_name(recording.name + ".json")


def _plausible(text: str) -> float:
    number = float(text)
    if not abs(number) < _LARGEST_NUMBER:
        raise ValueError(text)
    return number


def parse_document(text: str | bytes) -> dict[str, Any]:
    """Parse a sidecar or a comment. An error's text says what is wrong, and can follow the file's name."""
    try:
        document = json.loads(
            text,
            parse_int=lambda digits: int(_plausible(digits)),
            parse_float=_plausible,
            parse_constant=_plausible,
        )
    except (ValueError, RecursionError):
        raise InputError("is damaged") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("was not written by realtime-anc")
    if document.get("version") != VERSION:
        raise InputError(f"has version {document.get('version')!r}, which needs a newer realtime-anc")
    return document


def read_document(path: Path) -> dict[str, Any]:
    """Read a sidecar or a file of marks. An error's text can follow the file's name."""
    try:
        facts = path.stat()
        if not stat.S_ISREG(facts.st_mode) or facts.st_size > _MOST_BYTES:
            raise InputError(f"is not a file of at most {_MOST_BYTES >> 20} MiB")
        return parse_document(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})") from None


def has_sidecar(recording: Path) -> bool:
    """Whether one of our sidecars is named after this file, be that the file's own or a stray one."""
    try:
        return bool(read_document(sidecar_path(recording)))
    except InputError:
        return False
