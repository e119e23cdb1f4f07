"""Reads sound files: whatever libsndfile does, and WAVs whose header does not match their length."""

import io
import itertools
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

import numpy as np
import soundfile

from realtime_anc.errors import InputError
from realtime_anc.files.identity import described_by, native_name, read_sidecar
from realtime_anc.files.pieces import PIECE, Samples, skipping
from realtime_anc.files.read.ogg import Section, find_streams
from realtime_anc.files.read.source import Source
from realtime_anc.files.sidecar import Description, sidecar_path
from realtime_anc.files.wav import WavData, find_wav_data

_MOST_CHANNELS = 1024  # libsndfile's
_SALVAGE_FRAMES = 256  # the step in which a damaged stream is decoded, and so the most that is lost


def sound_format_of(path: Path) -> str | None:
    """Name the format as libsndfile does. It is not told the file's name, or it would try `.mp3` as one."""
    with suppress(soundfile.LibsndfileError, TypeError), path.open("rb") as content, _Stream(content) as file:
        return str(file.format)
    return None


class AudioSource(Source):
    """A sound file, with our description if it has one. A damaged one is read as far as it goes."""

    identity = ""  # see `Description`
    companions: Sequence[str] = ()
    is_audio_format = True

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.full_scale = 1.0
        data = find_wav_data(path)
        if data and data.channels > _MOST_CHANNELS:
            raise InputError(
                f"{path} has {data.channels} channels, and the limit is {_MOST_CHANNELS}; save fewer"
            )
        self._unfinished = data if data and data.frames != data.declared_frames else None
        self._rate: float
        self._is_whole = True
        self._scale = 1.0
        comment = ""
        try:
            with _Stream(native_name(path)) as file:
                self._rate = file.samplerate
                count = file.channels
                self._frames = file.frames
                self.is_float = file.subtype in ("FLOAT", "DOUBLE")
                comment = file.comment
                self._is_whole = data is not None or _reaches_its_end(file)
                # Lossy decoders need their history, so they give other samples after a seek.
                self.seeks_quickly = self._is_whole and file.subtype.startswith(("PCM", "FLOAT", "DOUBLE"))
        except (soundfile.LibsndfileError, TypeError) as error:  # TypeError: named .raw, so has no header
            if not data:
                reason = getattr(error, "error_string", "it has no header").rstrip(". ")
                raise InputError(
                    f"{path} cannot be decoded ({reason}); copy it again, or convert it to a plain WAV"
                ) from None
            self._unfinished = data
        if data and self._unfinished:
            self._rate = data.rate
            count = data.channels
            self._frames = data.frames
            self.is_float = data.subtype in ("FLOAT", "DOUBLE")
        elif not self._is_whole:
            self._frames = _decodable_frames(path.open("rb"))
        if self._unfinished or not self._is_whole:
            self.warn_unfinished(self._frames / self._rate)
        self._describe(count, comment)

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, self._frames

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        size = max(1, 8 * PIECE // max(8, len(self.channels)))
        try:
            if self._unfinished:
                pieces = _read_raw(self.path, self._unfinished, start, size)
            else:
                pieces = self._decode(start, size)
            for piece in pieces:
                yield piece.take(picks, axis=1) * self._scale
        except soundfile.LibsndfileError as error:
            raise InputError(
                f"{self.path} is damaged part of the way through ({error.error_string}); copy it again"
            ) from None

    def _decode(self, start: int, size: int) -> Iterator[Samples]:
        with _Stream(native_name(self.path)) as file:
            first = file.seek(start) if start and self.seeks_quickly else 0
            sizes = (min(size, self._frames - at) for at in range(first, self._frames, size))
            yield from skipping(start - first, (file.read(count, always_2d=True) for count in sizes))

    def _describe(self, count: int, comment: str) -> None:
        """Name the `count` channels from the sidecar or the comment, if either fits the file."""
        description = self._from_sidecar() or described_by(comment)
        if not description or len(description.channels) != count or abs(description.rate - self._rate) > 0.5:
            for _ in range(count):
                self.add_channel("")
            self.processing = comment
            return
        self._rate = description.rate
        self.mode = description.mode
        self._scale = description.scale
        self.processing = description.processing
        self.channels = list(description.channels)
        self.roles = list(description.roles)
        self.identity = description.identity
        self.companions = description.companions
        if description.states_kinds:
            self.kinds = {index: channel.kind for index, channel in enumerate(self.channels)}
        if self.channels[0].unit or self._scale != 1:
            self.full_scale = None

    def _from_sidecar(self) -> Description | None:
        sidecar = sidecar_path(self.path)
        if not os.path.isfile(sidecar):  # noqa: PTH113 (Path.is_file raises on a name that is too long)
            return None
        self.files.append(sidecar)
        try:
            document = read_sidecar(self.path)
            description = Description.from_json(document)
        except InputError as error:
            self.warn("sidecar", f"is read without {sidecar.name}, which {error}; check the channels chosen")
            return None
        if document.get("gaps"):
            with suppress(KeyError, TypeError, ValueError, OverflowError):
                self.joins = tuple(sorted({int(gap["frame"]) for gap in document["gaps"]}))
            self.warn(
                "gaps", f"has breaks, where samples were lost or a replay jumped; {sidecar.name} says where"
            )
        return description


class OggSource(Source):
    """An Ogg file. Streams that follow one another in it are put end to end."""

    is_audio_format = True
    full_scale = 1.0
    seeks_quickly = False

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        spans, is_closed = find_streams(path)
        self._streams = list[tuple[range, int]]()
        forms = set[tuple[int, int]]()
        for span in spans:
            with (
                suppress(soundfile.LibsndfileError),
                Section(path, span) as section,
                _Stream(section) as file,
            ):
                is_intact = is_closed and _reaches_its_end(file)
                frames = file.frames if is_intact else _decodable_frames(Section(path, span))
                self._streams.append((span, frames))
                forms.add((file.samplerate, file.channels))
                self.processing += file.comment
        if len(forms) != 1:
            problem = "joins streams of different rates or channels" if forms else "cannot be decoded"
            raise InputError(f"{path} {problem}; convert it to WAV")
        ((self._rate, channels),) = forms
        *joins, self._frames = itertools.accumulate(frames for _, frames in self._streams)
        for _ in range(channels):
            self.add_channel("")
        self.join_blocks(joins, self._rate)
        if not is_closed or len(self._streams) < len(spans):
            self.warn_unfinished(self._frames / self._rate)

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate, self._frames

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        return (piece.take(picks, axis=1) for piece in skipping(start, self._decode()))

    def _decode(self) -> Iterator[Samples]:
        for span, frames in self._streams:
            with (
                suppress(soundfile.LibsndfileError),
                Section(self.path, span) as section,
                _Stream(section) as file,
            ):
                for at in range(0, frames, PIECE):
                    yield file.read(min(PIECE, frames - at), always_2d=True)


class _Stream(soundfile.SoundFile):
    """A sound file that is read straight on. SoundFile seeks after each read, which fails at a bad end."""

    def seekable(self) -> bool:
        return False


def _reaches_its_end(file: soundfile.SoundFile) -> bool:
    if not file.frames or not soundfile.SoundFile.seekable(file):
        return True
    try:
        file.seek(file.frames - 1)
        return len(file.read(1)) == 1
    except soundfile.LibsndfileError:
        return False


def _decodable_frames(content: IO[bytes]) -> int:
    frames = 0
    with content, suppress(soundfile.LibsndfileError), _Stream(content) as file:
        while count := len(file.read(_SALVAGE_FRAMES)):
            frames += count
    return frames


def _read_raw(path: Path, data: WavData, start: int, size: int) -> Iterator[Samples]:
    with path.open("rb") as file:
        file.seek(data.offset + start * data.frame_bytes)
        for at in range(start, data.frames, size):
            raw = io.BytesIO(file.read(min(size, data.frames - at) * data.frame_bytes))
            layout = {"samplerate": data.rate, "channels": data.channels, "subtype": data.subtype}
            samples, _ = soundfile.read(raw, format="RAW", endian="LITTLE", always_2d=True, **layout)
            yield np.asarray(samples)
