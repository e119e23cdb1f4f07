"""What every format's reader provides: all the channels of one file, before any is chosen."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from realtime_anc.errors import Notice
from realtime_anc.files.channels import Role, role_of
from realtime_anc.files.signal import Channel

Samples = NDArray[np.float64]

PIECE = 65_536  # frames that a reader handles at a time


class Source(ABC):
    full_scale: float | None = None
    mode: str | None = None  # where the file says
    is_audio_format = False
    is_float = False  # an audio format that can hold samples past full scale

    def __init__(self, path: Path) -> None:
        self.path = path
        self.files = [path]  # with those that it refers to
        self.channels: list[Channel] = []
        self.roles: list[Role] = []
        self.notices: list[Notice] = []

    @property
    def names(self) -> list[str]:
        return [channel.name for channel in self.channels]

    @abstractmethod
    def extent(self, channel: int) -> tuple[float, int]:
        """A channel's rate, and its length in frames with the gaps."""

    @abstractmethod
    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        """Frames x picks from frame `start`, in pieces of any modest size. The picks have one rate."""

    def check(self, channel: int) -> None:  # noqa: B027 (most formats have nothing to check)
        """Raise `InputError` if this channel cannot be used, although others may be."""

    def add_channel(self, name: str, unit: str | None = None, role: Role | None = None) -> None:
        name = name.strip() or f"channel {len(self.channels) + 1}"
        self.channels.append(Channel(name, (unit or "").strip() or None))
        self.roles.append(role or role_of(name))

    def warn(self, code: str, message: str) -> None:
        self.notices.append(Notice(code, f"{self.path.name} {message}"))

    def warn_unfinished(self, seconds: float) -> None:
        self.warn(
            "unfinished-file", f"was cut short or never closed; reading the {seconds:.2f} s that it holds"
        )


def gap(frames: int, channels: int) -> Iterator[Samples]:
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
        start, first = max(0, start - missing), stop


def skipping(frames: int, pieces: Iterable[Samples]) -> Iterator[Samples]:
    """`pieces` without their first `frames` frames, for formats that cannot seek."""
    for piece in pieces:
        if frames < len(piece):
            yield piece[frames:]
        frames = max(0, frames - len(piece))


def in_blocks(pieces: Iterable[Samples], size: int) -> Iterator[Samples]:
    """The same frames in blocks of `size`; the last may be shorter."""
    held: list[Samples] = []
    count = 0
    for piece in pieces:
        held.append(piece)
        count += len(piece)
        if count >= size:
            joined = np.concatenate(held) if len(held) > 1 else piece
            whole = count - count % size
            yield from (joined[start : start + size] for start in range(0, whole, size))
            held, count = [joined[whole:]] if whole < count else [], count - whole
    if count:
        yield np.concatenate(held)
