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
_DEEPEST = 32
_MOST_MATRICES = 50_000
_STEP = 1 << 20


class _Inflated:
    """A compressed element, read forwards."""

    def __init__(self, file: IO[bytes], size: int) -> None:
        self._file = file
        self._left = size
        self._inflater = zlib.decompressobj()

    def read(self, count: int) -> bytes:
        data = b""
        while len(data) < count and not self._inflater.eof:
            packed = self._inflater.unconsumed_tail
            if not packed:
                packed = self._file.read(min(self._left, 4096 if count < 4096 else _STEP))
                self._left -= len(packed)
            more = self._inflater.decompress(packed, count - len(data))
            if not (more or packed):
                break
            data += more
        return data


class MatCheck:
    """Walks through the elements of a version 5 MAT file, as soon as it is made.

    It raises `InputError` for a file past a limit, and other errors for a damaged one.
    """

    def __init__(self, path: Path, content: Path) -> None:
        self._path = path
        self._matrices = 0
        unpacked = 0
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
                unpacked += size
                check_unpacked(path, unpacked)
                self._check_matrix(size, depth=1)
                file.seek(following)

    def _check_matrix(self, size: int, depth: int) -> None:
        self._matrices += 1
        check_limit(self._path, depth, _DEEPEST, "levels of nesting")
        check_limit(self._path, self._matrices, _MOST_MATRICES, "variables, cells and fields")
        left = size
        children = 0
        parts = list[tuple[int, bytes]]()
        while left >= 8:
            tag = self._reader.read(8)
            kind, length = struct.unpack(f"{self._order}II", tag)
            small, kind = divmod(kind, 1 << 16)  # a small element lies within its tag
            if small:
                length = 0
            left -= 8
            if length > left:
                raise ValueError("a part is larger than its variable")
            padded = min(left, length + -length % 8)
            left -= padded
            if kind == _MATRIX and not small:
                children += 1
                self._check_matrix(padded, depth + 1)
            elif kind in _PLAIN and not children and len(parts) < 8:
                parts.append((small or length, tag[4:] if small else self._consume(padded)))
            else:
                raise ValueError("a part is of no known type")
        self._consume(left)
        if size and self._expected(parts, size) != (len(parts), children):
            raise ValueError("a variable has parts missing or left over")

    def _expected(self, parts: list[tuple[int, bytes]], size: int) -> tuple[int, int]:
        """Count the plain parts and the matrices that SciPy will read. With others, it reads stray memory."""
        flags, _ = struct.unpack(f"{self._order}II", parts[0][1])
        kind = flags & 0xFF
        is_complex = bool(flags & _COMPLEX)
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
        numeric_parts = 6 if kind == _SPARSE else 4
        if is_complex:
            numeric_parts += 1
        return _PLAIN_PARTS.get(kind, numeric_parts), 0

    def _consume(self, count: int) -> bytes:
        """Read past that many bytes, in flat memory. What it returns begins with the first of them."""
        first = self._reader.read(min(count, _STEP))
        count -= len(first)
        while count > 7:
            data = self._reader.read(min(count, _STEP))
            if not data:
                raise ValueError("it ends early")
            count -= len(data)
        return first + self._reader.read(count)
