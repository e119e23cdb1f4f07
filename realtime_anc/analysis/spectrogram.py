"""The spectrogram of a stretch of sound, as shades. Live and in review it is the same, column for column."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from realtime_anc.analysis import contrast
from realtime_anc.analysis.outline import Block
from realtime_anc.settings import Settings

_WINDOW_S = {"heart": 0.04, "lung": 0.08}  # beats are brief, and wheezes narrow
_TOP_HZ, _LEAST_TOP_HZ = 2000, 500
_MOST_COLUMNS = 800
_RELEVEL_S = 0.3  # of new sound, after which the shades' levels are found again

Read = Callable[[int, int], Block]  # from a first frame and a stop, to channels x frames


class Spectrogram:
    """Works out a sound's spectrogram. It keeps its columns, so a stretch that has moved on costs little."""

    def __init__(self) -> None:
        self._subject: object = None
        self._forget(0.0)

    def _forget(self, hop_s: float) -> None:
        self._hop_s = hop_s
        self._first = 0
        self._kept: Block = np.empty((0, 0), np.float32)
        self._levelled = math.inf, math.inf

    def attend(self, sound: object, read: Read, rate: float, settings: Settings) -> None:
        """Turn to the first channel of what `read` gives. `sound` tells that from any other."""
        band = settings.band_hz
        top_hz = min(max(band[1] if band else _TOP_HZ, _LEAST_TOP_HZ), _TOP_HZ, rate / 2)
        if self._subject == (sound, settings.mode, top_hz):
            return
        self._subject = sound, settings.mode, top_hz
        self._read = read
        self._rate = rate
        self._window = np.hanning(round(_WINDOW_S[settings.mode] * rate)).astype(np.float32)
        self._points = fft.next_fast_len(2 * len(self._window), real=True)
        self._bins = round(top_hz * self._points / rate)
        self._forget(0.0)

    def shades_between(
        self, start_s: float, stop_s: float, ready_s: float
    ) -> tuple[NDArray[np.uint8], float, float, float]:
        """Give bins x columns, the times of their two ends, and the top pitch.

        The sound up to `ready_s` will not change any more.
        """
        # The columns are tied to the sound's own time, so they do not shimmer as the stretch moves.
        hop_s = 2.0 ** math.ceil(math.log2(1000 * (stop_s - start_s) / _MOST_COLUMNS)) / 1000
        first, stop = math.floor(start_s / hop_s), math.ceil(stop_s / hop_s)
        if hop_s != self._hop_s or not self._first <= first <= self._first + self._kept.shape[1]:
            self._forget(hop_s)
        kept = self._kept[:, max(0, first - self._first) :][:, : stop - first]
        fresh = self._decibels(np.arange(first + kept.shape[1], stop))
        decibels = np.hstack([kept, fresh]) if kept.size else fresh
        settled = math.floor((ready_s - len(self._window) / self._rate) / hop_s) - first
        self._first = first
        self._kept = decibels[:, : max(0, settled)]
        shown = start_s, min(stop_s, ready_s)
        if np.abs(np.subtract(shown, self._levelled)).max() > _RELEVEL_S:
            self._levelled = shown
            self._limits = contrast.limits(decibels)
        top_hz = self._bins * self._rate / self._points
        return contrast.shades(decibels, *self._limits), first * hop_s, stop * hop_s, top_hz

    def _decibels(self, columns: NDArray[np.intp]) -> Block:
        length = len(self._window)
        if not len(columns):
            return np.empty((self._bins, 0), np.float32)
        firsts = np.rint((columns + 0.5) * self._hop_s * self._rate).astype(int) - length // 2
        if self._hop_s * self._rate > length:  # the windows lie apart
            pieces = np.array([self._read(first, first + length)[0] for first in firsts.tolist()])
        else:
            sound = self._read(int(firsts[0]), int(firsts[-1]) + length)[0]
            pieces = np.lib.stride_tricks.sliding_window_view(sound, length)[firsts - firsts[0]]
        with np.errstate(all="ignore"):
            spectra = fft.rfft((pieces - pieces.mean(axis=1, keepdims=True)) * self._window, self._points)
            return np.asarray(20 * np.log10(np.abs(spectra[:, : self._bins].T) + 1e-12), np.float32)
