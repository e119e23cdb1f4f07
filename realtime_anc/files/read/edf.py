"""Reads EDF and BDF, with the gaps of their discontinuous forms.

edfio decodes. It can read slices of a well-formed EDF by itself, but loads a BDF whole, refuses a header with
NULs or decimal commas, and does not say when each record starts. So it is handed a few records at a time,
under a mended header in which the annotations are an ordinary signal.
"""

import itertools
import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import edfio
import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.files.annotations import Annotation, Annotations
from realtime_anc.files.pieces import Samples, with_gaps
from realtime_anc.files.read.source import Source
from realtime_anc.files.write.edf import GAP_NOTE, ONE_CHANNEL, PADDING_NOTE

_BYTES_AT_A_TIME = 1 << 20
_BLOCK = 256  # bytes of header for the file, and again for each signal
# Fields of the file's header.
_HEADER_BYTES = slice(184, 192)
_KIND = slice(192, 197)
_RECORD_COUNT = slice(236, 244)
_DURATION = slice(244, 252)
_SIGNAL_COUNT = slice(252, 256)
# The sizes of the fields in a signal's header, and the indices of some among them.
_FIELD_SIZES = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)
_RANGE_FIELDS = (3, 4, 5, 6)
_LENGTH_FIELD = 8
_NOTES = "(notes)"  # the label of an annotation signal in the mended header
_LONGEST_GAPS_S = 7 * 86_400
_ONSET = re.compile(rb"[-+]\d+\.?\d*(?=[\x14\x15])")
_ENTRY = re.compile(rb"([-+]\d+\.?\d*)(?:\x15(\d+\.?\d*))?\x14([^\0]*)")
_OUR_NOTES = GAP_NOTE.encode(), PADDING_NOTE.encode()


