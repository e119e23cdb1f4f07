"""Several signals of one recording, perhaps at several rates, written as one file."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from realtime_anc.files.pieces import PIECE, Samples, gap, in_blocks, side_by_side
from realtime_anc.files.sidecar import Description
from realtime_anc.interpolation import interpolate


@dataclass(frozen=True)
class OutputTrack:
    description: Description
    frames: int  # a lone track need not know
    pieces: Iterable[Samples]
    places: Sequence[int]  # of its channels; the file has all tracks' in this order


def file_order(tracks: Sequence[OutputTrack]) -> list[int]:
    """As indices into all the tracks' channels, end to end."""
    return np.argsort([place for track in tracks for place in track.places], kind="stable").tolist()


def merged_description(tracks: Sequence[OutputTrack]) -> Description:
    """At the highest rate. It says all that was done to any of them."""
    if len(tracks) == 1:
        return tracks[0].description
    parts, order = [track.description for track in tracks], file_order(tracks)
    entries = [entry for part in parts for entry in zip(part.channels, part.roles, strict=True)]
    channels, roles = zip(*(entries[index] for index in order), strict=True)
    return replace(
        parts[0],
        rate=max(part.rate for part in parts),
        channels=channels,
        roles=roles,
        processing="; ".join(dict.fromkeys(part.processing for part in parts if part.processing)),
        states_kinds=True,
    )


def merged_pieces(tracks: Sequence[OutputTrack]) -> Iterable[Samples]:
    """A slower track is interpolated, and a shorter one ends in a gap."""
    if len(tracks) == 1:
        return tracks[0].pieces
    rate, order = max(track.description.rate for track in tracks), file_order(tracks)
    frames = max(round(track.frames * rate / track.description.rate) for track in tracks)
    return (block[:, order] for block in side_by_side([_at_rate(track, rate, frames) for track in tracks]))


def lasting(track: OutputTrack, frames: int) -> Iterable[Samples]:
    return itertools.chain(track.pieces, gap(frames - track.frames, len(track.places)))


def _at_rate(track: OutputTrack, rate: float, frames: int) -> Iterator[Samples]:
    """Bring a track to a higher rate, and to that many frames."""
    step = track.description.rate / rate
    if step == 1:
        yield from lasting(track, frames)
        return
    done, first, held = 0, 0, np.empty((0, len(track.places)))
    for piece in in_blocks(track.pieces, max(1, int(PIECE * step))):
        first, held = first + max(0, len(held) - 1), np.concatenate([held[-1:], piece])
        is_last = first + len(held) >= track.frames
        stop = min(
            frames, round(track.frames / step) if is_last else math.floor((first + len(held) - 1) / step) + 1
        )
        yield interpolate(held, np.arange(done, stop) * step - first)
        done = stop
    yield from gap(frames - done, len(track.places))
