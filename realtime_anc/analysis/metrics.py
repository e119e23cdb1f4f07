"""Works out figures of merit, from a summary of a signal that stays small however long the signal is.

Every power leaves out the signal's mean: an electrode's or a converter's offset is no part of it.
"""

import math

import numpy as np

from realtime_anc.native.memory import Floats

_MAX_WINDOWS = 20_000
_CONVERGED_DB = 3.0  # from the final attenuation, which has to be at least as much


class Summary:
    """The sums and the extremes of each window of a stream that is `frames` long."""

    def __init__(self, frames: int) -> None:
        self.window = math.ceil(frames / _MAX_WINDOWS)
        windows = math.ceil(frames / self.window)
        self.lowest, self.highest = np.full(windows, np.inf), np.full(windows, -np.inf)
        self._counts, self._sums, self._squares = np.zeros((3, windows))
        self._frames_seen = 0

    def extend(self, samples: Floats) -> None:
        """Add the stream's next samples."""
        if not len(samples):
            return
        first, filled = divmod(self._frames_seen, self.window)
        starts = np.arange(-filled, len(samples), self.window).clip(0)
        at = slice(first, first + len(starts))
        self._counts[at] += np.diff(starts, append=len(samples))
        self._sums[at] += np.add.reduceat(samples, starts)
        self._squares[at] += np.add.reduceat(samples * samples, starts)
        self.lowest[at] = np.minimum(self.lowest[at], np.minimum.reduceat(samples, starts))
        self.highest[at] = np.maximum(self.highest[at], np.maximum.reduceat(samples, starts))
        self._frames_seen += len(samples)

    def power(self, from_frame: int = 0) -> float:
        """Give the mean power, from the window that holds that frame to the end."""
        first = from_frame // self.window
        return float(self._energies(first).sum() / self._counts[first:].sum())

    def energy_ahead(self, span: int) -> Floats:
        """Sum the energy of about `span` frames from each window on, for as long as that many are left."""
        energies = self._energies(0)
        windows = min(max(1, round(span / self.window)), max(1, len(energies) // 4))
        return np.convolve(energies, np.ones(windows), "valid")

    def _energies(self, first: int) -> Floats:
        counts, sums = self._counts[first:], self._sums[first:]
        mean = sums.sum() / counts.sum()
        return np.maximum(self._squares[first:] - 2 * mean * sums + mean * mean * counts, 0)


def decibels(power: float, against: float) -> float | None:
    """Give a ratio of powers in decibels, or `None` if either power is zero."""
    return 10 * math.log10(power / against) if power > 0 and against > 0 else None


def percent_removed(before: float, after: float) -> float | None:
    """Give the percentage of a power that was removed. It is negative if the power grew."""
    return 100 * (1 - after / before) if before > 0 else None


def learning_curve(before: Summary, after: Summary, span: int) -> Floats:
    """Give `after` over `before` in dB, for the `span` frames that follow each window; NaN in silence."""
    with np.errstate(divide="ignore", invalid="ignore"):
        curve = 10 * np.log10(after.energy_ahead(span) / before.energy_ahead(span))
    return np.where(np.isfinite(curve), curve, np.nan)


def windows_to_converge(curve: Floats) -> int | None:
    """Find where a learning curve first comes near its second half's median; `None` if it hardly fell."""
    known = curve[np.isfinite(curve)]
    final = np.median(known[len(known) // 2 :]) if len(known) else 0
    return int(np.argmax(curve <= final + _CONVERGED_DB)) if final <= -_CONVERGED_DB else None
