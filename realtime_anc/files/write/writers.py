"""Write one channel in the format that the file's extension names."""

import csv
import re
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.output import check_writable, staged
from realtime_anc.files.pieces import Samples
from realtime_anc.files.read.audio import native_name
from realtime_anc.files.sidecar import Description, has_sidecar
from realtime_anc.files.spool import Spool
from realtime_anc.files.wav import WavHeader, wav_samples
from realtime_anc.files.write.edf import write_edf

_FLAC_TOP = 1 - 2.0**-23
_WFDB_TOP, _WFDB_GAP = 32_767, -32_768
_WFDB_NAME = r"[-\w]+"
_LARGEST_BASELINE = 2**30


@dataclass(frozen=True)
class _Format:
    write: Callable[[Path, Description, Iterable[Samples]], list[Notice]]
    gaps: str  # what becomes of one


def write_signal(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
    """Write frames x 1 pieces, all or nothing; NaN is a gap. Returns what the format could not keep."""
    output, missing = _format_of(path), 0

    def counted(piece: Samples) -> Samples:
        nonlocal missing
        missing += int(np.isnan(piece).sum())
        return piece

    with staged(path) as draft:
        notices = output.write(draft, description, map(counted, pieces))
    if missing:
        notices.append(
            Notice("gaps", f"the input lacks {missing} samples; in {path.name} they are {output.gaps}")
        )
    return notices


def check_output(path: Path, overwrite: bool, inputs: Iterable[Path] = ()) -> None:
    inputs = list(inputs)
    for file in output_files(path):
        check_writable(file, overwrite, inputs)
    if path.is_file() and has_sidecar(path):
        raise InputError(f"{path} is a recording, which is never replaced by a result; give another name")


def output_files(path: Path) -> list[Path]:
    """All that writing to `path` creates."""
    if _format_of(path) is not _FORMATS[".hea"]:
        return [path]
    if not re.fullmatch(_WFDB_NAME, path.stem, re.ASCII):
        raise InputError(
            f"{path.stem!r} cannot name a WFDB record; use only letters, digits, _ and -, as in "
            f"{wfdb_name(path.stem)}.hea"
        )
    return [path.with_suffix(".hea"), path.with_suffix(".dat")]


def wfdb_name(stem: str) -> str:
    return "_".join(re.findall(_WFDB_NAME, stem, re.ASCII)) or "record"


def is_writable_format(path: Path) -> bool:
    return path.suffix.lower() in _FORMATS


def _format_of(path: Path) -> _Format:
    if not is_writable_format(path):
        raise InputError(f"cannot tell which format to give {path}; end its name in {', '.join(_FORMATS)}")
    return _FORMATS[path.suffix.lower()]


def _write_wav(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
    header = WavHeader(description.rate, 1, description.as_comment())
    frames, peak = 0, 0.0
    with path.open("wb") as file:
        file.write(header.for_frames(0))
        for piece in map(_silenced, pieces):
            file.write(wav_samples(piece))
            frames, peak = frames + len(piece), np.abs(piece).max(initial=peak)
        file.seek(0)
        file.write(header.for_frames(frames))
    notices = _rate_notices(path, description.rate)
    if peak > 1 and description.mode != "ecg":
        message = f"keeps the input's units and peaks at {peak:.3g} times full scale; turn it down to play it"
        notices.append(Notice("past-full-scale", f"{path.name} {message}"))
    return notices


def _write_flac(path: Path, description: Description, spool: Spool) -> list[Notice]:
    peak = np.nan_to_num(max(-spool.low[0], spool.high[0]))
    scale = 1.0 if peak <= 1 else float(2 ** np.ceil(np.log2(peak / _FLAC_TOP)))
    try:
        with soundfile.SoundFile(
            native_name(path), "w", round(description.rate), 1, "PCM_24", format="FLAC"
        ) as file:
            file.comment = replace(description, scale=scale).as_comment()
            for piece in spool.pieces():
                file.write(_silenced(piece) / scale)
        # The last block is written on closing, and a failure there is not reported.
        is_whole = soundfile.info(native_name(path)).frames == spool.frames
    except (soundfile.LibsndfileError, AssertionError):  # soundfile asserts that all was written
        is_whole = False
    if not is_whole:
        raise OSError("the FLAC encoder could not write it all")
    notices = _rate_notices(path, description.rate)
    if scale != 1:
        message = f"is divided by {scale:g}, since FLAC ends at 1; to keep the units, write WAV, CSV or EDF"
        notices.append(Notice("rescaled", f"{path.name} {message}"))
    return notices


def _write_csv(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
    channel, frames = description.channels[0], 0
    heading = f"{channel.name} ({channel.unit})" if channel.unit else channel.name
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        # A spreadsheet that splits on another separator must not find a formula either.
        csv.writer(file, lineterminator="\n").writerow(["time (s)", re.sub(r"[,;=\s]+", " ", heading)])
        for piece in pieces:
            times = (frames + np.arange(len(piece))) / description.rate
            file.write("%.9f,%.9g\n" * len(piece) % tuple(np.column_stack([times, piece]).ravel().tolist()))
            frames += len(piece)
    return []


def _write_wfdb(path: Path, description: Description, spool: Spool) -> list[Notice]:
    """Format 16, by hand, because wfdb's writer wants the whole signal in memory."""
    low, high = np.nan_to_num([spool.low[0], spool.high[0]])
    middle = (low + high) / 2
    reach = max((high - low) / 2, abs(middle) * _WFDB_TOP / _LARGEST_BASELINE) or 1.0
    gain = np.format_float_positional(0.99 * _WFDB_TOP / reach, 6, fractional=False, trim="-")
    baseline = round(-middle * float(gain))
    first, checksum = None, 0
    with path.with_suffix(".dat").open("wb") as file:
        for piece in spool.pieces():
            digital = np.nan_to_num(np.round(piece[:, 0] * float(gain) + baseline), nan=_WFDB_GAP).astype(
                "<i2"
            )
            file.write(digital.tobytes())
            first, checksum = digital[0] if first is None else first, checksum + int(digital.sum())
    name, unit = description.channels[0].in_ascii()
    unit = re.sub(r"[^\w%/]", "", unit) or "NU"  # left out, it would mean mV
    signed_checksum = (checksum + 2**15) % 2**16 - 2**15
    path.with_suffix(".hea").write_text(
        f"{path.stem} 1 {description.rate:.12g} {spool.frames}\n"
        f"{path.stem}.dat 16 {gain}({baseline})/{unit} 16 0 {first} {signed_checksum} 0 {name}\n"
        + (f"# {description.treatment}\n" if description.treatment else "")
    )
    return []


def _spooled(write: Callable[[Path, Description, Spool], list[Notice]], gaps: str) -> _Format:
    """An integer format, which has to know the signal's range before its first sample."""

    def spool_and_write(path: Path, description: Description, pieces: Iterable[Samples]) -> list[Notice]:
        with closing(Spool(1, str(path.parent))) as spool:
            for piece in pieces:
                spool.append(piece)
            return write(path, description, spool)

    return _Format(spool_and_write, gaps)


def _silenced(piece: Samples) -> Samples:
    return np.where(np.isnan(piece), 0, piece)


def _rate_notices(path: Path, rate: float) -> list[Notice]:
    message = (
        f"other programs will take {path.name} as {round(rate)} Hz, not {rate:.9g}; CSV and WFDB are exact"
    )
    return [] if rate == round(rate) else [Notice("rate-rounded", message)]


_SILENCE = "silence; CSV, EDF and WFDB can mark them"
_FORMATS = {
    ".wav": _Format(_write_wav, _SILENCE),
    ".flac": _spooled(_write_flac, _SILENCE),
    ".csv": _Format(_write_csv, "written as nan"),
    **dict.fromkeys((".edf", ".bdf"), _spooled(write_edf, "marked by annotations")),
    **dict.fromkeys((".hea", ".dat"), _spooled(_write_wfdb, "marked as invalid")),
}
