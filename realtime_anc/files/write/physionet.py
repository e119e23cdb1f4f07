"""Writes a WFDB record in format 16. wfdb's own writer would need the whole signal in memory."""

import re
import shutil
from datetime import datetime
from pathlib import Path

import numpy as np

from realtime_anc.errors import Notice
from realtime_anc.files.annotations import UNDATED
from realtime_anc.files.sidecar import Description
from realtime_anc.files.spool import Spool
from realtime_anc.files.write.names import ascii_channels

_TOP = 32_767
_GAP = -32_768
_LARGEST_BASELINE = 2**30


def write_wfdb(path: Path, description: Description, spool: Spool) -> list[Notice]:
    """Write a record's .dat and .hea, and copy its annotation files. Returns warnings."""
    gain_texts, baselines = zip(
        *map(_scale, np.nan_to_num(spool.low), np.nan_to_num(spool.high)), strict=True
    )
    gains = np.array(gain_texts, float)
    sums = np.zeros(len(baselines), np.int64)
    firsts: list[int] = []
    with path.with_suffix(".dat").open("wb") as file:
        for piece in spool.pieces():
            digital = np.nan_to_num(np.round(piece * gains + baselines), nan=_GAP).astype("<i2")
            file.write(digital.tobytes())
            firsts = firsts or digital[0].tolist()
            sums += digital.sum(axis=0, dtype=np.int64)
    started = _moment(description.annotations.started)
    lines = [f"{path.stem} {len(gains)} {description.rate:.12g} {spool.frames}{started}"]
    names, units, notices = ascii_channels(description.channels, path.name)
    for name, unit, gain, baseline, first, total in zip(
        names, units, gain_texts, baselines, firsts, sums.tolist(), strict=True
    ):
        unit = re.sub(r"[^\w%/]", "", unit) or "NU"  # left out, it would mean mV
        checksum = (total + 2**15) % 2**16 - 2**15
        lines.append(f"{path.stem}.dat 16 {gain}({baseline})/{unit} 16 0 {first} {checksum} 0 {name}")
    lines.append("# realtime-anc")
    if description.processing:
        lines.append(f"# {description.processing}")
    path.with_suffix(".hea").write_text("\n".join(lines) + "\n")
    for annotations in description.annotations.files:
        shutil.copyfile(annotations, path.with_suffix(annotations.suffix))
    return notices


def _scale(low: float, high: float) -> tuple[str, int]:
    """Fit a range into 16 bits. Returns the gain as it is written, and the baseline."""
    middle = (low + high) / 2
    reach = max((high - low) / 2, abs(middle) * _TOP / _LARGEST_BASELINE) or 1.0
    gain = np.format_float_positional(0.99 * _TOP / reach, 6, fractional=False, trim="-")
    return gain, round(-middle * float(gain))


def _moment(started: datetime | None) -> str:
    if started is None:
        return ""
    day = "" if started.date() == UNDATED.date() else f" {started:%d/%m/%Y}"
    return f" {started.time().isoformat()}{day}"
