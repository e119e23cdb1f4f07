"""One visit of one patient, and the takes that were recorded in it.

An examination has no file. It is rebuilt from its takes' sidecars, so older recordings need no migration.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.labels import Labels, labels_of, recordings_in
from realtime_anc.files.track_file import amend
from realtime_anc.kinds import MODES
from realtime_anc.review.chest import SITES
from realtime_anc.review.phrases import date_and_time
from realtime_anc.review.quality import GOOD, worth_of

LONGEST_NAME = 200


def new_identity() -> str:
    """Make an identity that no other examination has."""
    return datetime.now().astimezone().isoformat(timespec="microseconds")


@dataclass(frozen=True)
class Examination:
    """A patient's name, a message, and takes. It never changes; its methods give a new one."""

    patient: str = ""
    message: str = ""  # to whoever gets it
    takes: tuple[Labels, ...] = ()  # the oldest first
    identity: str = field(default_factory=new_identity)  # empty for recordings that belong to none

    @property
    def date(self) -> datetime | None:
        return next((take.started for take in self.takes if take.started), None)

    @property
    def date_text(self) -> str:
        return date_and_time(self.date)

    @property
    def best_takes(self) -> list[Labels]:
        """The best take of each site, the newest among equals, and every take that has no site."""
        best: dict[object, Labels] = {}
        for take in self.takes:
            place = take.site or take.path, take.mode
            if place not in best or worth_of(take.quality) >= worth_of(best[place].quality):
                best[place] = take
        return list(best.values())

    def best_take_at(self, site: str, mode: str | None = None) -> Labels | None:
        """Give a site's best take. An ECG has no site, so it is found by its `mode`."""
        takes = (
            take for take in reversed(self.best_takes) if take.site == site and (site or take.mode == mode)
        )
        return next(takes, None)

    def next_site(self, mode: str) -> str | None:
        """Give the first site that has no take yet, or else the first whose take has failed."""
        takes = {site: self.best_take_at(site) for site in SITES[mode]}
        missing = [site for site, take in takes.items() if not take]
        failed = [site for site, take in takes.items() if take and take.quality not in (GOOD, "")]
        return next(iter(missing + failed), None)

    def with_take(self, take: Labels) -> "Examination":
        """Add a take, or put it in the place of what was known of it."""
        takes = {each.path: each for each in (*self.takes, take)}
        return replace(self, takes=tuple(takes.values()))

    def reread(self) -> "Examination":
        """Read its takes' sidecars again. Some may have been deleted, renamed or moved to another."""
        found = (labels_of(take.path) for take in self.takes)
        takes = tuple(take for take in found if take.examination == self.identity)
        if not takes:
            return replace(self, takes=())
        return replace(self, takes=takes, patient=takes[0].patient, message=_message_of(takes))

    def store(self) -> None:
        """Write the patient and the message into each take's sidecar. They may have been typed later."""
        for take in map(labels_of, (take.path for take in self.takes)):
            if not take.started:  # it is another program's file, or has been deleted
                continue
            entries = {"examination": self.identity, "patient": self.patient, "message": self.message}
            if take.message and take.note == take.message:  # the note was a copy of it
                entries["note"] = self.message
            if any(getattr(take, key) != value for key, value in entries.items()):
                amend(take.path, **entries)


def patient_name(typed: str) -> str:
    """Tidy a name as it was typed."""
    return " ".join(typed.split())[:LONGEST_NAME]


def take_title(take: Labels) -> str:
    """Name a take for a list, by its site or mode and its date. Another program's file has only its name."""
    if not take.started:
        return take.path.name
    return f"{site_title(take)}  {date_and_time(take.started)}".strip()


def site_title(take: Labels) -> str:
    """Name a take's site or, if it has none, its mode."""
    return take.site.capitalize() or (MODES[take.mode].title if take.mode in MODES else "")


def examinations_of(takes: Iterable[Labels], groups_unassigned: bool = False) -> list[Examination]:
    """Group takes in the order given. Takes under two names are never one examination.

    A take with no examination stands alone, unless `groups_unassigned`.
    """
    groups: dict[object, list[Labels]] = {}
    for take in takes:
        is_alone = not (take.examination or groups_unassigned)
        groups.setdefault(take.path if is_alone else (take.examination, take.patient), []).append(take)
    return [
        Examination(group[0].patient, _message_of(group), tuple(group), group[0].examination)
        for group in groups.values()
    ]


def examinations_in(folder: Path) -> list[Examination]:
    """List those in a folder, the newest first."""
    found = examinations_of(reversed(recordings_in(folder)))
    return sorted(found, key=lambda each: each.takes[-1].started or datetime.min, reverse=True)


def visits_of(patient: str, examinations: Sequence[Examination]) -> list[Examination]:
    """Pick those under one name, whatever its letter case. An empty name matches nothing."""
    name = patient_name(patient).casefold()
    return [each for each in examinations if name and patient_name(each.patient).casefold() == name]


def last_take_at(
    site: str, mode: str, current: Examination, examinations: Sequence[Examination]
) -> Labels | None:
    """Find the take that stands for a site in the same patient's latest earlier visit that has one."""
    for visit in visits_of(current.patient, examinations):
        is_earlier = not (current.date and visit.date) or visit.date < current.date
        if visit.identity != current.identity and is_earlier and (take := visit.best_take_at(site, mode)):
            return take
    return None


def check_not_recording(takes: Sequence[Labels], under_way: Path | None) -> None:
    """Refuse to change a take that is still being recorded."""
    if any(take.path == under_way for take in takes):
        raise InputError("that take is still being recorded; stop it first")


def _message_of(takes: Sequence[Labels]) -> str:
    return next((take.message for take in reversed(takes) if take.message), "")
