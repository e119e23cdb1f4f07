"""Chooses among a file's channels, and groups them into tracks. This is the second step of reading."""

from collections.abc import Sequence
from dataclasses import replace

from realtime_anc.errors import InputError
from realtime_anc.files.channel_kinds import OTHER, REFERENCE_OF, of_kind
from realtime_anc.files.channels import check_not_own_reference
from realtime_anc.files.read.contents import Contents, Hints
from realtime_anc.files.read.file_track import FileTrack, Part, second_file
from realtime_anc.files.read.source import Source
from realtime_anc.files.recording import Recording
from realtime_anc.kinds import ECG, SOUND

_ORDER = (SOUND.name, ECG.name, OTHER)


def chosen_channels(contents: Contents, hints: Hints, is_sound_alone: bool) -> list[int]:
    """Choose the channels that the user named, or else every body signal. Others come only if asked for."""
    if hints.primaries:
        return list(hints.primaries)
    if hints.wants_all or hints.kinds:
        return [*contents.body, *contents.passable]
    main_kind = contents.kinds[contents.main]
    return [index for index in contents.body if contents.kinds[index] == main_kind or not is_sound_alone]


def recording_of(
    source: Source, contents: Contents, chosen: Sequence[int], hints: Hints, second_files: Sequence[Source]
) -> Recording:
    """Make a track of the chosen channels of each kind and rate.

    References that the user named, in this file or in second ones, go to the first track. Naming none takes
    them from every track.
    """
    groups = _grouped(source, contents, chosen, hints)
    tracks: list[FileTrack] = []
    others: list[FileTrack] = []
    for kind, picks in groups:
        if kind == OTHER:
            others.append(_passed_through(source, contents, picks))
            continue
        is_first = not tracks
        if hints.references is not None and (is_first or not (hints.references or second_files)):
            references = list(hints.references)
        else:
            of_its_kind = of_kind(contents.kinds, REFERENCE_OF[kind])
            references = [index for index in of_its_kind if source.extent(index) == source.extent(picks[0])]
        part = Part(source, [*picks, *(index for index in references if index not in picks)])
        parts = [part, *(second_file(other, part) for other in second_files if is_first)]
        tracks.append(FileTrack(parts, kind, len(picks)))
    if not tracks:
        raise InputError(f"the channels chosen from {source.path.name} hold no sound and no ECG; choose one")
    leads = {*contents.body, *groups[0][1]} if groups[0][0] == ECG.name else set()
    is_one_left_out = contents.has_both and len({track.kind for track in tracks}) == 1
    return Recording(tuple(tracks), tuple(others), source.choices, tuple(sorted(leads)), is_one_left_out)


def _grouped(
    source: Source, contents: Contents, chosen: Sequence[int], hints: Hints
) -> list[tuple[str, list[int]]]:
    """Group the channels by their kind, rate and length. The main one's group is the first of its kind."""
    groups: dict[tuple[str, object], list[int]] = {}
    for index in dict.fromkeys(chosen):
        is_needed = index == contents.main or index in hints.primaries
        if is_needed:
            check_not_own_reference(index, hints.references or (), source.path.name)
        elif not _is_readable(source, index):
            source.warn("other-rates", f"has {source.names[index]} unreadable; it is left out")
            continue
        kind = contents.kinds.get(index, OTHER)
        if kind not in REFERENCE_OF or index in (hints.references or ()):
            kind = OTHER
        groups.setdefault((kind, source.extent(index)), []).append(index)
    ordered = [(kind, picks) for (kind, _), picks in groups.items()]
    return sorted(ordered, key=lambda group: (_ORDER.index(group[0]), contents.main not in group[1]))


def _is_readable(source: Source, channel: int) -> bool:
    try:
        source.check(channel)
    except InputError:
        return False
    return source.extent(channel)[1] > 0


def _passed_through(source: Source, contents: Contents, picks: Sequence[int]) -> FileTrack:
    """Make a track of channels that are not cleaned."""
    track = FileTrack([Part(source, picks)], OTHER, len(picks))
    kinds = (contents.kinds.get(index, OTHER) for index in picks)
    shown = (kind if kind in REFERENCE_OF.values() else OTHER for kind in kinds)
    track.channels = tuple(replace(each, kind=kind) for each, kind in zip(track.channels, shown, strict=True))
    return track
