"""Turns a sound into the features that the marker of heart sounds reads, and names the marker's outputs."""

from functools import cache

import numpy as np

from realtime_anc.analysis.beats.marker import Singles
from realtime_anc.native.memory import Floats

KIND = "heart_sounds"
FIRST, SECOND = range(2)  # the marker's outputs
CENTRES_HZ = np.geomspace(40 + 25, 40 + 720, 12) - 40
SPECTRUM_S = 0.06

_TOP_HZ = 900
_DEPTH = 1e-6  # the share of a loud sound's power under which a band counts as empty


def band_powers(sound: Floats, rate: float, moments_s: Floats) -> Floats:
    """Measure the power about each moment, as moments x bands."""
    window, shares = _filter_bank(rate)
    starts = np.rint(moments_s * rate).astype(int) - (len(window) + 1) // 2
    pieces = (sound - sound[0]).take(starts[:, None] + np.arange(len(window)), mode="clip")
    pieces -= np.average(pieces, axis=1, weights=window)[:, None]
    spectra = np.fft.rfft(pieces * window, 2 * len(window))[:, : len(shares)]
    return np.asarray((spectra.real**2 + spectra.imag**2) @ shares)


@cache
def _filter_bank(rate: float) -> tuple[Floats, Floats]:
    """Design the window of a spectrum, and the share of each of its bins in each band."""
    window = np.hanning(2 * round(SPECTRUM_S * rate / 2) + 2)[1:-1]
    hertz = np.fft.rfftfreq(2 * len(window), 1 / rate)
    corners = [10, *CENTRES_HZ, _TOP_HZ]
    triangles = np.eye(len(corners))[1:-1]
    return window, np.column_stack([np.interp(hertz[hertz < _TOP_HZ], corners, each) for each in triangles])


def features_of(powers: Floats) -> Singles:
    """Turn frames x bands into frames x features: each band against a loud sound, and against its median."""
    totals = powers.sum(axis=1)
    rank = len(totals) * 95 // 100
    loud = np.partition(totals, rank)[rank] + 1e-4 * totals.max() + 1e-200
    levels = np.log10((powers / loud + _DEPTH).astype(np.float32))
    usual = np.sort(levels, axis=0)[len(levels) // 2]
    size = np.arcsinh(2 * np.sqrt(totals / loud))
    columns = [levels / 2 + 1, (levels - usual).clip(-4, 4) / 1.5, size, np.ones(len(size))]
    return np.column_stack(columns).astype(np.float32)
