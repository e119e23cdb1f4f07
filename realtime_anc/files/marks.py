"""Keeps a file's marks, measurements, edits and note beside it. Its samples are never touched.

Our own recordings have them in their sidecar, and any other file in `NAME.marks.json`. Where neither can be
written they go to the user's data folder, under a digest of the file's content. All these places count.
"""

import hashlib
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from realtime_anc.errors import AncError, InputError, Notice
from realtime_anc.files.identity import identity_of, read_sidecar
from realtime_anc.files.output import write_failure, write_json
from realtime_anc.files.privacy import make_private_folder
from realtime_anc.files.protection import MARKS_ENDING
from realtime_anc.files.sidecar import FORMAT, VERSION, read_document, sidecar_path

# The keys of the lists.
MARKS = "marks"
BEAT_EDITS = "beat_edits"
MEASUREMENTS = "measurements"
INVERTED = "inverted_leads"  # marks at time 0, named by the lead's number
WAVE_EDGES = "wave_edges"  # marks on the average beat, whose R peak is at `_R_PEAK_S`
_REMOVED = {key: f"removed_{key}" for key in (BEAT_EDITS, MEASUREMENTS, INVERTED, WAVE_EDGES)}
_REMOVED[MARKS] = "removed"

_R_PEAK_S = 1.0
_LATEST_S = 1e9
_CHUNK = 65_536  # bytes
_MOST_CHUNKS = 256  # so the digest of a file of over 16 MiB reads only parts of it


class Mark(NamedTuple):
    """A named moment."""

    time_s: float
    name: str


class Measurement(NamedTuple):
    """A span between callipers."""

    start_s: float
    stop_s: float
    lead: int | None = None  # of an ECG, from 0
    name: str = ""


Entry = Any  # a `Measurement` in the list of those, and a `Mark` in every other


class Marks:
    """The marks, measurements, edits and note of one recording. Each change is saved at once.

    `files` hold the recording, and the first of them names it. Make this when the recording is opened, so
    that it can tell if the file is moved or replaced later.
    """

    def __init__(self, files: Sequence[Path], seconds: float) -> None:
        self._path = files[0]
        self._stamp = _stamp_of(files[0])
        self._identity = identity_of(self._path)
        self._digest = _digest_of(file for file in files if file.suffix != ".json")
        self._private = _private_place(self._digest)
        self._known: dict[str, list[Entry]] = {key: [] for key in _REMOVED}
        self.undoable: list[tuple[set[Mark], set[Mark]]] = []  # changes of beat edits: added and removed
        self.note = ""
        self.notices: list[Notice] = []
        try:
            self._known[MARKS] = self._adopt_those_by_path(seconds) or self._load(MARKS)
            self._known |= {key: self._load(key) for key in _REMOVED if key != MARKS}
            documents = map(_document_at, [self._private, *self._places_beside()])
            self.note = next((str(each["note"] or "") for each in documents if "note" in each), "")
        except InputError as error:
            self.notices.append(Notice("marks", str(error)))

    @property
    def known(self) -> list[Mark]:
        """The named moments, in order of time."""
        return self._known[MARKS]

    @property
    def beat_edits(self) -> list[Mark]:
        return self._known[BEAT_EDITS]

    @property
    def measurements(self) -> list[Measurement]:
        return self._known[MEASUREMENTS]

    @property
    def inverted_leads(self) -> set[int]:
        return {int(mark.name) for mark in self._known[INVERTED] if mark.name.isdecimal()}

    @property
    def wave_edges(self) -> dict[str, float]:
        """The edges that the user has set, by their names, in seconds from the R peak."""
        return {mark.name: mark.time_s - _R_PEAK_S for mark in self._known[WAVE_EDGES]}

    def set_wave_edges(self, edges: Mapping[str, float]) -> Path:
        """Save these edges, in seconds from the R peak, in place of all earlier ones. Returns where."""
        wanted = {_rounded(Mark(time_s + _R_PEAK_S, name)) for name, time_s in edges.items()}
        return self.change(wanted, set(self._load(WAVE_EDGES)) - wanted, WAVE_EDGES)

    def invert(self, lead: int) -> None:
        """Turn a lead upside down, or back."""
        entry = [Mark(0.0, str(lead))]
        if lead in self.inverted_leads:
            self.change(removed=entry, key=INVERTED)
        else:
            self.change(added=entry, key=INVERTED)

    def change(
        self, added: Collection[Entry] = (), removed: Collection[Entry] = (), key: str = MARKS
    ) -> Path:
        """Add and remove entries of one list, on top of what other windows have saved.

        Returns the file that they were saved in.
        """
        rounded = set(map(_rounded, added))
        wanted = {*self._load(key), *rounded}
        if self._has_moved:
            wanted.update(self._known[key])
        wanted -= set(removed)
        beside = self._places_beside()
        places = beside[:1] + [place for place in beside[1:] if _exists(place)]
        saved = [place for place in places if self._try_writing(place, key, wanted)]
        if not saved or self._private.exists():
            self._write_private(key, wanted)
        self._known[key] = _in_order(wanted)
        return saved[0] if saved else self._private

    def set_note(self, note: str) -> None:
        """Save the note, in the place where the marks are kept."""
        place = self.change()
        for each in dict.fromkeys([place, *filter(_exists, [self._private])]):
            _write(each, note=note)
        self.note = note

    def close(self) -> None:
        """Save everything in the user's data folder if the file was renamed while it was open.

        What lies beside its old name would not be found again.
        """
        for key, known in self._known.items():
            if known and self._has_moved:
                with suppress(AncError):
                    self.change(key=key)

    @property
    def _has_moved(self) -> bool:
        """Whether the file is gone, or another has taken its place. One that only grew is being recorded."""
        now = _stamp_of(self._path)
        then = self._stamp
        is_same_file = now and then and now[:2] == then[:2] and now[2] >= then[2]
        return not is_same_file or identity_of(self._path) != self._identity

    def _places_beside(self) -> list[Path]:
        """List the files beside the recording that may hold its marks, the best first."""
        if self._has_moved:  # whatever has its name now may be another patient's
            return []
        marks_file = self._path.with_name(self._path.name + MARKS_ENDING)
        is_anothers = _exists(marks_file) and _document_at(marks_file).get("id", "") != self._identity
        places = [] if is_anothers else [marks_file]
        with suppress(InputError):
            # Until it has a length, a recorder may still be rewriting the sidecar.
            if read_sidecar(self._path).get("frames") is not None:
                places.insert(0, sidecar_path(self._path))
        return places

    def _try_writing(self, place: Path, key: str, marks: set[Entry]) -> bool:
        identity = {"id": self._identity} if self._identity else {}
        with suppress(AncError):
            _write(place, **identity, **{key: _entries(marks)})
            return True
        return False

    def _marks_beside(self, key: str) -> set[Entry]:
        return {mark for place in self._places_beside() for mark in _marks_at(place, key)}

    def _load(self, key: str) -> list[Entry]:
        removed = _marks_at(self._private, _REMOVED[key])
        return _in_order((self._marks_beside(key) - removed) | _marks_at(self._private, key))

    def _write_private(self, key: str, marks: set[Entry]) -> None:
        """Save a list in the user's data folder, with the entries beside the file that count as removed."""
        try:
            make_private_folder(self._private.parent)
        except OSError as error:
            raise write_failure(self._private, error) from None
        _write(
            self._private, **{key: _entries(marks), _REMOVED[key]: _entries(self._marks_beside(key) - marks)}
        )

    def _adopt_those_by_path(self, seconds: float) -> list[Mark]:
        """Take over the marks that release 3efee78 stored under a digest of the path.

        They go to the first file at that path which is long enough for them.
        """
        place = _private_place(hashlib.sha256(os.fsencode(self._path.resolve())).hexdigest()[:24])
        if not _exists(place) or "content" in _document_at(place):
            return []
        if any(mark.time_s > seconds + 0.01 for mark in _marks_at(place)):
            return []
        marks = _marks_at(place) | _marks_at(self._private)
        with suppress(AncError):
            self._write_private(MARKS, marks)
            _write(place, content=self._digest)
        if marks:
            message = (
                f"these marks were stored for the path {self._path}; check that they are this recording's"
            )
            self.notices.append(Notice("marks", message))
        return sorted(marks)


