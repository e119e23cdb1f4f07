"""Opens a file of any format, in two steps: `contents` says what each channel is, and `choosing` picks."""

import math
import os
import re
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from pathlib import Path

from realtime_anc.errors import Action, InputError, Notice, Remedy, channel_remedy
from realtime_anc.files.channel_kinds import OTHER, public_kind
from realtime_anc.files.channels import find_signal, listing, matches, primary_selectors, without_none
from realtime_anc.files.protection import is_recording, is_result
from realtime_anc.files.read.choosing import chosen_channels, recording_of
from realtime_anc.files.read.contents import Hints, identify
from realtime_anc.files.read.file_track import SAME_RATE, FileTrack, Part
from realtime_anc.files.read.formats import open_source
from realtime_anc.files.read.selection import Calibration, Selection
from realtime_anc.files.read.source import Source, give_a_rate
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Track
from realtime_anc.kinds import SOUND

_ANY_RATE = 1000.0
_BY_DEFAULT = Selection()


def open_recording(path: str | Path, selection: Selection = _BY_DEFAULT) -> Recording:
    """Open every sound and every ECG lead in a file, or those that were selected.

    Raises:
        InputError: the file cannot be read, or something that it lacks has to be given.
    """
    source, hints, second_files = _opened(Path(path), selection)
    contents = identify(source, hints)
    if contents.doubt:
        raise contents.doubt
    chosen = chosen_channels(contents, hints, selection.is_sound_alone)
    return _finished(recording_of(source, contents, chosen, hints, second_files), selection)


def open_track(path: str | Path, selection: Selection = _BY_DEFAULT) -> Track:
    """Open one primary with its references, for a command that can take no more."""
    source, hints, second_files = _opened(Path(path), selection)
    if hints.wants_all or len(hints.primaries) > 1:
        raise InputError(f"this command takes one lead; choose one of {listing(source.names, source.roles)}")
    contents = identify(source, hints)
    if contents.doubt:
        raise contents.doubt
    return _finished(recording_of(source, contents, [contents.main], hints, second_files), selection).main


def open_every_channel(path: Path, selection: Selection) -> list[Track]:
    """Open a track for each rate, the main channel's first. Its channels are in order, with their kinds."""
    source, hints, _ = _opened(path, selection)
    contents = identify(source, hints)
    main = Part(source, [contents.main])
    _check_rate(source.path, main.rate, selection)
    groups: dict[object, list[int]] = {source.extent(contents.main): []}
    for index in source.choices:
        with suppress(InputError):
            source.check(index)
            groups.setdefault(source.extent(index), []).append(index)
    first = groups[source.extent(contents.main)]
    if others := [name for index, name in source.choices.items() if index not in first]:
        message = "at another rate or unreadable; those that can be read are in other_rates"
        source.warn("other-rates", f"has {', '.join(others)} {message}")
    tracks: list[Track] = []
    for picks in (picks for picks in groups.values() if source.extent(picks[0])[1]):
        track = FileTrack([Part(source, picks)], OTHER, len(picks))
        kinds = (public_kind(contents.kinds.get(index, OTHER)) for index in picks)
        track.channels = tuple(
            replace(each, kind=kind) for each, kind in zip(track.channels, kinds, strict=True)
        )
        tracks.append(track)
    return tracks


def channels_in(path: Path) -> dict[int, str]:
    """List a file's channels by their indices, even if it leaves its rate or its decimal mark in doubt."""
    for rate, decimal in ((None, None), (_ANY_RATE, None), (_ANY_RATE, "point")):
        with suppress(InputError):
            return open_source(path, rate, decimal).choices
    return {}


def _opened(path: Path, selection: Selection) -> tuple[Source, Hints, list[Source]]:
    """Open the file and any second files of references, and find the channels that the user named."""
    rate = selection.rate
    decimal = selection.decimal
    if rate is not None and not (isinstance(rate, Real) and 0 < rate < math.inf):
        raise InputError(f"{rate!r} is not a sample rate", give_a_rate("give {} in hertz, such as 500"))
    source = open_source(path, rate, decimal)

    def found(selectors: list[str]) -> list[int]:
        indices = (find_signal(each, source.names, source.roles, source.path.name) for each in selectors)
        return list(dict.fromkeys(indices))

    given = selection.reference or ()
    files = [selector for selector in given if _names_a_file(selector, source)]
    references = found(without_none([selector for selector in given if selector not in files]))
    selectors = primary_selectors(selection.primary, source.names)
    hints = Hints(
        selection.mode,
        primaries=found([selector for selector in selectors if selector is not None]),
        wants_all=not selectors,
        references=None if selection.reference is None else references,
        kinds=selection.kinds,
        keeps_swapped_plugs=selection.keeps_swapped_plugs,
    )
    return source, hints, [open_source(Path(name), rate, decimal) for name in dict.fromkeys(files)]


def _names_a_file(selector: str, source: Source) -> bool:
    """Whether a reference that the user typed is a second file, and not a channel of the source."""
    if selector.strip().casefold() == "none" or selector.strip().isdigit() or matches(selector, source.names):
        return False
    return os.path.lexists(selector) or bool(re.search(r"[/\\]|\.[A-Za-z]\w{1,3}$", selector))


def _calibrate(recording: Recording, selection: Selection) -> None:
    """Apply the inversion and the units that were typed, or else those of the rig's profile."""
    tracks = [track for track in recording.tracks if isinstance(track, FileTrack)]
    typed = selection.ecg_calibration
    if typed != Calibration() and all(track.kind is SOUND for track in tracks):
        raise InputError(
            f"{recording.name} is read as a sound, and only an ECG can be inverted or given counts per mV",
            channel_remedy("leave out --invert and --counts-per-mv, or add --mode ecg", "say so with “Kind”"),
        )
    is_ours = is_recording(recording.files[0]) or is_result(recording.files[0])
    rig = {} if is_ours else dict(zip(tracks, selection.rig_calibrations, strict=False))
    for track in tracks:
        calibration = rig.get(track, Calibration())
        if track.kind is SOUND or track.channels[0].unit:
            calibration = replace(calibration, unit=None)
        if track.kind is not SOUND:
            scaling = typed if typed.unit else calibration
            calibration = replace(scaling, is_inverted=typed.is_inverted or calibration.is_inverted)
        track.calibrate(calibration)


def _finished(recording: Recording, selection: Selection) -> Recording:
    """Calibrate a recording, check its rate, and warn if a sound has no reference."""
    main = recording.main
    _calibrate(recording, selection)
    _check_rate(main.files[0], main.rate, selection)
    if main.kind is SOUND and selection.reference is None and not main.references:
        remedy = Remedy(
            "only --suppress can remove noise, unless you add one with --reference",
            "only strong cleaning can remove noise",
            (Action.CLEAN_STRONGLY,),
        )
        main.notices.append(Notice("no-reference", f"{main.name} has no ambient channel", remedy))
    return recording


def _check_rate(path: Path, rate: float, selection: Selection) -> None:
    if selection.rate is not None and not math.isclose(selection.rate, rate, rel_tol=SAME_RATE):
        raise InputError(
            f"{path} says that its rate is {rate:.10g} Hz, not {selection.rate:.10g}",
            channel_remedy("leave out --rate", "leave “Sample rate” empty"),
        )
