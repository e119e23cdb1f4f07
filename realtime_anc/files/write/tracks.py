"""Merges the tracks of one recording, perhaps at several rates, so that they can be written as one file."""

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
    """One track that is to be written."""

    description: Description
    frames: int  # may be 0 if this is the only track
    pieces: Iterable[Samples]
    places: Sequence[int]  # a number for each channel, by which the file sorts those of all tracks


def file_order(tracks: Sequence[OutputTrack]) -> list[int]:
    """List the channels in the file's order, as indices into all the tracks' channels, end to end."""
    return np.argsort([place for track in tracks for place in track.places], kind="stable").tolist()


def merged_description(tracks: Sequence[OutputTrack]) -> Description:
    """Describe all the tracks as one, at the highest rate, with all that was done to any of them."""
    if len(tracks) == 1:
        return tracks[0].description
    parts = [track.description for track in tracks]
    order = file_order(tracks)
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
    """Put the tracks side by side. A slower track is interpolated, and a shorter one ends in a gap."""
    if len(tracks) == 1:
        return tracks[0].pieces
    rate = max(track.description.rate for track in tracks)
    order = file_order(tracks)
    frames = max(round(track.frames * rate / track.description.rate) for track in tracks)
    return (block[:, order] for block in side_by_side([_at_rate(track, rate, frames) for track in tracks]))


def padded_to(track: OutputTrack, frames: int) -> Iterable[Samples]:
    """Give a track's pieces, followed by a gap that makes them up to that many frames."""
    return itertools.chain(track.pieces, gap(frames - track.frames, len(track.places)))


def _at_rate(track: OutputTrack, rate: float, frames: int) -> Iterator[Samples]:
    """Bring a track to a higher rate, and to that many frames."""
    step = track.description.rate / rate
    if step == 1:
        yield from padded_to(track, frames)
        return
    done = 0
    first = 0
    held = np.empty((0, len(track.places)))
    for piece in in_blocks(track.pieces, max(1, int(PIECE * step))):
        first += max(0, len(held) - 1)
        held = np.concatenate([held[-1:], piece])
        if first + len(held) >= track.frames:
            stop = min(frames, round(track.frames / step))
        else:
            stop = min(frames, math.floor((first + len(held) - 1) / step) + 1)
        yield interpolate(held, np.arange(done, stop) * step - first)
        done = stop
    yield from gap(frames - done, len(track.places))
