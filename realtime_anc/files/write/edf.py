"""Writes signals as EDF+ or BDF+, a record at a time. edfio's writer would need them all in memory."""

import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing
from datetime import datetime
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from pathlib import Path
from typing import Any

import numpy as np

from realtime_anc.errors import InputError, Notice
from realtime_anc.files.annotations import UNDATED, Annotation
from realtime_anc.files.pieces import in_blocks
from realtime_anc.files.spool import Spool
from realtime_anc.files.write.names import ascii_channels
from realtime_anc.files.write.tracks import OutputTrack, file_order, merged_description, padded_to

GAP_NOTE = "BAD_ACQ_SKIP"  # the annotation that MNE also uses for samples that were not recorded
PADDING_NOTE = "BAD_PADDING"  # what fills the last record
ONE_CHANNEL = "@@"  # in an annotation, before the label of the only signal that it concerns
_FIELD = 8  # characters for a number
_LONGEST_RECORD = 20_000  # samples of all signals; the standard asks for 61,440 bytes at most
_SHORTEST_RECORD_S = 0.02  # shorter ones would be mostly time stamps
_LONGEST_MIXED_S = 10  # a record may always be this long if it holds several rates
_STAMP_BYTES = 24  # for the annotation that says when a record starts
_LABEL = 16  # characters
_LAST_YEAR = 2084  # the last that two digits can mean; a later one stands in the recording field alone


def write_edf(path: Path, tracks: Sequence[OutputTrack]) -> list[Notice]:
    """Write tracks as EDF+, or as BDF+ if the path ends in .bdf. Each keeps its rate. Returns warnings."""
    seconds = max(track.frames / track.description.rate for track in tracks)
    with ExitStack() as stack:
        spools = [
            stack.enter_context(closing(Spool(len(track.places), str(path.parent)))) for track in tracks
        ]
        for track, spool in zip(tracks, spools, strict=True):
            for piece in padded_to(track, int(seconds * track.description.rate) - 1):
                spool.append(piece)
        return _write(path, tracks, spools)


