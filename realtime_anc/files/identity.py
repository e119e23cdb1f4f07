"""Tells which files belong to one of our recordings. A name proves nothing: files get copied and renamed.

A recording has a random identity in its WAV's comment, and its sidecar, its marks and its companion files
have the same. Earlier releases gave one only to a sound with an ECG, so their sidecars are judged by the
channels, the rate and the length.
"""

import os
import secrets
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import soundfile

from realtime_anc.errors import InputError
from realtime_anc.files.mpeg import mpeg_container
from realtime_anc.files.protection import COMPANION_ENDINGS
from realtime_anc.files.sidecar import Description, parse_document, read_document, sidecar_path
from realtime_anc.files.wav import find_wav_data


class _Header(NamedTuple):
    rate: float
    channels: int
    lengths: tuple[int, ...]  # in frames: what it holds, and what it held before it was cut short
    description: Description | None  # from its comment


def new_identity() -> str:
    """Make the random identity that all files of a new recording share."""
    return secrets.token_hex(8)


def identity_of(path: Path) -> str:
    """Read the identity inside a file. It is empty for any file that has none."""
    header = _header_of(path)
    return header.description.identity if header and header.description else ""


def companions_of(path: Path) -> list[Path]:
    """Find the files that hold a recording's further tracks."""
    paths = [Path(f"{path}{ending}") for ending in COMPANION_ENDINGS]
    return [each for each in paths if os.path.lexists(each) and is_companion(each)]


def is_companion(path: Path) -> bool:
    """Whether this file holds a further track of the recording that it is named after."""
    for ending in COMPANION_ENDINGS:
        if path.name.endswith(ending) and path.name != ending:
            identity = identity_of(path)
            if identity:
                return identity == identity_of(path.with_name(path.name.removesuffix(ending)))
    return False


def read_sidecar(path: Path) -> dict[str, Any]:
    """Read a file's sidecar, if it is that file's own. The error's text can follow the sidecar's name."""
    document = read_document(sidecar_path(path))
    header = _header_of(path)
    is_of_a_table = header is None and "started" not in document
    if not (is_of_a_table or (header and _describes(document, header))):
        raise InputError("describes another recording")
    return document


def native_name(path: Path) -> str | bytes:
    """Give a path as soundfile needs it, even if it is not valid Unicode."""
    return str(path.absolute()) if sys.platform == "win32" else os.fsencode(path.absolute())


def described_by(comment: str) -> Description | None:
    """Read our description from a sound file's comment, which anyone may have written."""
    with suppress(InputError):
        return Description.from_json(parse_document(comment))
    return None


def _describes(document: dict[str, Any], header: _Header) -> bool:
    """Whether a sidecar's document is about the sound file that has this header."""
    said = Description.from_json(document)
    own = header.description
    if said.identity != (own.identity if own else ""):
        return False
    if len(said.channels) != header.channels or not abs(said.rate - header.rate) <= 0.5:
        return False
    if said.identity:
        return True
    if own and (said.mode, said.channels, said.roles) != (own.mode, own.channels, own.roles):
        return False
    # A recording that was never closed has no length in its sidecar, so only its comment can vouch for it.
    frames = document.get("frames")
    if frames is None:
        return bool(own) or "started" not in document
    return frames in header.lengths


def _header_of(path: Path) -> _Header | None:
    with suppress(OSError, soundfile.LibsndfileError, TypeError, ValueError):
        # A pipe would block.
        if path.is_file() and path.suffix.lower() != ".mp3" and not mpeg_container(path):
            data = find_wav_data(path)
            with soundfile.SoundFile(native_name(path)) as file:
                lengths = (data.frames, data.declared_frames) if data else (file.frames,)
                return _Header(file.samplerate, file.channels, lengths, described_by(file.comment))
    return None
