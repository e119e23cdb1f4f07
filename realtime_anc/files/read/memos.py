"""Voice memos of phones and browsers, through FFmpeg's decoders. They are decoded once, on opening."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError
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
_SAMPLE_BYTES = 2  # as which the limit counts it


def container_of(path: Path, head: bytes) -> str | None:
    if head.startswith(b"ID3") and len(head) >= 10:
        with path.open("rb") as file:
            file.seek(10 + sum(byte << 7 * place for place, byte in enumerate(reversed(head[6:10]))))
            head = file.read(8)
    return next((name for name, start in _CONTAINERS.items() if re.match(start, head, re.DOTALL)), None)


class MemoSource(Source):
    is_audio_format, full_scale = True, 1.0

    def __init__(self, path: Path, container: str) -> None:
        import av

        super().__init__(path)
        self._spool: Spool | None = None
        with path.open("rb") as file:
            try:
                with av.open(file, "r", format=container, metadata_errors="replace") as media:
                    if not media.streams.audio:
                        raise InputError(f"{path} holds no sound; choose the recording itself")
                    stream = media.streams.audio[0]
                    seconds = (media.duration or 0) / av.time_base
                    check_unpacked(path, _SAMPLE_BYTES * seconds * (stream.rate or 0) * stream.channels)
                    planar = av.AudioResampler("dblp")
                    for frame in (
                        each for packed in media.decode(stream) for each in planar.resample(packed)
                    ):
                        self._take(frame.to_ndarray().T, frame.sample_rate)
            except InputError:
                raise
            except (av.FFmpegError, ValueError, AttributeError) as error:
                if self._spool is None:
                    reason = getattr(error, "strerror", None) or "its coding is unknown"
                    raise InputError(
                        f"{path} cannot be decoded ({reason}); copy it again, or convert it to WAV"
                    ) from None
                self.warn_unfinished(self._spool.frames / self._rate)
        if self._spool is None:
            raise InputError(f"{path} holds no samples; record or copy it again")

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, self._spool.frames if self._spool else 0

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        return (piece.take(picks, axis=1) for piece in (self._spool.pieces(start) if self._spool else ()))

    def _take(self, frames: np.ndarray, rate: int) -> None:
        if self._spool is None:
            self._spool, self._rate = Spool(frames.shape[1]), rate
            for _ in range(frames.shape[1]):
                self.add_channel("")
        self._spool.append(frames.astype(float))
        check_unpacked(self.path, _SAMPLE_BYTES * self._spool.frames * len(self.channels))
