"""Writes a result in the format that the file's extension names."""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from anyascii import anyascii

from realtime_anc.errors import InputError, Notice, Remedy
from realtime_anc.files.output import check_writable, staged, write_json
from realtime_anc.files.pieces import Samples
from realtime_anc.files.sidecar import Description, has_sidecar, sidecar_path
from realtime_anc.files.spool import Spool
from realtime_anc.files.track import Channel
from realtime_anc.files.wav import WavHeader, wav_samples
from realtime_anc.files.write.edf import write_edf
from realtime_anc.files.write.physionet import write_wfdb
from realtime_anc.files.write.sound import sound_writer
from realtime_anc.files.write.tracks import OutputTrack, merged_description, merged_pieces

_FLAC_TOP = 1 - 2.0**-23
_FLAC_CHANNELS = 8
_WFDB_NAME = r"[-\w]+"


@dataclass(frozen=True)
class _Format:
    write: Callable[[Path, Sequence[OutputTrack]], list[Notice]]
    gaps: str  # what becomes of a gap, in the words of a warning


def write_tracks(path: Path, tracks: Sequence[OutputTrack]) -> list[Notice]:
    """Write tracks as one file; NaN is a gap. Returns warnings of what the format could not keep.

    No half-written file takes the name. Only EDF and BDF keep several rates.
    """
    output = _format_of(path)
    missing = 0
    description = merged_description(tracks)

    def counted(piece: Samples) -> Samples:
        nonlocal missing
        missing += int(np.isnan(piece).any(axis=1).sum())
        return piece

    tracks = [replace(track, pieces=map(counted, track.pieces)) for track in tracks]
    with staged(path) as draft:
        notices = output.write(draft, tracks)
        if _gets_sidecar(path, description):
            write_json(sidecar_path(draft), description.as_json())
    if output is not _FORMATS[".edf"] and len({track.description.rate for track in tracks}) > 1:
        message = (
            f"has one rate, so slower channels are interpolated to {description.rate:g} Hz; EDF keeps each"
        )
        notices.append(Notice("interpolated", f"{path.name} {message}"))
    annotations = description.annotations
    if (annotations.entries and output is not _FORMATS[".edf"]) or (
        annotations.files and output is not _FORMATS[".hea"]
    ):
        wanted = "EDF or BDF" if annotations.entries else "WFDB"
        notices.append(
            Notice("annotations-left", f"{path.name} cannot hold these annotations; write {wanted}")
        )
    if missing:
        notices.append(
            Notice("gaps", f"the input lacks {missing} samples; in {path.name} they are {output.gaps}")
        )
    return notices


