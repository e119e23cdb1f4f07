"""Checks a MAT file's structure first, since SciPy believes its sizes and recurses without limit."""

import math
import struct
import zlib
from pathlib import Path
from typing import IO

from realtime_anc.files.read.packed import check_limit, check_unpacked

_MATRIX, _COMPRESSED = 14, 15  # types of element
_PLAIN = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}  # numbers and text
_CELL, _STRUCT, _OBJECT, _CHAR, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 4, 5, 16, 17  # classes of matrix
_PLAIN_PARTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _CHAR: 4, _FUNCTION: 3, _OPAQUE: 4}
_COMPLEX = 0x800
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
    """Raises `InputError` for a file past a limit, and other errors for a damaged one."""

    def __init__(self, path: Path, content: Path) -> None:
        self._path, self._matrices, unpacked = path, 0, 0
        with content.open("rb") as file:
            head = file.read(128)
            self._order = "<" if head.endswith(b"IM") else ">"
            is_version_5 = len(head) == 128 and 0 not in head[:4]
            while is_version_5 and len(tag := file.read(8)) == 8:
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
        left, children, parts = size, 0, list[tuple[int, bytes]]()
        while left >= 8:
            tag = self._reader.read(8)
            kind, length = struct.unpack(f"{self._order}II", tag)
            small, kind = divmod(kind, 1 << 16)  # a small element lies within its tag
            if (length := 0 if small else length) > (left := left - 8):
                raise ValueError("a part is larger than its variable")
            left -= (padded := min(left, length + -length % 8))
            if kind == _MATRIX and not small:
                children += 1
                self._check_matrix(padded, depth + 1)
            elif kind in _PLAIN and not children and len(parts) < 8:
                parts.append((small or length, tag[4:] if small else self._take(padded)))
            else:
                raise ValueError("a part is of no known type")
        self._take(left)
        if size and self._expected(parts, size) != (len(parts), children):
            raise ValueError("a variable has parts missing or left over")

    def _expected(self, parts: list[tuple[int, bytes]], size: int) -> tuple[int, int]:
        """How many plain parts and matrices SciPy will read. With others there, it reads stray memory."""
        flags, _ = struct.unpack(f"{self._order}II", parts[0][1])
        kind, is_complex = flags & 0xFF, bool(flags & _COMPLEX)
        if kind in (_FUNCTION, _OPAQUE):
            return _PLAIN_PARTS[kind], 1
        shape = struct.unpack_from(f"{self._order}{min(parts[1][0] // 4, 32)}i", parts[1][1])
        count = math.prod(map(abs, shape))
        if kind in (_CELL, _STRUCT, _OBJECT):
            check_limit(self._path, count, _MOST_MATRICES, "variables, cells and fields")
            if kind != _CELL:  # the last two parts are the width of a field's name, and the names
                count *= parts[-1][0] // struct.unpack_from(f"{self._order}i", parts[-2][1])[0]
            return _PLAIN_PARTS[kind], count
        if kind != _SPARSE and count > max(size, _MOST_MATRICES):
            raise ValueError("a variable states more values than it holds")
        return _PLAIN_PARTS.get(kind, (6 if kind == _SPARSE else 4) + is_complex), 0

    def _take(self, count: int) -> bytes:
        """Returns the first of these bytes."""
        first = data = self._reader.read(min(count, _STEP))
        while (count := count - len(data)) > 7:
            if not (data := self._reader.read(min(count, _STEP))):
                raise ValueError("it ends early")
        return first + self._reader.read(count)
