"""Recognises MP3s, which must never reach libsndfile: its decoder prints messages of its own."""

import re
from pathlib import Path

_FRAME_START = re.compile(rb"\xff[\xe2-\xe7\xf2-\xf7\xfa-\xff]")  # UTF-16's byte-order mark matches too
_FORMAT_CHUNK = re.compile(rb"RIFF.{4}WAVE.*?fmt .{4}(..)", re.DOTALL)
_MPEG_IN_WAV = b"\x50\0", b"\x55\0"
_HEAD = 4096


def head_after_tag(path: Path) -> tuple[bytes, bool]:
    """Read a file's first bytes, past any ID3 tag. Also says whether it has one."""
    with path.open("rb") as file:
        tag = file.read(10)
        has_tag = tag.startswith(b"ID3")
        size = sum(byte << 7 * place for place, byte in enumerate(reversed(tag[6:])))
        file.seek(len(tag) + size if has_tag else 0)
        return file.read(_HEAD), has_tag


def mpeg_container(path: Path) -> str | None:
    """Name the container as FFmpeg does, if the file may hold MPEG audio."""
    head, has_tag = head_after_tag(path)
    if form := _FORMAT_CHUNK.match(head):
        return "wav" if form[1] in _MPEG_IN_WAV else None
    # A tagger may have written over the first frame.
    is_tagged_mp3 = has_tag and not head.startswith((b"fLaC", b"OggS", b"FORM"))
    return "mp3" if is_tagged_mp3 or _FRAME_START.match(head) else None
