"""Reads voice memos and MP3s, through FFmpeg."""

import re
import struct
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.mpeg import head_after_tag
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.packed import check_unpacked
from realtime_anc.files.read.source import Source
from realtime_anc.files.spool import Spool

# FFmpeg is told the container. Left to guess, it would follow a playlist to other files.
_CONTAINERS = {
    "mov": rb".{4}(ftyp|moov|mdat|wide)",
    "aac": rb"\xff[\xf0\xf1\xf8\xf9]",
    "amr": rb"#!AMR",
    "matroska": rb"\x1a\x45\xdf\xa3",
    "asf": rb"\x30\x26\xb2\x75",
}
# Where a WAV and an MP3 state their size in bytes.
_STATED_SIZES = {
    "wav": (re.compile(rb"RIFF(.{4})", re.DOTALL), "<I"),
    "mp3": (re.compile(rb".{13,38}(?:Xing|Info)\0{3}[\x03\x07\x0b\x0f].{4}(.{4})", re.DOTALL), ">I"),
}
_TAG = re.compile(rb"ID3|TAG|Xing|Info")
_SHORT_BY_S = 0.5
_SAMPLE_BYTES = 2  # the size at which a sample counts towards the limit on unpacking


def container_of(path: Path) -> str | None:
    """Name a voice memo's container as FFmpeg does, or give `None` for any other file."""
    head, _ = head_after_tag(path)
    return next((name for name, start in _CONTAINERS.items() if re.match(start, head, re.DOTALL)), None)


def _is_cut_short(path: Path, container: str) -> bool:
    if container not in _STATED_SIZES:
        return False
    pattern, form = _STATED_SIZES[container]
    stated = pattern.match(head_after_tag(path)[0])
    return bool(stated and struct.unpack(form, stated[1])[0] > path.stat().st_size)


class MemoSource(Source):
    """A voice memo or an MP3. It is decoded whole on opening, into a spool."""

    is_audio_format = True
    full_scale = 1.0

    def __init__(self, path: Path, container: str) -> None:
        import av

        super().__init__(path)
        self._spool: Spool | None = None
        self._is_damaged = False
        stated_s = 0.0
        try:
            with (
                path.open("rb") as file,
                av.open(file, "r", format=container, metadata_errors="replace") as media,
            ):
                if not media.streams.audio:
                    raise InputError(f"{path} holds no sound; choose the recording itself")
                stream = media.streams.audio[0]
                self.processing = media.metadata.get("comment", "")
                # The duration of the other containers is only FFmpeg's guess.
                if container in ("mov", "matroska") and stream.duration and stream.time_base:
                    stated_s = float(stream.duration * stream.time_base)
                check_unpacked(path, _SAMPLE_BYTES * stated_s * (stream.rate or 0) * stream.channels)
                self._decode(media.demux(stream))
        except InputError:
            raise
        except (av.FFmpegError, ValueError, AttributeError) as error:
            self._is_damaged = True
            if self._spool is None:
                reason = getattr(error, "strerror", None) or "its coding is unknown"
                raise InputError(
                    f"{path} cannot be decoded ({reason}); copy it again, or convert it to WAV"
                ) from None
        if self._spool is None:
            raise InputError(f"{path} holds no samples; record or copy it again")
        seconds = self._spool.frames / self._rate
        if self._is_damaged or _is_cut_short(path, container) or seconds < stated_s - _SHORT_BY_S:
            self.warn_unfinished(seconds)

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, self._spool.frames if self._spool else 0

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        pieces = self._spool.pieces(start) if self._spool else ()
        return (piece.take(picks, axis=1) for piece in pieces)

    def _decode(self, packets: Iterator[Any]) -> None:
        """Decode the packets into the spool. Parts at another rate are brought to the first one's."""
        import av

        form: tuple[int, str, str] | None = None
        first = None
        for packet in packets:
            try:
                frames = packet.decode()
            except av.InvalidDataError:  # between joined files lie their tags
                self._is_damaged |= not _TAG.search(bytes(packet))
                continue
            for frame in frames:
                first = first or frame
                frame_form = (frame.sample_rate, frame.layout.name, frame.format.name)
                if frame_form != form:
                    form = frame_form
                    planar = av.AudioResampler("dblp", first.layout, first.sample_rate)
                for each in planar.resample(frame):
                    self._append(each.to_ndarray().T, each.sample_rate)

    def _append(self, frames: np.ndarray, rate: int) -> None:
        if self._spool is None:
            self._spool = Spool(frames.shape[1])
            self._rate = rate
            for _ in range(frames.shape[1]):
                self.add_channel("")
        self._spool.append(frames.astype(float))
        check_unpacked(self.path, _SAMPLE_BYTES * self._spool.frames * len(self.channels))
