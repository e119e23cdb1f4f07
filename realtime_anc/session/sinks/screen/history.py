"""The last minute of a track, kept in the forms that are quick to draw."""

import copy
import math

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.observer import Observer
from realtime_anc.analysis.outline import Block, Layer, in_order_of_travel
from realtime_anc.engine.processing import ProcessingLog, ProcessingSettings
from realtime_anc.engine.tap import Run
from realtime_anc.session.status import TrackInfo

SECONDS = 60

_BIN_S = 0.001


class CircularBuffer:
    """The newest columns of an endless array, addressed by their place in it. What is missing is NaN."""

    def __init__(self, rows: int, length: int) -> None:
        self._columns = np.full((rows, length), np.nan, np.float32)
        self.end = 0

    def append(self, columns: Block) -> None:
        """Add columns at the end, over the oldest ones."""
        length = self._columns.shape[1]
        self.end += columns.shape[1]
        columns = columns[:, -length:]
        at = (self.end - columns.shape[1]) % length
        fitting = min(columns.shape[1], length - at)
        self._columns[:, at : at + fitting] = columns[:, :fitting]
        self._columns[:, : columns.shape[1] - fitting] = columns[:, fitting:]

    def blank(self) -> None:
        self._columns[:] = np.nan

    def between(self, start: int, stop: int, rows: int | slice = slice(None)) -> Block:
        """Return the columns from `start` to `stop`.

        The result may be a view: use it before the next `append`.
        """
        source = self._columns[rows]
        length = self._columns.shape[1]
        first, last = max(start, self.end - length, 0), min(stop, self.end)
        at = first % length
        count = max(0, last - first)
        if count == stop - start and at + count <= length:
            return source[..., at : at + count]
        out = np.full((*source.shape[:-1], stop - start), np.nan, np.float32)
        fitting = min(count, length - at)
        offset = first - start
        out[..., offset : offset + fitting] = source[..., at : at + fitting]
        out[..., offset + fitting : offset + count] = source[..., : count - fitting]
        return out


