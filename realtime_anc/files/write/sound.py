"""Wraps libsndfile's encoders, so that they report a full disk and write tags that players can read."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import soundfile


class _Target(io.FileIO):
    """A file for libsndfile to write to, which keeps the first error that the library would drop.

    The bytes before `origin` are hidden from the library.
    """

    origin = 0
    error: OSError | None = None

    def write(self, data: Any) -> int:
        rest = memoryview(data)
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = error
        return len(data)

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        if whence == io.SEEK_SET:
            offset += self.origin
        return super().seek(offset, whence) - self.origin

    def tell(self) -> int:
        return super().tell() - self.origin


@contextmanager
def sound_writer(
    path: Path, rate: int, channels: int, container: str, subtype: str, title: str = "", comment: str = ""
) -> Iterator[soundfile.SoundFile]:
    """Open a sound file for writing. Leaving the context raises `OSError` unless all was written."""
    with _Target(path, "w+") as target:
        if container == "MP3":  # LAME would store UTF-8 and call it Latin-1
            target.origin = target.write(_id3_tag(title, comment))
            title = comment = ""
        try:
            with soundfile.SoundFile(target, "w", rate, channels, subtype, format=container) as file:
                if title:
                    file.title, file.comment = title, comment
                yield file
        except soundfile.LibsndfileError as error:
            raise target.error or OSError(error.error_string) from None
        if target.error:
            raise target.error


def _id3_tag(title: str, comment: str) -> bytes:
    """Make an ID3 tag, in version 2.3 with UTF-16, which Windows reads too."""
    bodies = {
        b"TIT2": b"\x01" + title.encode("utf-16"),
        b"COMM": b"\x01eng" + "\0".encode("utf-16") + comment.encode("utf-16"),
    }
    frames = b"".join(name + len(body).to_bytes(4) + bytes(2) + body for name, body in bodies.items())
    return b"ID3\x03\0\0" + bytes(len(frames) >> shift & 0x7F for shift in (21, 14, 7, 0)) + frames
