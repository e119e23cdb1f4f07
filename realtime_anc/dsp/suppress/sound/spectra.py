"""Measure a signal's latest spectrum under two windows: a short one for timing and a long one for pitch."""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, TOP_HZ, band_shares
from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

_SHORT_S = 0.016
_LONG_S = 0.056
_LONG_FALL_S = 0.010  # the window is lopsided, so that it still peaks near the present
_TILT_HZ = 150  # a high-pass keeps loud, low heart sounds out of the skirts of the upper bands
_MAX_POINTS = 1024
_MAX_BINS = 256
_LANES = 8

_POINTS, _BINS = (float, _MAX_POINTS), (float, _MAX_BINS)
TRANSFORM = layout(
    points=int,
    bins=int,
    tilt_pole=float,
    short_window=_POINTS,
    long_window=_POINTS,
    cosines=_POINTS,  # those of a pass with `half` butterflies a group start at index `half`
    sines=_POINTS,
    group_cosines=(float, (_LANES, _LANES)),
    group_sines=(float, (_LANES, _LANES)),
    reals=_POINTS,
    imags=_POINTS,
    places=(np.uint32, _MAX_BINS),  # where the transform leaves each bin,
    mirrors=(np.uint32, _MAX_BINS),  # and its negative frequency
    lower_bands=(np.uint32, _MAX_BINS),
    lower_weights=_BINS,
    upper_weights=_BINS,
)
SPECTRUM = layout(
    newest=int,
    last=float,
    tilted=float,
    past=(float, 2 * _MAX_POINTS),  # written twice, so that the newest window is contiguous
    long_bins=(complex, _MAX_BINS),
    short=(float, BANDS),  # mean power
    long=(float, BANDS),
)


def design_transform(transform: Record, rate: float) -> None:
    """Fill a `TRANSFORM` record for a sample rate: its windows, twiddle factors and band weights."""
    short, long, fall = (round(seconds * rate) for seconds in (_SHORT_S, _LONG_S, _LONG_FALL_S))
    bits = (long - 1).bit_length()
    transform["points"] = points = 1 << bits
    tilt = math.tan(math.pi * _TILT_HZ / rate)
    transform["tilt_pole"] = (1 - tilt) / (1 + tilt)
    windows = {
        "short_window": np.r_[_rise(short // 2), _rise(short - short // 2)[::-1]],
        "long_window": np.r_[_rise(long - fall), _rise(fall)[::-1]],
    }
    for name, window in windows.items():
        transform[name][points - len(window) : points] = window / np.linalg.norm(window)
    for half in 1 << np.arange(bits):
        turns = np.exp(-1j * np.pi * np.arange(half) / half)
        transform["cosines"][half : 2 * half], transform["sines"][half : 2 * half] = turns.real, turns.imag

    transform["bins"] = bins = min(points // 2, math.ceil(TOP_HZ * points / rate))
    index = np.arange(bins)
    reversed_bits = np.array([int(f"{k:0{bits}b}"[::-1], 2) for k in range(points)])
    group = np.exp(-2j * np.pi * np.outer(np.arange(_LANES), reversed_bits[:_LANES]) / points)
    transform["group_cosines"], transform["group_sines"] = group.real, group.imag
    transform["places"][:bins] = reversed_bits[index]
    transform["mirrors"][:bins] = reversed_bits[-index]
    shares = band_shares(index * rate / points)
    transform["lower_bands"][:bins] = lower = np.minimum((shares > 0).argmax(axis=0), BANDS - 2)
    shares /= np.maximum(shares.sum(axis=1, keepdims=True), 1)
    transform["lower_weights"][:bins] = shares[lower, index]
    transform["upper_weights"][:bins] = shares[lower + 1, index]


def _rise(length: int) -> Floats:
    """Return the rising half of a Hann window."""
    return np.sin(np.pi / 2 * (np.arange(length) + 0.5) / length) ** 2


@inlined
def push_sample(spectrum: Record, transform: Record, sample: float) -> None:
    """Add the next sample, through the high-pass."""
    spectrum.tilted = transform.tilt_pole * spectrum.tilted + sample - spectrum.last
    spectrum.last = sample
    spectrum.newest = (spectrum.newest + 1) & (transform.points - 1)
    spectrum.past[spectrum.newest] = spectrum.past[spectrum.newest + transform.points] = spectrum.tilted


@inlined
def analyse(spectrum: Record, transform: Record) -> None:
    """Fill the spectrum's band powers under both windows, and its bins under the long one.

    One complex transform serves both: the short window is its real part, and the long one its imaginary part.
    """
    window = spectrum.past[spectrum.newest + 1 :]
    reals = transform.reals
    imags = transform.imags
    for n in range(transform.points):
        reals[n], imags[n] = transform.short_window[n] * window[n], transform.long_window[n] * window[n]
    _fourier(transform)
    for band in range(BANDS):
        spectrum.short[band] = spectrum.long[band] = 0
    for k in range(transform.bins):
        place, mirror = transform.places[k], transform.mirrors[k]
        short = complex(reals[place] + reals[mirror], imags[place] - imags[mirror])
        long = complex(imags[place] + imags[mirror], reals[mirror] - reals[place])
        spectrum.long_bins[k] = long
        add_to_bands(spectrum.short, transform, k, short.real * short.real + short.imag * short.imag)
        add_to_bands(spectrum.long, transform, k, long.real * long.real + long.imag * long.imag)


@inlined
def add_to_bands(bands: Floats, transform: Record, k: int, value: float) -> None:
    """Share the `value` of bin `k` between the two bands that the bin lies in."""
    lower = np.intp(transform.lower_bands[k])
    bands[lower] += transform.lower_weights[k] * value
    bands[lower + 1] += transform.upper_weights[k] * value


@inlined
def _fourier(transform: Record) -> None:
    """Run a radix-2 FFT in place, which leaves the bins in bit-reversed order. NumPy's would allocate."""
    reals = transform.reals
    imags = transform.imags
    half = transform.points // 2
    while half >= _LANES:
        for j in range(0, half, _LANES):
            cosine = lanes.load(transform.cosines, half + j, _LANES)
            sine = lanes.load(transform.sines, half + j, _LANES)
            for a in range(j, transform.points, 2 * half):
                real_a, real_b = lanes.load(reals, a, _LANES), lanes.load(reals, a + half, _LANES)
                imag_a, imag_b = lanes.load(imags, a, _LANES), lanes.load(imags, a + half, _LANES)
                lanes.store(reals, a, real_a + real_b)
                lanes.store(imags, a, imag_a + imag_b)
                lanes.store(reals, a + half, (real_a - real_b) * cosine - (imag_a - imag_b) * sine)
                lanes.store(imags, a + half, (real_a - real_b) * sine + (imag_a - imag_b) * cosine)
        half //= 2
    for start in range(0, transform.points, _LANES):  # the last passes are one small transform of each group
        real = imag = lanes.zeros(np.float64, _LANES)
        for k in range(_LANES):
            cosine = lanes.load(transform.group_cosines, k * _LANES, _LANES)
            sine = lanes.load(transform.group_sines, k * _LANES, _LANES)
            x, y = reals[np.uintp(start + k)], imags[np.uintp(start + k)]
            real += cosine * x - sine * y
            imag += sine * x + cosine * y
        lanes.store(reals, start, real)
        lanes.store(imags, start, imag)