def _write(path: Path, tracks: Sequence[OutputTrack], spools: Sequence[Spool]) -> list[Notice]:
    kind, width = ("BDF", 3) if path.suffix.lower() == ".bdf" else ("EDF", 2)
    top = 2 ** (8 * width - 1) - 1
    description = merged_description(tracks)
    order = file_order(tracks)
    count = len(order)
    started = description.annotations.started or UNDATED
    owners = [number for number, track in enumerate(tracks) for _ in track.places]  # of each channel
    rates = np.array([track.description.rate for track in tracks])
    slowest = spools[int(rates.argmin())]
    longest = int(_LONGEST_RECORD * rates.min() / rates[owners].sum())
    lengths, duration = _record_shape(rates, slowest.frames, longest)
    records = max(-(-spool.frames // length) for spool, length in zip(spools, lengths, strict=True))
    fastest = spools[int(rates.argmax())]
    period_s = float(duration) / max(lengths)
    padding = records * max(lengths) - fastest.frames
    low, high = np.nan_to_num(np.hstack([[spool.low, spool.high] for spool in spools]))
    margin = np.where(low == high, 1, 0)  # a flat signal needs a range too
    low_texts = [_bound(value, ROUND_FLOOR) for value in low - margin]
    high_texts = [_bound(value, ROUND_CEILING) for value in high + margin]
    low, high = np.array(low_texts, float), np.array(high_texts, float)
    names, units, notices = ascii_channels(description.channels, path.name, _LABEL)
    if started.year < UNDATED.year:
        message = f"EDF has no date before 1985, so {path.name} has its stand-in for {started.date()}"
        notices.append(Notice("date-left", message))
        started = datetime.combine(UNDATED, started.time())
    year = f"{started:%y}" if started.year <= _LAST_YEAR else "yy"
    origin = started.microsecond / 1e6
    notes = defaultdict[int, bytes](bytes)
    entries = list(description.annotations.entries)
    for number, spool in enumerate(spools):
        labels = [names[order.index(index)] for index in range(count) if owners[index] == number]
        entries += _gaps(spool, labels, float(duration) / lengths[number], has_all=len(spools) == 1)
    if padding:
        entries.append(Annotation(fastest.frames * period_s, padding * period_s, PADDING_NOTE.encode()))
    for start, seconds, text in entries:
        span = f"{origin + start:+.7f}" + ("" if seconds is None else f"\x15{seconds:.7f}")
        record = min(max(int(start / float(duration) + 1e-9), 0), records - 1)
        notes[record] += span.encode() + b"\x14" + text + b"\x14\0"
    note_length = -(-(_STAMP_BYTES + max(map(len, notes.values()), default=0)) // width)

    def each(size: int, of_signals: object, of_notes: object = "") -> tuple[Any, ...]:
        """Make a header field that every signal has: its size, and its values with the annotations' last."""
        values = of_signals if isinstance(of_signals, list | tuple) else [of_signals] * count
        return size, *values, of_notes

    fields = [
        (80, "X X X X", f"Startdate {_day(started)} X X realtime-anc"),  # never a patient
        (8, f"{started:%d.%m}.{year}", f"{started:%H.%M.%S}", 256 * (count + 2)),
        (44, f"{kind}+C"),
        (8, records, duration),
        (4, count + 1),
        each(_LABEL, names, f"{kind} Annotations"),
        each(80, ""),
        each(8, units),
        each(8, [low_texts[index] for index in order], -1),
        each(8, [high_texts[index] for index in order], 1),
        each(8, -top - 1, -top - 1),
        each(8, top, top),
        each(
            80,
            [
                textwrap.shorten(tracks[owners[index]].description.prefiltering, 80, placeholder="")
                for index in order
            ],
        ),
        each(8, [lengths[owners[index]] for index in order], note_length),
        each(32, ""),
    ]
    with path.open("wb") as file:
        file.write(b"\xffBIOSEMI" if kind == "BDF" else b"0".ljust(8))
        file.write(
            "".join(f"{value!s:<{size}.{size}}" for size, *values in fields for value in values).encode()
        )
        streams = [in_blocks(spool.pieces(), length) for spool, length in zip(spools, lengths, strict=True)]
        for record in range(records):
            rows: list[np.ndarray] = []
            for stream, length, track in zip(streams, lengths, tracks, strict=True):
                samples = np.zeros((length, len(track.places)))
                own = slice(len(rows), len(rows) + len(track.places))
                block = next(stream, samples)
                samples[: len(block)] = np.nan_to_num(block)
                shares = (samples.clip(low[own], high[own]) - low[own]) / (high[own] - low[own])
                rows += list(np.round(shares * (2 * top + 1) - top - 1).T)
            digital = np.concatenate([rows[index] for index in order]).astype("<i4")
            file.write(digital.view(np.uint8).reshape(-1, 4)[:, :width].tobytes())
            stamp = f"+{origin + record * float(duration):.7f}\x14\x14\0".encode()
            file.write((stamp + notes.get(record, b"")).ljust(width * note_length, b"\0"))
    if padding:
        message = f"ends in {padding} samples of padding, marked {PADDING_NOTE}, to fill its last record"
        notices.append(Notice("padded", f"{path.name} {message}"))
    return notices


def _day(started: datetime) -> str:
    month = "JANFEBMARAPRMAYJUNJULAUGSEPOCTNOVDEC"[3 * started.month - 3 :][:3]  # whatever the locale
    return "X" if started.date() == UNDATED.date() else f"{started.day:02}-{month}-{started.year}"


def _record_shape(rates: np.ndarray, frames: int, longest: int) -> tuple[list[int], str]:
    """Choose the length of a record. Returns its samples at each rate, and its seconds as text.

    Exact rates come first, then no padding, then a length near 1 s.
    `frames` and `longest` count at the lowest rate.
    """
    rate = rates.min()
    if np.ptp(rates):  # a short record may hold no whole number of each
        longest = max(longest, math.ceil(_LONGEST_MIXED_S * rate))
    lengths = np.arange(max(1, min(frames, math.ceil(_SHORTEST_RECORD_S * rate), longest)), longest + 1)
    seconds = lengths / rate
    places = 10.0 ** (_FIELD - 2 - np.floor(np.log10(np.maximum(seconds, 1))))
    written = np.round(seconds * places) / places
    counts = np.round(np.outer(seconds, rates))
    error = np.maximum(np.abs(np.outer(written, rates) / counts - 1).max(axis=1), 1e-12)
    best = np.lexsort((np.abs(np.log(seconds)), frames % lengths > 0, error))[0]
    return counts[best].astype(int).tolist(), np.format_float_positional(written[best], trim="-")


def _bound(value: float, rounding: str) -> str:
    """Round a limit of the signal's range outwards, to the nearest number that fits in a header field."""
    for digits in range(_FIELD, 0, -1):
        bound = Context(digits, rounding).create_decimal(float(value))
        text = f"{bound:f}" if 1e-4 <= abs(value) < 1e6 or not value else f"{bound:e}"
        if len(text) <= _FIELD:
            return text
    raise InputError(f"EDF cannot hold a value of {value:g}; write WAV or CSV")


def _gaps(spool: Spool, names: Sequence[str], period_s: float, has_all: bool) -> Iterator[Annotation]:
    """Make an annotation for each gap in a spool.

    If the spool `has_all` the file's signals, a gap in all of them gets one annotation. Any other gap gets
    one for each signal that it concerns.
    """
    notes = [GAP_NOTE, *(f"{GAP_NOTE}{ONE_CHANNEL}{name}" for name in names)]
    edges: list[list[int]] = [[] for _ in notes]
    at = 0
    for piece in spool.pieces():
        everywhere = np.isnan(piece).all(axis=1) & has_all
        for found, is_gap in zip(edges, [everywhere, *(np.isnan(piece).T & ~everywhere)], strict=True):
            found += (at + np.flatnonzero(np.diff(is_gap, prepend=bool(len(found) % 2)))).tolist()
        at += len(piece)
    for note, found in zip(notes, edges, strict=True):
        for first, stop in zip(found[::2], [*found[1::2], at], strict=False):
            yield Annotation(first * period_s, (stop - first) * period_s, note.encode())
