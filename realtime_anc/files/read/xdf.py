"""XDF, as LabRecorder saves Lab Streaming Layer's streams. They are put on one time axis."""

import logging
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.extras import import_extra
from realtime_anc.files.pieces import PIECE, Samples, side_by_side, with_gaps
from realtime_anc.files.read.packed import check_unpacked
from realtime_anc.files.read.source import Source

_BREAK_S, _BREAK_SAMPLES = 0.25, 5  # a longer step between two time stamps is a gap
_NEGLIGIBLE_S = 0.002  # of drift, over the whole file
_LONGEST_S = 7 * 86_400


class _Stream(NamedTuple):
    rate: float
    samples: np.ndarray
    gaps: list[tuple[int, int]]  # as `with_gaps` takes them


class XdfSource(Source):
    def __init__(self, path: Path, content: Path) -> None:
        super().__init__(path)
        check_unpacked(path, content.stat().st_size)
        pyxdf = import_extra("pyxdf", "lsl", f"reading {path.name}")
        logging.getLogger("pyxdf").addHandler(logging.NullHandler())  # or it prints tracebacks
        self._homes: list[tuple[_Stream, int]] = []
        try:
            with content.open("rb") as file:
                loaded, _ = pyxdf.load_xdf(
                    file,
                    jitter_break_threshold_seconds=_BREAK_S,
                    jitter_break_threshold_samples=_BREAK_SAMPLES,
                )
            signals = [each for each in loaded if _is_a_signal(each)]
            origin_s = min((each["time_stamps"][0] for each in signals), default=0.0)
            for each in signals:
                self._add(each["info"], _placed(each, origin_s), has_others=len(signals) > 1)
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
        described, count = (
            _first(_first(info, "desc"), "channels").get("channel", []),
            stream.samples.shape[1],
        )
        for column in range(count):
            entry = (described[column] if column < len(described) else None) or {}
            unnamed = f"{_first(info, 'type') or _first(info, 'name') or 'channel'}" + f" {column + 1}" * (
                count > 1
            )
            name = _first(entry, "label") or unnamed
            if name in self.names and has_others:
                name = f"{name} of {_first(info, 'name')}"
            self.add_channel(name, _first(entry, "unit") or None)
            self._homes.append((stream, column))


def _read(stream: _Stream, column: int, start: int) -> Iterator[Samples]:
    def stored(first: int, stop: int) -> Iterator[Samples]:
        for at in range(first, stop, PIECE):
            yield stream.samples[at : min(at + PIECE, stop), [column]].astype(float)

    return with_gaps(stored, len(stream.samples), stream.gaps, start, 1)


def _first(element: dict[str, Any], key: str) -> Any:
    """pyxdf gives each XML element as a list."""
    return (element.get(key) or [None])[0] or {}


def _is_a_signal(stream: dict[str, Any]) -> bool:
    is_regular = float(stream["info"]["nominal_srate"][0]) > 0
    return is_regular and isinstance(stream["time_series"], np.ndarray) and len(stream["time_stamps"]) > 1


def _placed(stream: dict[str, Any], origin_s: float) -> _Stream:
    """At its measured rate, where the stated one would let it drift from the other streams."""
    stamps, stated = stream["time_stamps"] - origin_s, float(stream["info"]["nominal_srate"][0])
    if not 0 <= stamps.min() <= stamps.max() < _LONGEST_S:
        raise ValueError("its time stamps are out of order, or over a week apart")
    measured = float(stream["info"]["effective_srate"]) or stated
    rate = stated if math.isclose(stated, measured, rel_tol=_NEGLIGIBLE_S / np.ptp(stamps)) else measured
    gaps, missing = [], 0
    for first in [0, *(np.flatnonzero(np.diff(stamps) > max(_BREAK_S, _BREAK_SAMPLES / rate)) + 1).tolist()]:
        gaps.append((first, max(0, round(stamps[first] * rate) - first - missing)))
        missing += gaps[-1][1]
    return _Stream(rate, stream["time_series"], gaps)
