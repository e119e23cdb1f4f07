"""Reads WFDB records: a .hea header and the signal files that it names."""

import re
import shutil
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import wfdb

from realtime_anc.errors import InputError
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.pieces import PIECE, Samples, skipping
from realtime_anc.files.read.arrays.loading import load_variables
from realtime_anc.files.read.source import Source
from realtime_anc.files.read.wfdb_header import Header

_NO_ANNOTATOR = {".dat", ".mat", ".wav", ".flac", ".edf", ".bdf", ".npy", ".npz", ".zip", ".xlsx", ".gz"}


class WfdbSource(Source):
    """A WFDB record, read through the wfdb package. A header that wfdb would refuse is mended in a copy."""

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._record = str(path.absolute().with_suffix(""))
        with self._explaining():
            written = Header(path)
            self._started = written.started
            self._stored = self._from_matlab(written.signal_files)
            if not written.is_plain:
                folder = Path(tempfile.mkdtemp(prefix="realtime-anc-"))
                weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
                written.mend_into(folder, "record")
                self._record = str(folder / "record")
            header = wfdb.rdheader(self._record, rd_segments=True)
            parts = [part for part in getattr(header, "segments", [header]) if part]
            layout = parts[0]
            self.processing = " ".join(header.comments or ())
            self._rate = float(header.fs)
            self._per_frame = [count or 1 for count in layout.samps_per_frame]
            self.files += written.signal_files or [
                path.with_name(name) for part in parts for name in part.file_name
            ]
            # wfdb cannot start in the middle of differences (format 8), or of a record of no stated length.
            self._is_read_whole = not header.sig_len or any("8" in part.fmt for part in parts)
            self.seeks_quickly = not self._is_read_whole
            if self._stored is not None:
                self._stored = (self._stored - layout.baseline) / layout.adc_gain
                self._length = len(self._stored)
            else:
                self._length = header.sig_len or wfdb.rdrecord(self._record, physical=False).sig_len
            if not self._rate > 0:
                raise ValueError("its rate is zero")
        # wfdb drops what is not ASCII, which would make volts of microvolts.
        lines = [line for line in path.read_bytes().splitlines() if line.strip()[:1] not in (b"", b"#")]
        micro = {n for n, line in enumerate(lines[1:]) if re.search(rb"/(\xc2?\xb5|\xce\xbc)V", line)}
        for n, (name, unit) in enumerate(zip(layout.sig_name, layout.units, strict=True)):
            self.add_channel(name or "", "µV" if n in micro and unit == "V" else unit)

    def extent(self, channel: int) -> tuple[float, int]:
        return self._rate * self._per_frame[channel], self._length * self._per_frame[channel]

    def check(self, channel: int) -> None:
        if not self._is_read_whole:
            self._read([channel], self._length - 1, self._length)  # a short file fails now, not at its end

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        if self._is_read_whole:
            return skipping(start, [self._read(picks, 0, None)])
        first, within = divmod(start, self._per_frame[picks[0]])
        spans = ((at, min(at + PIECE, self._length)) for at in range(first, self._length, PIECE))
        return skipping(within, (self._read(picks, *span) for span in spans))

    def annotations(self, rate: float) -> Annotations:
        beside = (path for path in sorted(self.path.parent.iterdir()) if path.stem == self.path.stem)
        files = [path for path in beside if path not in self.files and _holds_annotations(path)]
        if files and rate != self._rate:
            raise InputError(
                f"{files[0].name} counts at {self._rate:g} Hz and this lead at {rate:g} Hz; "
                "leave out --keep-annotations"
            )
        return Annotations(self._started, files=files)

    def _from_matlab(self, files: Sequence[Path]) -> Samples | None:
        """Load the samples if they lie in a MAT file of version 5 or later.

        wfdb finds the samples by the offset in the header, which fits only MATLAB's version 4.
        """
        if len(files) != 1 or files[0].suffix != ".mat":
            return None
        with files[0].open("rb") as file:
            start = file.read(10)
            if not start.startswith(b"MATLAB"):
                return None
        variables = load_variables(files[0], files[0], "hdf5" if start.endswith(b"7.3") else "matlab")
        samples = np.atleast_2d(max(variables.values(), key=np.size)).astype(float)
        return samples.T if samples.shape[0] < samples.shape[1] else samples

    def _read(self, picks: Sequence[int], first: int, stop: int | None) -> Samples:
        if self._stored is not None:
            return self._stored[first:stop, picks]
        with self._explaining():
            columns: list[Any] = []
            for pick in picks:  # one at a time, as a segment may lack any of them
                record = wfdb.rdrecord(self._record, first, stop, [pick], smooth_frames=False)
                columns.append(record.e_p_signal[0])
            return np.column_stack(columns)

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Turn whatever wfdb raises into an `InputError` that names the cure."""
        try:
            yield
        except FileNotFoundError as error:
            raise InputError(
                f"{self.path} needs {Path(error.filename or 'its signal file').name}, which is missing; "
                "keep a record's files together"
            ) from None
        except (OSError, InputError):
            raise
        except Exception as error:  # wfdb raises every kind, Exception itself included
            raise InputError(
                f"{self.path} is not a valid WFDB record, or its signal file is cut short ({error}); "
                "copy it again"
            ) from None


def _holds_annotations(path: Path) -> bool:
    """Whether a file looks like WFDB annotations: 16-bit words, of which the last is zero.

    An annotator may give its file any extension.
    """
    if path.suffix.lower() in _NO_ANNOTATOR or not path.is_file():
        return False
    size = path.stat().st_size
    if size % 2:
        return False
    with path.open("rb") as file:
        file.seek(max(0, size - 2))
        return file.read() == bytes(2)