class History:
    """Keeps a track's last minute as samples, and as the lows and highs of each millisecond.

    Times are in seconds from the start of the stream.
    """

    def __init__(self, info: TrackInfo, observer: Observer, log: ProcessingLog) -> None:
        self.info = info
        self.observer = observer
        self._log = log
        self.rate = rate = info.rate
        self.channels = channels = len(info.channels) + info.primaries
        self.kind = info.kind
        self.leads = info.leads
        self._rows: dict[Layer, slice] = {
            "raw": slice(0, info.primaries),
            "room": slice(info.primaries, info.primaries + 1),
            "cleaned": slice(len(info.channels), channels),
        }
        self._has_had_gaps = False
        self._first_shown = 0  # frame
        self._samples = CircularBuffer(channels, math.ceil(SECONDS * rate))
        self._bin = max(1, int(_BIN_S * rate))
        self._lows, self._highs = (
            CircularBuffer(channels, math.ceil(SECONDS * rate / self._bin)) for _ in range(2)
        )

    @property
    def now_s(self) -> float:
        return self._samples.end / self.rate

    def frozen(self) -> "History":
        """Make a copy with samples of its own."""
        shared = self.info, self.observer, self._log
        return copy.deepcopy(self, {id(each): each for each in shared})

    def forget_before(self, time_s: float) -> None:
        """Blank all that is kept, and any frames before that time which are still to come."""
        self._first_shown = round(time_s * self.rate)
        for buffer in (self._samples, self._lows, self._highs):
            buffer.blank()

    def add(self, run: Run) -> None:
        """Add a tap's run. Frames that were missed before it become NaN."""
        if (forgotten := self._first_shown - run.start) > 0:
            run = Run(run.start, run.missing_before, run.frames.copy())
            run.frames[:forgotten] = np.nan
        if (missing := run.start - self._samples.end) > 0:
            blank = min(missing, math.ceil(SECONDS * self.rate))
            self._samples.end += missing - blank
            self._samples.append(np.full((self.channels, blank), np.nan, np.float32))
        self._samples.append(run.frames.T)
        stop = self._samples.end // self._bin
        start = self._lows.end = max(self._lows.end, stop - math.ceil(SECONDS * self.rate / self._bin))
        bins = self._samples.between(start * self._bin, stop * self._bin).reshape(
            self.channels, -1, self._bin
        )
        self._lows.append(lows := bins.min(axis=2))
        self._has_had_gaps |= math.isnan(lows.sum())
        self._highs.end = start
        self._highs.append(bins.max(axis=2))

    def processing_between(self, start_s: float, stop_s: float) -> list[ProcessingSettings]:
        """List the settings that were in force at some time in a stretch, in order."""
        entries = self._log.between(round(start_s * self.rate), round(stop_s * self.rate), True)
        return [processing for _, processing in entries]

    def samples(self, start_s: float, stop_s: float) -> Block:
        """Return channels x frames for the part of a stretch that is kept."""
        oldest = max(0, self._samples.end - math.ceil(SECONDS * self.rate))
        start = max(oldest, round(start_s * self.rate))
        return self._samples.between(start, max(start, min(self._samples.end, round(stop_s * self.rate))))

    def runs(self, start_s: float) -> list[Run]:
        """Copy all that is kept from `start_s` on, as the runs that the tap gave."""
        frames = self.samples(start_s, self.now_s).T.copy()
        origin = self._samples.end - len(frames)
        is_missed = np.isnan(frames[:, -1])  # the chain's own output is always finite
        edges = [0, *(np.flatnonzero(np.diff(is_missed)) + 1).tolist(), len(frames)]
        return [
            Run(origin + start, start - before, frames[start:stop])
            for before, start, stop in zip([0, *edges], edges, edges[1:], strict=False)
            if stop > start and not is_missed[start]
        ]

    def read(self, layer: Layer, start: int, stop: int) -> Block:
        """Give a layer's leads x frames. Use them before the next `add`."""
        return self._samples.between(start, stop, self._rows[layer])

    def outline(
        self, layer: Layer, start_s: float, stop_s: float, pixels: int
    ) -> tuple[NDArray[np.float64], Block]:
        """Give times, and leads x values, of lines that look like the samples."""
        times, values = self._outline(self._rows[layer], start_s, stop_s, pixels)
        if layer == "cleaned" and self._has_had_gaps:  # the chain bridges a gap, and a flat ECG would alarm
            raw = self._outline(self._rows["raw"], start_s, stop_s, pixels)[1]
            values = np.where(np.isnan(raw), np.nan, values)
        return times, values

    def _outline(
        self, rows: slice, start_s: float, stop_s: float, pixels: int
    ) -> tuple[NDArray[np.float64], Block]:
        per_pixel = (stop_s - start_s) * self.rate / max(1, pixels)
        if per_pixel < 3:
            start, stop = math.floor(start_s * self.rate), math.ceil(stop_s * self.rate) + 1
            return np.arange(start, stop) / self.rate, self._samples.between(start, stop, rows)
        coarse = per_pixel >= self._bin
        lows, highs, unit = (
            (self._lows, self._highs, self._bin) if coarse else (self._samples, self._samples, 1)
        )
        group = int(per_pixel / unit)  # rounded up, some pixels would get no line
        # Groups are tied to the stream, not to the screen, so the trace does not shimmer as it moves.
        column_s = group * unit / self.rate
        start = math.floor(start_s / column_s)
        stop = min(math.ceil(stop_s / column_s), lows.end // group)
        stop = max(start + 1, stop)
        edges = np.arange(0, (stop - start) * group, group)
        low = np.minimum.reduceat(lows.between(start * group, stop * group, rows), edges, axis=1)
        high = np.maximum.reduceat(highs.between(start * group, stop * group, rows), edges, axis=1)
        return (np.arange(2 * start, 2 * stop) // 2 + 0.5) * column_s, in_order_of_travel(low, high)

    def peaks(self, seconds: float) -> Block:
        """Return the peak, over the last `seconds`, of the first primary and of each reference."""
        start = self._lows.end - max(1, int(seconds * self.rate / self._bin))
        stop = self._lows.end
        peaks = np.fmax(self._highs.between(start, stop), -self._lows.between(start, stop))
        references = range(self.info.primaries, len(self.info.channels))
        return np.nan_to_num(np.fmax.reduce(peaks, axis=1))[[0, *references]]