def _private_place(key: str) -> Path:
    return platformdirs.user_data_path("realtime-anc", False) / "marks" / f"{key}.json"


def _stamp_of(path: Path) -> tuple[int, int, int] | None:
    with suppress(OSError):
        facts = path.stat()
        return facts.st_dev, facts.st_ino, facts.st_size
    return None


def _digest_of(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for path in files:
        with suppress(OSError), path.open("rb") as file:
            size = file.seek(0, os.SEEK_END)
            digest.update(b"%d " % size)
            for at in range(0, size, max(_CHUNK, size // _MOST_CHUNKS)):
                file.seek(at)
                digest.update(file.read(_CHUNK))
    return digest.hexdigest()[:32]


def _exists(place: Path) -> bool:
    return os.path.isfile(place)  # noqa: PTH113 (it never raises)


def _document_at(place: Path) -> dict[str, Any]:
    try:
        return read_document(place) if _exists(place) else {"format": FORMAT, "version": VERSION}
    except InputError as error:
        raise InputError(
            f"{place} {error}, so its marks are not shown; restore or remove that file"
        ) from None


def _marks_at(place: Path, key: str = MARKS) -> set[Entry]:
    entries = _document_at(place).get(key, ())
    try:
        marks = set(map(_measurement if key.endswith(MEASUREMENTS) else _mark, entries))
    except (KeyError, TypeError, ValueError):
        raise InputError(f"the marks in {place} are damaged; restore that file, or remove them") from None
    return {mark for mark in marks if 0 <= mark[0] < _LATEST_S}


def _mark(entry: dict[str, Any]) -> Entry:
    return Mark(float(entry["time_s"]), str(entry["name"]))


def _measurement(entry: dict[str, Any]) -> Entry:
    start_s, stop_s, lead = float(entry["start_s"]), float(entry["stop_s"]), entry["lead"]
    if stop_s <= start_s:
        raise ValueError(entry)
    return Measurement(start_s, stop_s, None if lead is None else abs(int(lead)), str(entry["name"]))


def _rounded(entry: Entry) -> Entry:
    return type(entry)(*(round(field, 6) if isinstance(field, float) else field for field in entry))


def _in_order(entries: Iterable[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: (entry[0], entry.name))


def _entries(marks: set[Entry]) -> list[dict[str, Any]]:
    return [mark._asdict() for mark in _in_order(marks)]


def _write(place: Path, **entries: object) -> None:
    write_json(place, _document_at(place) | entries, will_be_retried=True, amends=True)
