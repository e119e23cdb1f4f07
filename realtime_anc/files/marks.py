"""Named moments of a file, kept beside it. Its samples are never touched.

Our own recordings have them in their sidecar. Any other file gets `NAME.marks.json`: beside it, or in the
user's data folder if its own cannot be written.
"""

import hashlib
import math
import os
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from realtime_anc.errors import AncError, InputError
from realtime_anc.files.output import write_failure, write_json
from realtime_anc.files.sidecar import FORMAT, VERSION, parse_document, read_sidecar, sidecar_path


class Mark(NamedTuple):
    time_s: float
    name: str


def load_marks(path: Path) -> list[Mark]:
    for place in _places(path):
        if os.path.isfile(place) and "marks" in (document := _document_at(place)):  # noqa: PTH113 (never raises)
            try:
                marks = [Mark(float(entry["time_s"]), str(entry["name"])) for entry in document["marks"]]
            except (KeyError, TypeError, ValueError):
                raise InputError(
                    f"the marks in {place} are damaged; restore that file, or remove them"
                ) from None
            return sorted(mark for mark in marks if math.isfinite(mark.time_s))
    return []


def save_marks(path: Path, marks: Sequence[Mark]) -> Path:
    """Returns where they went. Marks that cannot be read are never replaced."""
    load_marks(path)
    private, beside, *sidecar = _places(path)
    entries = [{"time_s": round(mark.time_s, 6), "name": mark.name} for mark in sorted(marks)]
    if not private.exists():
        place = sidecar[0] if sidecar and not beside.exists() else beside
        with suppress(AncError):
            return _write(place, entries)
    try:
        private.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise write_failure(private, error) from None
    return _write(private, entries)


def _places(path: Path) -> list[Path]:
    """The first that has marks counts."""
    digest = hashlib.sha256(os.fsencode(path.resolve())).hexdigest()[:24]
    places = [
        platformdirs.user_data_path("realtime-anc", False) / "marks" / f"{digest}.json",
        path.with_name(f"{path.name}.marks.json"),
    ]
    with suppress(InputError):
        if read_sidecar(path).get("frames") is not None:  # else a recorder may still be rewriting it
            places.append(sidecar_path(path))
    return places


def _document_at(place: Path) -> dict[str, Any]:
    try:
        return parse_document(place.read_bytes())
    except (OSError, InputError) as error:
        reason = f"cannot be read ({error.strerror})" if isinstance(error, OSError) else error
        raise InputError(
            f"{place} {reason}, so its marks are not shown; restore or remove that file"
        ) from None


def _write(place: Path, entries: list[dict[str, Any]]) -> Path:
    document = _document_at(place) if place.exists() else {"format": FORMAT, "version": VERSION}
    write_json(place, document | {"marks": entries}, is_redone=True)
    return place