class EdfSource(Source):
    """An EDF or BDF file. Each signal has its own rate."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._gaps: list[tuple[int, float]] = []  # the record after each, and its seconds
        # What annotations mark as missing: from and to in seconds, and a signal's label or "" for all.
        self._blanks: list[tuple[float, float, str]] = []
        self._origin = 0.0  # the first record's onset, in seconds
        self._end = math.inf  # where the padding begins, in seconds
        try:
            self._read_header()
            self._read_notes()
        except (ValueError, IndexError, ArithmeticError, UnboundLocalError) as error:  # all seen from edfio
            raise InputError(f"{path} is not a valid EDF or BDF file ({error}); export it again") from None
        if self._blanks or self._gaps:
            self.warn(
                "gaps", f"has gaps ({len(self._blanks) + len(self._gaps)}), which keep their place in time"
            )

    def extent(self, channel: int) -> tuple[float, int]:
        signal = self._signals[self._indices[channel]]
        rate = round(signal.sampling_frequency, 9)
        frames = self._records * signal.samples_per_data_record + sum(n for _, n in self._gaps_in(signal))
        return rate, round(min(frames, self._end * rate))

    def processing_of(self, channel: int) -> str:
        return str(self._signals[self._indices[channel]].prefiltering)

    def check(self, channel: int) -> None:
        signal = self._signals[self._indices[channel]]
        try:
            is_scaled = (
                signal.digital_min != signal.digital_max and signal.physical_min != signal.physical_max
            )
        except ValueError:
            is_scaled = False
        if not is_scaled:
            raise InputError(f"{self.path} gives no valid range for {signal.label!r}; export it again")

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        indices = [self._indices[pick] for pick in picks]
        signal = self._signals[indices[0]]
        length, rate = signal.samples_per_data_record, signal.sampling_frequency

        def stored(first: int, stop: int) -> Iterator[Samples]:
            at = first - first % length
            for signals in self._decode(first // length, -(-stop // length)):
                piece = np.column_stack([signals[index].data for index in indices])
                yield piece[max(0, first - at) : stop - at]
                at += len(piece)

        blanks = [self._blanks_in(self._signals[index].label, rate) for index in indices]
        for piece in with_gaps(stored, self._records * length, self._gaps_in(signal), start, len(picks)):
            for column, spans in enumerate(blanks):
                is_in_piece = (spans[:, 1] > start) & (spans[:, 0] < start + len(piece))
                for first, stop in spans[is_in_piece] - start:
                    piece[max(0, first) : stop, column] = np.nan
            start += len(piece)
            yield piece

    def annotations(self, rate: float) -> Annotations:
        entries = [
            entry
            for index in self._note_signals
            for text in self._note_records(index)
            for entry in self._entries(text)
            if not entry.text.startswith(_OUR_NOTES)  # the writer makes these anew
        ]
        try:
            stamp = self._header[168:176].replace(b"yy", b"00") + b" " + self._header[176:184]
            day, month, year, *time = map(int, re.findall(rb"\d\d?", stamp))
            in_full = re.match(rb"Startdate \d\d-\w{3}-(\d{4})", self._header[88:])
            if in_full and self._header[174:176] == b"yy":
                year = int(in_full[1])
            else:
                year += 1900 if year >= 85 else 2000
            started = datetime(year, month, day, time[0], time[1], time[2]) + timedelta(seconds=self._origin)
        except (ValueError, IndexError, OverflowError):
            started = None
        return Annotations(started, entries)

    def _entries(self, text: bytes) -> Iterator[Annotation]:
        for start, seconds, notes in _ENTRY.findall(text):
            for note in filter(None, notes.split(b"\x14")):
                yield Annotation(float(start) - self._origin, float(seconds) if seconds else None, note)

    def _blanks_in(self, label: str, rate: float) -> np.ndarray:
        spans = [(first, stop) for first, stop, only in self._blanks if only in ("", label)]
        return np.round(np.array(spans).reshape(-1, 2) * rate).astype(int)

    def _gaps_in(self, signal: Any) -> list[tuple[int, int]]:
        length, rate = signal.samples_per_data_record, signal.sampling_frequency
        return [(record * length, round(seconds * rate)) for record, seconds in self._gaps]

    def _read_header(self) -> None:
        with self.path.open("rb") as file:
            head = file.read(_BLOCK)
            count = int(head[_SIGNAL_COUNT].replace(b"\0", b" "))
            rest = file.read(_BLOCK * max(0, count))
        if count < 1 or len(rest) < _BLOCK * count:
            raise ValueError("its header is cut short")
        self._width = 2 if head.startswith(b"0") else 3
        self._header = _mended(head, rest, count)
        self._start = len(head + rest)
        empty = self._parse(b"", 0)
        self._signals = empty.signals
        self._duration = empty.data_record_duration
        lengths = [signal.samples_per_data_record for signal in self._signals]
        self._indices = [index for index, signal in enumerate(self._signals) if signal.label != _NOTES]
        if not (self._indices and self._duration > 0 and min(lengths) > 0):
            raise ValueError("it holds no signal")
        self._record_bytes = self._width * sum(lengths)
        self._records = present = (self.path.stat().st_size - self._start) // self._record_bytes
        stated = int(self._header[_RECORD_COUNT])
        if 0 < stated < present and self._is_blank_from(stated):
            self._records = stated
        elif present != stated:
            self.warn_unfinished(present * self._duration)
        for index in self._indices:
            signal = self._signals[index]
            self.add_channel(_decoded(signal.label), _decoded(signal.physical_dimension))

    def _is_blank_from(self, record: int) -> bool:
        with self.path.open("rb") as file:
            file.seek(self._start + record * self._record_bytes)
            return not any(data.strip(b"\0") for data in iter(lambda: file.read(_BYTES_AT_A_TIME), b""))

    def _read_notes(self) -> None:
        """Find the gaps, blanks and padding that the annotations state."""
        self._note_signals = notes = [n for n, signal in enumerate(self._signals) if signal.label == _NOTES]
        if not notes:
            return
        may_pause = self._header[_KIND].endswith(b"+D")
        half_frame = 0.5 / max(self._signals[index].sampling_frequency for index in self._indices)
        origin = due = 0.0
        for record, text in enumerate(self._note_records(notes[0])):
            stamp = _ONSET.match(text)
            if not stamp and may_pause:
                raise ValueError(f"record {record + 1} does not say when it starts")
            onset = float(stamp[0]) if stamp and (may_pause or record == 0) else due
            if record == 0:
                self._origin = origin = due = onset
            if onset < due - self._duration / 2 or onset - origin > record * self._duration + _LONGEST_GAPS_S:
                raise ValueError(f"record {record + 1} starts out of order")
            if onset > due + half_frame:
                self._gaps.append((record, onset - due))
                due = onset
            due += self._duration
            if b"BAD_" not in text:
                continue
            for start, seconds, note in self._entries(text):
                kind, _, label = note.decode("latin-1").partition(ONE_CHANNEL)
                if kind == PADDING_NOTE and seconds:
                    self._end = start
                elif kind == GAP_NOTE and seconds:
                    self._blanks.append((start, start + seconds, label))

    def _note_records(self, index: int) -> Iterator[bytes]:
        lengths = [self._width * signal.samples_per_data_record for signal in self._signals]
        with self.path.open("rb") as file:
            for record in range(self._records):
                file.seek(self._start + record * self._record_bytes + sum(lengths[:index]))
                yield file.read(lengths[index])

    def _decode(self, first: int, stop: int) -> Iterator[Sequence[Any]]:
        step = max(1, _BYTES_AT_A_TIME // self._record_bytes)
        with self.path.open("rb") as file:
            file.seek(self._start + first * self._record_bytes)
            for at in range(first, stop, step):
                data = file.read(min(step, stop - at) * self._record_bytes)
                records = len(data) // self._record_bytes
                yield self._parse(data[: records * self._record_bytes], records).signals

    def _parse(self, data: bytes, records: int) -> Any:
        header = bytearray(self._header)
        header[_RECORD_COUNT] = b"%-8d" % records
        read = edfio.read_bdf if self._width == 3 else edfio.read_edf
        return read(bytes(header) + data, header_encoding="latin-1")


def _mended(head: bytes, rest: bytes, count: int) -> bytes:
    """Rewrite a header so that edfio reads it.

    NULs become spaces, and decimal commas become points. Signals with no samples are left out, and the
    annotations become an ordinary signal.
    """
    head = head.replace(b"\0", b" ")
    rest = re.sub(rb"[EB]DF Annotations", _NOTES.encode().ljust(15), rest.replace(b"\0", b" "))
    starts = itertools.accumulate((size * count for size in _FIELD_SIZES), initial=0)
    fields = [
        [rest[at + n * size :][:size] for n in range(count)]
        for at, size in zip(starts, _FIELD_SIZES, strict=False)
    ]
    for index in _RANGE_FIELDS:
        fields[index] = [value.replace(b",", b".") for value in fields[index]]
    kept = [n for n in range(count) if int(fields[_LENGTH_FIELD][n].strip() or 0)]
    mended = bytearray(head)
    mended[_DURATION] = head[_DURATION].replace(b",", b".")
    mended[_SIGNAL_COUNT] = b"%-4d" % len(kept)
    mended[_HEADER_BYTES] = b"%-8d" % (_BLOCK * (1 + len(kept)))
    return bytes(mended) + b"".join(values[n] for values in fields for n in kept)


def _decoded(field: str) -> str:
    """Decode a label or a unit. The standard says ASCII, but µV turns up in Latin-1 and in UTF-8."""
    try:
        return field.encode("latin-1").decode()
    except UnicodeDecodeError:
        return field
