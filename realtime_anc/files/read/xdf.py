"""XDF, as LabRecorder saves Lab Streaming Layer's streams. They are put on one time axis."""

import logging
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.extras import import_extra
from realtime_anc.files.channels import role_in_a_stream, role_of
from realtime_anc.files.pieces import PIECE, Samples, side_by_side, with_gaps
from realtime_anc.files.read.packed import check_unpacked
from realtime_anc.files.read.source import Source
from realtime_anc.files.read.stamps import Timing, timing_of

_LONGEST_S = 7 * 86_400


class _Stream(NamedTuple):
    rate: float
    samples: np.ndarray
    gaps: list[tuple[int, int]]  # as `with_gaps` takes them


class XdfSource(Source):
    """Reads an XDF file whole, and offers each channel of its regular numeric streams."""

    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        check_unpacked(path, content.stat().st_size)
        pyxdf = import_extra("pyxdf", "lsl", f"reading {path.name}")
        logging.getLogger("pyxdf").addHandler(logging.NullHandler())  # or it prints tracebacks
        self._homes: list[tuple[_Stream, int]] = []  # each channel's stream, and its column there
        try:
            with content.open("rb") as file:
                loaded, _ = pyxdf.load_xdf(file, dejitter_timestamps=False)
            signals = [each for each in loaded if _is_a_signal(each)]
            timings = list(map(_timing_of, signals))
            origin_s = min((timing.starts[0][1] for timing in timings), default=0.0)
            for each, timing in zip(signals, timings, strict=True):
                stream = _Stream(timing.rate, each["time_series"], _gaps_in(timing, origin_s))
                self._add(each["info"], stream, has_others=len(signals) > 1)
        except Exception as error:  # pyxdf raises every kind
            raise InputError(f"{path} is not a valid XDF file ({error!r}); copy it again") from None
        if not signals:
            raise InputError(
                f"{path} holds no XDF stream of samples at a regular rate; record the ECG's stream too"
            )
        if any(not each.get("footer") for each in signals):
            self.warn_unfinished(self.extent(0)[1] / self.extent(0)[0])

    def extent(self, channel: int) -> tuple[float, int]:
        stream = self._homes[channel][0]
        return stream.rate, len(stream.samples) + sum(missing for _, missing in stream.gaps)

    def read(self, picks: Sequence[int], start: int) -> Iterator[Samples]:
        return side_by_side([_read(*self._homes[pick], start) for pick in picks])

    def _add(self, info: dict[str, Any], stream: _Stream, has_others: bool) -> None:
        """Add a stream's channels. One with no label is named after the stream."""
        described = _first(_first(info, "desc"), "channels").get("channel", [])
        count = stream.samples.shape[1]
        for column in range(count):
            entry = (described[column] if column < len(described) else None) or {}
            kind = _first(info, "type") or _first(info, "name") or "channel"
            unnamed = f"{kind} {column + 1}" if count > 1 else str(kind)
            name = _first(entry, "label") or unnamed
            if name in self.names and has_others:
                name = f"{name} of {_first(info, 'name')}"
            role = role_in_a_stream(name) if _first(entry, "label") else role_of(name)
            self.add_channel(name, _first(entry, "unit") or None, role)
            self._homes.append((stream, column))


def _read(stream: _Stream, column: int, start: int) -> Iterator[Samples]:
    def stored(first: int, stop: int) -> Iterator[Samples]:
        for at in range(first, stop, PIECE):
            yield stream.samples[at : min(at + PIECE, stop), [column]].astype(float)

    return with_gaps(stored, len(stream.samples), stream.gaps, start, 1)


def _first(element: dict[str, Any], key: str) -> Any:
    """Return an XML element's first child of that name, or `{}`. pyxdf gives the children as a list."""
    return (element.get(key) or [None])[0] or {}


def _is_a_signal(stream: dict[str, Any]) -> bool:
    is_regular = float(stream["info"]["nominal_srate"][0]) > 0
    return is_regular and isinstance(stream["time_series"], np.ndarray) and len(stream["time_stamps"]) > 1


def _timing_of(stream: dict[str, Any]) -> Timing:
    stamps = stream["time_stamps"]
    if not np.ptp(stamps) < _LONGEST_S:
        raise ValueError("its time stamps are over a week apart")
    return timing_of(stamps, float(stream["info"]["nominal_srate"][0]))


def _gaps_in(timing: Timing, origin_s: float) -> list[tuple[int, int]]:
    """List the gaps that put each run of a stream at its time, the one before its start among them."""
    gaps = []
    missing = 0
    for first, time_s in timing.starts:
        if time_s - origin_s > _LONGEST_S:
            raise ValueError("its streams are over a week apart")
        gaps.append((first, max(0, round((time_s - origin_s) * timing.rate) - first - missing)))
        missing += gaps[-1][1]
    return gaps
