"""One signal as EDF+ or BDF+, a record at a time. edfio's writer wants it all in memory."""

import math
from collections import defaultdict
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path

import numpy as np

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.pieces import in_blocks
from realtime_anc.files.sidecar import Description
from realtime_anc.files.spool import Spool

GAP_NOTE = "BAD_ACQ_SKIP"  # the annotation that MNE also uses for samples that were not recorded
PADDING_NOTE = "BAD_PADDING"  # what fills the last record
_FIELD = 8  # characters for a number
_LONGEST_RECORD = 20_000  # samples; the standard asks for 61,440 bytes at most
_SHORTEST_RECORD_S = 0.02  # shorter ones would be mostly time stamps
_STAMP_BYTES = 24


def write_edf(path: Path, description: Description, spool: Spool) -> list[Notice]:
    kind, width = ("BDF", 3) if path.suffix.lower() == ".bdf" else ("EDF", 2)
    top = 2 ** (8 * width - 1) - 1
    length, duration = _record_shape(description.rate, spool.frames)
    records, padding = -(-spool.frames // length), -spool.frames % length
    low, high = np.nan_to_num([spool.low[0], spool.high[0]])
    low_text, high_text = (
        _bound(low - (low == high), ROUND_FLOOR),
        _bound(high + (low == high), ROUND_CEILING),
    )
    low, high = float(low_text), float(high_text)
    notes = _notes(spool, length, float(duration), padding)
    note_length = -(-(_STAMP_BYTES + max(map(len, notes.values()), default=0)) // width)
    name, unit = description.channels[0].in_ascii()
    fields = [
        (80, "X X X X", "Startdate X X X realtime-anc"),  # no patient and no date
        (8, "01.01.85", "00.00.00", 768),
        (44, f"{kind}+C"),
        (8, records, duration),
        (4, 2),
        (16, name, f"{kind} Annotations"),
        (80, "", ""),
        (8, unit, "", low_text, -1, high_text, 1, -top - 1, -top - 1, top, top),
        (80, description.treatment, ""),  # the field for prefiltering
        (8, length, note_length),
        (32, "", ""),
    ]
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if kind == "BDF" else b"0".ljust(8))
        file.write(
            "".join(f"{value!s:<{size}.{size}}" for size, *values in fields for value in values).encode()
        )
        for record, block in enumerate(in_blocks(spool.pieces(), length)):
            samples = np.zeros(length)
            samples[: len(block)] = np.nan_to_num(block[:, 0])
            digital = np.round((samples.clip(low, high) - low) / (high - low) * (2 * top + 1) - top - 1)
            file.write(digital.astype("<i4").view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
            text = f"+{record * float(duration):.7f}\x14\x14\0{notes.get(record, '')}"
            file.write(text.encode().ljust(width * note_length, b"\0"))
    message = (
        f"{path.name} ends in {padding} samples of padding, marked {PADDING_NOTE}, to fill its last record"
    )
    return [Notice("padded", message)] if padding else []


def _record_shape(rate: float, frames: int) -> tuple[int, str]:
    """Samples in a record, and its seconds as text: the exact rate first, then no padding, then near 1 s."""
    lengths = np.arange(min(frames, math.ceil(_SHORTEST_RECORD_S * rate)), _LONGEST_RECORD + 1)
    seconds = lengths / rate
    places = 10.0 ** (_FIELD - 2 - np.floor(np.log10(np.maximum(seconds, 1))))
    written = np.round(seconds * places) / places
    error = np.maximum(np.abs(written / seconds - 1), 1e-12)
    best = np.lexsort((np.abs(np.log(seconds)), frames % lengths > 0, error))[0]
    return int(lengths[best]), np.format_float_positional(written[best], trim="-")


def _bound(value: float, rounding: str) -> str:
    """The nearest number outside the signal's range that fits in a header field."""
    for digits in range(_FIELD, 0, -1):
        bound = Context(digits, rounding).create_decimal(float(value))
        text = f"{bound:f}" if 1e-4 <= abs(value) < 1e6 or not value else f"{bound:e}"
        if len(text) <= _FIELD:
            return text
    raise InputError(f"EDF cannot hold a value of {value:g}; write WAV or CSV")


def _notes(spool: Spool, length: int, duration: float, padding: int) -> dict[int, str]:
    """The annotations of each record that has any."""
    edges: list[int] = []
    at = 0
    for piece in spool.pieces():
        edges += (at + np.flatnonzero(np.diff(np.isnan(piece[:, 0]), prepend=bool(len(edges) % 2)))).tolist()
        at += len(piece)
    edges += [at] * (len(edges) % 2)
    spans = [(first, stop, GAP_NOTE) for first, stop in zip(edges[::2], edges[1::2], strict=True)]
    notes: dict[int, str] = defaultdict(str)
    period = duration / length
    for first, stop, note in spans + [(at, at + padding, PADDING_NOTE)] * bool(padding):
        notes[first // length] += f"+{first * period:.7f}\x15{(stop - first) * period:.7f}\x14{note}\x14\0"
    return notes
