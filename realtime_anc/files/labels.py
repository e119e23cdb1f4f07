"""What a recording's sidecar says about the examination, and the recordings that a folder holds."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

from realtime_anc.errors import InputError
from realtime_anc.files.sidecar import read_sidecar
from realtime_anc.settings import Settings

_LONGEST_S = 1e9
_SETTINGS = ("mode", "algorithm", "parameters", "band", "mains", "despike", "suppress", "reference_delay_ms")


@dataclass(frozen=True)
class Labels:
    """Any file has these. What it does not say, or says in a damaged way, is left empty."""

    path: Path
    started: datetime | None = None
    seconds: float | None = None
    site: str = ""
    note: str = ""
    examination: str = ""  # the same for the recordings of one examination
    source: str = ""
    settings: Settings | None = None  # the last that held
    marks: list[str] = field(default_factory=list)


def labels_of(path: Path) -> Labels:
    try:
        document = read_sidecar(path)
    except InputError:
        return Labels(path)
    started = seconds = settings = None
    source, marks = "", []
    with suppress(KeyError, TypeError, ValueError, OverflowError, OSError):
        started = datetime.fromisoformat(document["started"]).astimezone()
    with suppress(KeyError, TypeError, ZeroDivisionError):
        length_s = document["frames"] / document["rate"]
        seconds = length_s if 0 <= length_s < _LONGEST_S else None
    with suppress(KeyError, TypeError, ValueError, AttributeError):
        details: dict[str, Any] = [document, *document.get("changes", [])][-1]["details"]
        source = str(details.get("source") or "")
        recorded = Settings(**{name: details[name] for name in _SETTINGS if name in details})
        if isinstance(recorded.algorithm, str) and isinstance(recorded.parameters, dict):
            settings = recorded
    with suppress(KeyError, TypeError):
        marks = [str(mark["name"]) for mark in document["marks"]]
    site, note, examination = (str(document.get(key) or "") for key in ("site", "note", "examination"))
    return Labels(path, started, seconds, site, note, examination, source, settings, marks)


def recordings_in(folder: Path) -> list[Labels]:
    """With those in its subfolders, the newest first."""

    def found() -> Iterator[Labels]:
        for path in folder.rglob("*"):
            if path.suffix.lower() == ".wav" and not any(
                part[0] == "." for part in path.relative_to(folder).parts
            ):
                with suppress(OSError):
                    if (labels := labels_of(path)).started:
                        yield labels

    return sorted(found(), key=lambda labels: (labels.started, labels.path), reverse=True)
