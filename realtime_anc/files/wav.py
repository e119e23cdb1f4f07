"""Writes the header of a growing WAV, and finds the samples of one that was never finished.

libsndfile can keep a growing file's header up to date, but soundfile offers that only through a private call.
And libsndfile believes the length in a header that was never finished.
"""

import os
import re
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

RIFF_LIMIT = 0xFFFF_FFFF  # bytes; a larger file is RF64
_SEE_DS64 = 0xFFFF_FFFF
_PCM, _FLOAT, _ALAW, _ULAW, _EXTENSIBLE = 1, 3, 6, 7, 0xFFFE
_SUBTYPES = {
    (_PCM, 1): "PCM_U8",
    (_PCM, 2): "PCM_16",
    (_PCM, 3): "PCM_24",
    (_PCM, 4): "PCM_32",
    (_FLOAT, 4): "FLOAT",
    (_FLOAT, 8): "DOUBLE",
    (_ALAW, 1): "ALAW",
    (_ULAW, 1): "ULAW",
}
_TAGS = (b"ID3", b"TAG", b"APETAGEX")  # what players append outside any chunk
_LONGEST_PADDING = 4096


class WavHeader:
    """The header of a 32-bit float WAV. Its length does not depend on the number of frames."""

    def __init__(self, rate: float, channels: int, comment: str) -> None:
        self._frame_bytes = 4 * channels
        whole_rate = max(1, round(rate))
        self._format = struct.pack(
            "<HHIIHHH", _FLOAT, channels, whole_rate, whole_rate * self._frame_bytes, self._frame_bytes, 32, 0
        )
        self._info = b"INFO" + _chunk(b"ICMT", comment.encode() + b"\0")
        self._size = len(self._pack(b"RIFF", 0, _chunk(b"JUNK", bytes(28)), 0, 0))

    def for_frames(self, frames: int) -> bytes:
        """Make the header for that many frames. A JUNK chunk keeps room for the sizes that RF64 needs."""
        data_size = frames * self._frame_bytes
        riff_size = self._size - 8 + data_size
        if riff_size < RIFF_LIMIT:
            return self._pack(b"RIFF", riff_size, _chunk(b"JUNK", bytes(28)), frames, data_size)
        sizes = _chunk(b"ds64", struct.pack("<QQQI", riff_size, data_size, frames, 0))
        return self._pack(b"RF64", _SEE_DS64, sizes, _SEE_DS64, _SEE_DS64)

    def _pack(self, magic: bytes, riff_size: int, sizes: bytes, frames: int, data_size: int) -> bytes:
        return b"".join(
            (
                struct.pack("<4sI4s", magic, riff_size, b"WAVE"),
                sizes,
                _chunk(b"fmt ", self._format),
                _chunk(b"fact", struct.pack("<I", frames)),
                _chunk(b"LIST", self._info),
                struct.pack("<4sI", b"data", data_size),
            )
        )


def wav_samples(frames: ArrayLike) -> bytes:
    """Encode frames x channels as the samples that follow a `WavHeader`."""
    return np.asarray(frames, "<f4").tobytes()


def _chunk(name: bytes, body: bytes) -> bytes:
    return struct.pack("<4sI", name, len(body)) + body + bytes(len(body) % 2)


@dataclass(frozen=True)
class WavData:
    """Describes the samples that a WAV file really holds, whatever length its header states."""

    rate: int
    channels: int
    subtype: str
    frame_bytes: int
    offset: int
    frames: int
    declared_frames: int


def find_wav_data(path: Path) -> WavData | None:
    """Find a WAV's samples. Returns `None` for anything but an uncompressed little-endian WAV or RF64."""
    with path.open("rb") as file:
        try:
            return _walk_chunks(file, os.fstat(file.fileno()).st_size)
        except (struct.error, KeyError, ZeroDivisionError):
            return None


def _walk_chunks(file: BinaryIO, file_size: int) -> WavData | None:
    magic, _, form = struct.unpack("<4sI4s", file.read(12))
    if magic not in (b"RIFF", b"RF64", b"BW64") or form != b"WAVE":
        return None
    chunks = {}
    while True:
        name, size = struct.unpack("<4sI", file.read(8))
        offset = file.tell()
        if name == b"data":
            break
        if not _is_chunk_name(name):
            return None
        chunks[name] = file.read(min(size, 64))
        file.seek(offset + size + size % 2)
    if size == _SEE_DS64 and b"ds64" in chunks:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    tag, channels, rate, _, frame_bytes, bits = struct.unpack_from("<HHIIHH", chunks[b"fmt "])
    if tag == _EXTENSIBLE:
        (tag,) = struct.unpack_from("<H", chunks[b"fmt "], 24)
    if not 0 < rate < 2**31 or frame_bytes != channels * -(-bits // 8):
        return None
    subtype = _SUBTYPES[tag, frame_bytes // channels]
    present = file_size - offset
    real = size if size <= present and _samples_end_at(file, offset + size, file_size) else present
    return WavData(rate, channels, subtype, frame_bytes, offset, real // frame_bytes, size // frame_bytes)


def _samples_end_at(file: BinaryIO, position: int, file_size: int) -> bool:
    """Whether what follows is padding, a tag or another chunk, and not more samples."""
    file.seek(position)
    after = file.read(_LONGEST_PADDING)
    if len(after) < _LONGEST_PADDING and not any(after):
        return True
    return any(
        rest.startswith(_TAGS)
        or (_is_chunk_name(rest[:4]) and int.from_bytes(rest[4:8], "little") <= file_size - position)
        for rest in (after, after[1:])  # with and without the byte that pads an odd size
    )


def _is_chunk_name(name: bytes) -> bool:
    return bool(re.fullmatch(rb"[ -~]{4}", name))
