"""Long signals on disk, with their outlines in memory, so that any stretch is drawn at once."""

import math
import tempfile
import threading
import weakref
from contextlib import suppress
from typing import IO

import numpy as np
import platformdirs
from numpy.typing import NDArray

from realtime_anc.analysis.outline import Block, min_max_line, outline_of
from realtime_anc.errors import AncError
from realtime_anc.files.spool import discard

_MOST_BINS = 4_000_000  # of all channels together, in the finest outline
_FINEST, _COARSER = 16, 32


class Store:
    """Keeps frames in a file. One thread appends, from frame `start`, and any may read."""

    def __init__(self, frames: int, channels: int, start: int = 0) -> None:
        self.start = self.stop = start
        self._channels = channels
        self._file = _scratch_file()
        self._lock = threading.Lock()
        weakref.finalize(self, discard, self._file)
        finest = max(_FINEST, math.ceil(frames * channels / _MOST_BINS))
        # Lows and highs x channels x bins, by the frames in a bin.
        self._outlines = {
            size: np.full((2, channels, math.ceil(frames / size)), np.nan, np.float32)
            for size in (finest, finest * _COARSER)
        }

    def append(self, frames: NDArray[np.floating]) -> None:
        """Add frames x channels at the end. A value too large to store becomes a gap."""
        with np.errstate(over="ignore"):
            block = frames.astype(np.float32)
        block[np.isinf(block)] = np.nan
        try:
            with self._lock:
                self._file.seek(0, 2)
                self._file.write(block.tobytes())
                self._file.flush()
        except OSError as error:
            raise AncError(
                f"cannot keep the cleaned signal on disk: {error.strerror}; free some space"
            ) from None
        rows = np.ascontiguousarray(block.T)
        for size, (lows, highs) in self._outlines.items():
            first, filled = divmod(self.stop, size)
            edges = np.arange(-filled, len(block), size).clip(0)
            for kept, extreme in ((lows, np.fmin), (highs, np.fmax)):
                part = kept[:, first : first + len(edges)]
                extreme(part, extreme.reduceat(rows, edges, axis=1), out=part)
        self.stop += len(block)

    def read(self, start: int, stop: int) -> Block:
        """Give frames x channels. What has not come is NaN."""
        block = np.full((stop - start, self._channels), np.nan, np.float32)
        first, last = max(start, self.start), min(stop, self.stop)
        if last > first:
            with self._lock:
                self._file.seek(4 * self._channels * (first - self.start))
                data = self._file.read(4 * self._channels * (last - first))
            block[first - start : last - start] = np.frombuffer(data, np.float32).reshape(-1, self._channels)
        return block

    def outline(self, start: int, stop: int, pixels: int) -> tuple[NDArray[np.float64], Block]:
        """Give frames, and channels x values, of lines that look like the samples."""
        size = max((size for size in self._outlines if size <= (stop - start) / pixels), default=0)
        if not size:
            return outline_of(self.read(start, stop), start, pixels)
        group = int((stop - start) / pixels / size)
        first = start // (size * group) * group
        lows, highs = self._outlines[size][:, :, first : math.ceil(stop / size)]
        return min_max_line(lows, highs, first * size, size, group)


def _scratch_file() -> IO[bytes]:
    """Open a file that the system deletes, even after a crash.

    It goes into the cache folder, since the system's own temporary folder may lie in memory.
    """
    with suppress(OSError):
        return tempfile.TemporaryFile(
            dir=platformdirs.user_cache_path("realtime-anc", False, ensure_exists=True)
        )
    return tempfile.TemporaryFile()
