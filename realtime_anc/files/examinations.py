"""Recordings grouped by their examination, and the changes that the list of them offers."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

from realtime_anc.errors import InputError
from realtime_anc.files.labels import Labels
from realtime_anc.files.track_file import amend, files_of_recording

LONGEST_NAME = 200
GOOD = "good"  # the quality of a take that is worth keeping


def new_examination() -> str:
    return datetime.now().astimezone().isoformat(timespec="microseconds")


def grouped(recordings: Iterable[Labels]) -> list[list[Labels]]:
    """From the newest first, to examinations in that order, each with its takes from the oldest."""
    groups: dict[object, list[Labels]] = {}
    for labels in recordings:  # takes under two names are never shown as one person's
        groups.setdefault(
            (labels.examination, labels.patient) if labels.examination else id(labels), []
        ).append(labels)
    return [takes[::-1] for takes in groups.values()]


def chosen_takes(takes: Sequence[Labels]) -> list[Labels]:
    """Pick each site's take: its newest good one, else its newest. They come oldest first."""
    chosen: dict[object, Labels] = {}
    for take in takes:
        place = take.site or take.path, str(take.details.get("mode"))
        if take.quality == GOOD or place not in chosen or chosen[place].quality != GOOD:
            chosen[place] = take
    return list(chosen.values())


def assign(takes: Sequence[Labels], examination: str, patient: str) -> None:
    for take in takes:
        amend(take.path, examination=examination, patient=patient.strip()[:LONGEST_NAME])


def check_not_recording(takes: Sequence[Labels], under_way: Path | None) -> None:
    if any(take.path == under_way for take in takes):
        raise InputError("that take is still being recorded; stop it first")


def files_of(take: Labels) -> list[Path]:
    return files_of_recording(take.path)
