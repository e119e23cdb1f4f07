"""Passes samples on a piece at a time, so that memory stays flat however long a file is."""

from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Samples = NDArray[np.float64]

PIECE = 65_536  # frames that are handled at a time


def gap(frames: int, channels: int) -> Iterator[Samples]:
    """Yield that many frames of NaN."""
    for start in range(0, frames, PIECE):
        yield np.full((min(PIECE, frames - start), channels), np.nan)


def with_gaps(
    stored: Callable[[int, int], Iterable[Samples]],
    length: int,
    gaps: Sequence[tuple[int, int]],
    start: int,
    channels: int,
) -> Iterator[Samples]:
    """Put gaps back among `length` frames that `stored(first, stop)` reads, and begin at `start`.

    Each gap is the stored frame that follows it, and the number of frames that are missing.
    """
    first = 0
    for stop, missing in [*gaps, (length, 0)]:
        if start < stop - first:
            yield from stored(first + start, stop)
        start = max(0, start - (stop - first))
        yield from gap(missing - start, channels)
        start = max(0, start - missing)
        first = stop


def skipping(frames: int, pieces: Iterable[Samples]) -> Iterator[Samples]:
    """Leave out the first `frames` frames of the pieces, for formats that cannot seek."""
    for piece in pieces:
        if frames < len(piece):
            yield piece[frames:]
        frames = max(0, frames - len(piece))


def side_by_side(streams: Sequence[Iterable[Samples]], size: int = PIECE) -> Iterator[Samples]:
    """Join the columns of streams of one length, in blocks of `size` frames."""
    return map(np.hstack, zip(*(in_blocks(stream, size) for stream in streams), strict=True))


def in_blocks(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    """Regroup the pieces into blocks of `size` frames. The last may be shorter."""
    held: list[Samples] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= size:
            joined = np.concatenate(held) if len(held) > 1 else piece
            whole = count - count % size
            yield from (joined[start : start + size] for start in range(0, whole, size))
            held = [joined[whole:]] if whole < count else []
            count -= whole
    if count:
        yield np.concatenate(held)