def check_output(path: Path, description: Description, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuse a result's path now, if its format or any of its files could not be written."""
    annotations = description.annotations.files
    files = output_files(path)
    if _format_of(path) is _FORMATS[".hea"]:
        files += [path.with_suffix(file.suffix) for file in annotations]
    if _gets_sidecar(path, description) and not has_sidecar(path):
        files.append(sidecar_path(path))
    inputs = [*inputs, *annotations]
    for file in files:
        check_writable(file, overwrite, inputs)
    if _format_of(path) is _FORMATS[".flac"] and len(description.channels) > _FLAC_CHANNELS:
        raise InputError(f"FLAC holds at most {_FLAC_CHANNELS} channels; write WAV, CSV, EDF or WFDB")


def _gets_sidecar(path: Path, description: Description) -> bool:
    """Whether a result needs a sidecar.

    A table has no place to say what was done to it. A sidecar that is there already must stay true.
    """
    return _format_of(path) is _FORMATS[".csv"] and (bool(description.processing) or has_sidecar(path))


def output_files(path: Path) -> list[Path]:
    """List the files that hold the signal: the path itself, or a WFDB record's header and data."""
    if _format_of(path) is not _FORMATS[".hea"]:
        return [path]
    if not re.fullmatch(_WFDB_NAME, path.stem, re.ASCII):
        raise InputError(
            f"{path.stem!r} cannot name a WFDB record; use only letters, digits, _ and -, as in "
            f"{wfdb_name(path.stem)}.hea"
        )
    return [path.with_suffix(".hea"), path.with_suffix(".dat")]


def wfdb_name(stem: str) -> str:
    """Turn a file's stem into a name that WFDB allows."""
    return "_".join(re.findall(_WFDB_NAME, anyascii(stem), re.ASCII)) or "record"


def is_writable_format(path: Path) -> bool:
    """Whether the path's extension names a format that can be written."""
    return path.suffix.lower() in _FORMATS


def _format_of(path: Path) -> _Format:
    if not is_writable_format(path):
        raise InputError(f"cannot tell which format to give {path}; end its name in {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def _write_wav(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
    header = WavHeader(description.rate, len(description.channels), description.as_comment())
    frames = 0
    peak = 0.0
    with path.open("wb") as file:
        file.write(header.for_frames(0))
        for piece in map(_silenced, pieces):
            file.write(wav_samples(piece))
            frames += len(piece)
            peak = np.abs(piece).max(initial=peak)
        file.seek(0)
        file.write(header.for_frames(frames))
    notices = _rate_notices(path, description.rate)
    if peak > 1 and description.mode != "ecg":
        cause = f"{path.name} keeps the input's units and peaks at {peak:.3g} times full scale"
        remedy = Remedy(
            "turn it down to play it, or make one to listen to with `review --export`",
            "turn it down to play it",
        )
        notices.append(Notice("past-full-scale", cause, remedy))
    return notices


def _write_flac(path: Path, description: Description, spool: Spool) -> list[Notice]:
    peak = np.abs(np.nan_to_num([spool.low, spool.high])).max()
    scale = 1.0 if peak <= 1 else float(2 ** np.ceil(np.log2(peak / _FLAC_TOP)))
    with sound_writer(path, round(description.rate), len(description.channels), "FLAC", "PCM_24") as file:
        file.comment = replace(description, scale=scale).as_comment()
        for piece in spool.pieces():
            file.write(_silenced(piece) / scale)
    notices = _rate_notices(path, description.rate)
    if scale != 1:
        message = f"is divided by {scale:g}, since FLAC ends at 1; to keep the units, write WAV, CSV or EDF"
        notices.append(Notice("rescaled", f"{path.name} {message}"))
    return notices


def _write_csv(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
    headings = [_heading(channel) for channel in description.channels]
    line = "%.9f" + ",%.9g" * len(headings) + "\n"
    frames = 0
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        csv.writer(file, lineterminator="\n").writerow(["time (s)", *headings])
        for piece in pieces:
            times = description.start_s + (frames + np.arange(len(piece))) / description.rate
            file.write(line * len(piece) % tuple(np.column_stack([times, piece]).ravel().tolist()))
            frames += len(piece)
    return []


def _heading(channel: Channel) -> str:
    """Make a column's heading.

    A spreadsheet must find no formula in it, even one that splits on another separator.
    """
    text = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    text = re.sub(r"[,;=\s]+", " ", text).strip()
    return f"'{text}" if text.startswith(("+", "-", "@")) else text


def _at_one_rate(write: Callable[[Path, Description, Iterable[Samples]], list[Notice]], gaps: str) -> _Format:
    """Make a format of a writer that takes one rate, so that the tracks are merged for it."""
    return _Format(lambda path, tracks: write(path, merged_description(tracks), merged_pieces(tracks)), gaps)


def _spooled(write: Callable[[Path, Description, Spool], list[Notice]], gaps: str) -> _Format:
    """Make a format of a writer of integers, which must know the signal's range before its first sample."""

    def spool_and_write(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
        with closing(Spool(len(description.channels), str(path.parent))) as spool:
            for piece in pieces:
                spool.append(piece)
            return write(path, description, spool)

    return _at_one_rate(spool_and_write, gaps)


def _silenced(piece: Samples) -> Samples:
    return np.where(np.isnan(piece), 0, piece)


def _rate_notices(path: Path, rate: float) -> list[Notice]:
    message = (
        f"other programs will take {path.name} as {round(rate)} Hz, not {rate:.9g}; CSV and WFDB are exact"
    )
    return [] if rate == round(rate) else [Notice("rate-rounded", message)]


_SILENCE = "silence; CSV, EDF and WFDB can mark them"
_FORMATS = {
    ".wav": _at_one_rate(_write_wav, _SILENCE),
    ".flac": _spooled(_write_flac, _SILENCE),
    ".csv": _at_one_rate(_write_csv, "written as nan"),
    **dict.fromkeys((".edf", ".bdf"), _Format(write_edf, "marked by annotations")),
    **dict.fromkeys((".hea", ".dat"), _spooled(write_wfdb, "marked as invalid")),
}
