"""Finds the streams that follow one another in an Ogg file. libsndfile reads only the first."""

import io
import mmap
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from realtime_anc.files.read.packed import check_limit

_HEADER = 27  # bytes of a page
_FIRST_PAGE, _LAST_PAGE = 2, 4  # flags
_MOST_STREAMS = 1000


def find_streams(path: Path) -> tuple[list[range], bool]:
    """Find the range of bytes of each stream. Also returns whether all were closed."""
    starts = list[int]()
    ends = 0
    was_first = False
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        for at, flags in _pages(data):
            if flags & _FIRST_PAGE and not was_first:  # those that begin together run side by side
                starts.append(at)
            if flags & _LAST_PAGE:
                ends += 1
            was_first = bool(flags & _FIRST_PAGE)
            check_limit(path, len(starts), _MOST_STREAMS, "streams")
        return list(map(range, starts, [*starts[1:], len(data)])), ends >= len(starts)


def _pages(data: mmap.mmap) -> Iterator[tuple[int, int]]:
    """Yield each whole page's offset and flags."""
    at = 0
    while (at := data.find(b"OggS\0", at)) >= 0 and at + _HEADER <= len(data):
        lengths = data[at + _HEADER : at + _HEADER + data[at + _HEADER - 1]]
        end = at + _HEADER + len(lengths) + sum(lengths)
        is_whole = (
            end == len(data)
            or data[end : end + 4] == b"OggS"
            or (data[at + 5] & _LAST_PAGE and end < len(data))
        )
        if is_whole:
            yield at, data[at + 5]
        at = end if is_whole else at + 1  # another stream may begin where this one was cut


class Section(io.FileIO):
    """Some bytes of a file, as a file."""

    def __init__(self, path: Path, span: range) -> None:
        super().__init__(path)
        self._span = span
        self.seek(0)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origin = (self._span.start, super().tell(), self._span.stop)[whence]
        return super().seek(max(self._span.start, origin + offset)) - self._span.start

    def tell(self) -> int:
        return super().tell() - self._span.start

    def readinto(self, buffer: Any) -> int:
        return super().readinto(memoryview(buffer)[: max(0, len(self._span) - self.tell())]) or 0
