"""Checks a MAT file's structure first, since SciPy believes its sizes and recurses without limit."""

import math
import struct
import zlib
from pathlib import Path
from typing import IO

from realtime_anc.files.read.packed import check_limit, check_unpacked

_INT32, _MATRIX, _COMPRESSED = 5, 14, 15  # types of element
_CELL, _STRUCT, _OBJECT, _SPARSE = 1, 2, 3, 5  # classes of matrix
_DEEPEST, _MOST_MATRICES = 32, 50_000
_STEP = 1 << 20


class _Inflated:
    """A compressed element, read forwards."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file, self._left, self._inflater = file, size, zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._inflater.eof:
            if not (packed := self._inflater.unconsumed_tail):
                packed = self._file.read(min(self._left, 4096 if count < 4096 else _STEP))
                self._left -= len(packed)
            if not ((more := self._inflater.decompress(packed, count - len(data))) or packed):
                break
            data += more
        return data


class MatCheck:
    """Raises `ValueError` or `struct.error` for a damaged file, and `InputError` for one past a limit."""

    def __init__(self, path: Path, content: Path) -> None:
        self._path, self._matrices, unpacked = path, 0, 0
        with content.open("rb") as file:
            head = file.read(128)
            self._order = "<" if head.endswith(b"IM") else ">"
            while (
                len(head) == 128 and 0 not in head[:4] and len(tag := file.read(8)) == 8
            ):  # version 4 has a 0
                kind, size = struct.unpack(f"{self._order}II", tag)
                following = file.tell() + size
                self._reader: IO[bytes] | _Inflated = _Inflated(file, size) if kind == _COMPRESSED else file
                if kind == _COMPRESSED:
                    kind, size = struct.unpack(f"{self._order}II", self._reader.read(8))
                check_unpacked(path, unpacked := unpacked + size)
                self._check_matrix(size, depth=1)
                file.seek(following)

    def _check_matrix(self, size: int, depth: int) -> None:
        self._matrices += 1
        check_limit(self._path, depth, _DEEPEST, "levels of nesting")
        check_limit(self._path, self._matrices, _MOST_MATRICES, "variables, cells and fields")
        left, index, matrix_class = size, 0, 0
        while left >= 8:
            kind, length = struct.unpack(f"{self._order}II", self._reader.read(8))
            length = 0 if kind >> 16 else length  # a small element lies within its tag
            if length > (left := left - 8):
                raise ValueError("a part is larger than its variable")
            padded = min(left, length + -length % 8)
            if kind == _MATRIX:
                self._check_matrix(padded, depth + 1)
            elif index == 0:
                matrix_class = struct.unpack_from(f"{self._order}I", self._take(padded))[0] & 0xFF
            elif index == 1 and kind == _INT32:
                self._check_count(
                    struct.unpack_from(f"{self._order}{min(length // 4, 32)}i", self._take(padded)),
                    matrix_class,
                    size,
                )
            else:
                self._take(padded)
            left, index = left - padded, index + 1
        self._take(left)

    def _check_count(self, shape: tuple[int, ...], matrix_class: int, size: int) -> None:
        count = math.prod(map(abs, shape))
        if matrix_class in (_CELL, _STRUCT, _OBJECT):
            check_limit(self._path, count, _MOST_MATRICES, "variables, cells and fields")
        elif matrix_class != _SPARSE and count > max(size, _MOST_MATRICES):
            raise ValueError("a variable states more values than it holds")

    def _take(self, count: int) -> bytes:
        """Returns the first of these bytes."""
        first = data = self._reader.read(min(count, _STEP))
        while (count := count - len(data)) > 7:
            if not (data := self._reader.read(min(count, _STEP))):
                raise ValueError("it ends early")
        return first + self._reader.read(count)
