"""Reads what a recording's sidecar says about the examination, and lists a folder's recordings."""

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from pathlib import Path
from typing import Any

from realtime_anc.errors import InputError
from realtime_anc.files.identity import is_companion, read_sidecar
from realtime_anc.settings import Settings

_LONGEST_S = 1e9
_SETTINGS = ("mode", "algorithm", "parameters", "band", "mains", "despike", "suppress", "reference_delay_ms")


@dataclass(frozen=True)
class Labels:
    """The labels of one file. What its sidecar does not say, or says in a damaged way, is left empty."""

    path: Path
    started: datetime | None = None
    seconds: float | None = None
    site: str = ""
    note: str = ""
    examination: str = ""  # the same for the recordings of one examination
    patient: str = ""
    message: str = ""  # to whoever gets the examination
    quality: str = ""
    details: dict[str, Any] = field(default_factory=dict)  # the settings and the source, at the end
    marks: list[str] = field(default_factory=list)

    @property
    def source(self) -> str:
        return str(self.details.get("source") or "")

    @property
    def mode(self) -> str:
        return str(self.details.get("mode") or "")

    @cached_property
    def settings(self) -> Settings | None:
        """The settings that held at the recording's end, or `None` if they are missing or damaged."""
        with suppress(TypeError, ValueError, AttributeError):
            recorded = Settings(**{name: self.details[name] for name in _SETTINGS if name in self.details})
            if self.details and isinstance(recorded.algorithm, str) and isinstance(recorded.parameters, dict):
                return recorded
        return None


def labels_of(path: Path) -> Labels:
    """Read a file's labels from its sidecar. A file without one of its own gets empty labels."""
    try:
        document = read_sidecar(path)
    except InputError:
        return Labels(path)
    started = seconds = None
    details = {}
    marks = []
    with suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        started = datetime.fromisoformat(document["started"]).astimezone()
    with suppress(KeyError, TypeError, ZeroDivisionError):
        length_s = document["frames"] / document["rate"]
        seconds = length_s if 0 <= length_s < _LONGEST_S else None
    with suppress(KeyError, TypeError):
        details = {**[document, *document.get("changes", [])][-1]["details"]}
    with suppress(KeyError, TypeError):
        marks = [str(mark["name"]) for mark in document["marks"]]
    texts = {
        key: str(document.get(key) or "")
        for key in ("site", "note", "examination", "patient", "message", "quality")
    }
    return Labels(path, started, seconds, details=details, marks=marks, **texts)


def recordings_in(folder: Path) -> list[Labels]:
    """List the labels of our recordings in a folder and its subfolders, the newest first."""

    def found() -> Iterator[Labels]:
        for parent, inner, names in os.walk(folder):
            inner[:] = [name for name in inner if name[0] != "."]
            place = Path(parent)
            for name in names:
                if name[0] == "." or not name.lower().endswith(".wav") or is_companion(place / name):
                    continue
                labels = labels_of(place / name)
                if labels.started:
                    yield labels

    return sorted(found(), key=lambda labels: (labels.started, labels.path.name), reverse=True)
