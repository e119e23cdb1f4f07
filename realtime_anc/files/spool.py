"""Keeps samples aside for a second pass, in flat memory however many there are."""

import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import suppress
from typing import IO

import numpy as np

from realtime_anc.errors import AncError
from realtime_anc.files.pieces import PIECE, Samples

_IN_MEMORY = 8 << 20  # bytes; more goes to a file that the system deletes, even after a crash
_LARGEST = 1e38  # some instruments write the largest 32-bit float for "no reading"


class Spool:
    """Frames x channels in a temporary file, with each channel's `low` and `high`."""

    def __init__(self, channels: int, folder: str | None = None) -> None:
        self.frames = 0
        self.low, self.high = np.full(channels, np.nan), np.full(channels, np.nan)  # NaN until a value comes
        self._channels = channels
        self._folder = folder
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY, dir=folder)  # noqa: SIM115 (lives as we do)
        self._lock = threading.Lock()
        weakref.finalize(self, discard, self._file)

    def close(self) -> None:
        """Delete the samples."""
        discard(self._file)

    def append(self, frames: Samples) -> None:
        """Add frames. Infinity, or anything near it, becomes NaN. All appending comes before any reading."""
        if not len(frames):
            return
        frames = np.where(np.abs(frames) < _LARGEST, frames, np.nan)
        try:
            self._file.write(frames.tobytes())
            self._file.flush()
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise AncError(
                f"cannot keep working data in {folder}: {error.strerror}; free some space"
            ) from None
        self.frames += len(frames)
        self.low = np.fmin(self.low, np.fmin.reduce(frames))
        self.high = np.fmax(self.high, np.fmax.reduce(frames))

    def pieces(self, start: int = 0, stop: int | None = None) -> Iterator[Samples]:
        """Read the frames from `start` to `stop`, in read-only pieces. Several threads may read at once."""
        stop = self.frames if stop is None else stop
        size = 8 * PIECE // max(8, self._channels)
        for at in range(start, stop, size):
            with self._lock:
                self._file.seek(8 * self._channels * at)
                data = self._file.read(8 * self._channels * min(size, stop - at))
            yield np.frombuffer(data).reshape(-1, self._channels)


def discard(file: IO[bytes]) -> None:
    """Close a file whose content no longer matters, and ignore any error."""
    with suppress(OSError):  # on a full disk, closing tries the failed write again
        file.close()
