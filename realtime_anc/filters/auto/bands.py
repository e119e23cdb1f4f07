"""A complex gammatone filter bank. The canceller learns from its bands; the sound never passes through it."""

import math

import numpy as np

from realtime_anc.native import lanes
from realtime_anc.native.jit import inlined
from realtime_anc.native.memory import Floats, Record, layout

BANDS = 12
PARTS = 2 * BANDS
ROUND_S = 0.008  # every band is looked at once in this time; the memories of this package count in rounds
TINY = 1e-100  # keeps a quotient of powers finite, and is far below any signal

_LOWEST_HZ, _HIGHEST_HZ = 40, 3000
_EVEN_BELOW_HZ = 150  # the bands are evenly spaced well below this, and logarithmically above
_HALF_WIDTH = 0.85  # of one pole, in band spacings
_ORDER = 4
_RUMBLE_HZ = 20
_TILT_HZ = 135  # a rise from here on keeps loud, low heart sounds out of the skirts of the upper bands

_LANES = (float, BANDS)
BANK = layout(
    rumble_rate=float,
    tilt=float,
    rumble=float,
    last=float,
    gain=_LANES,
    pole_real=_LANES,
    pole_imag=_LANES,
    reals=(float, (_ORDER, BANDS)),
    imags=(float, (_ORDER, BANDS)),
)


def band_count(rate: float) -> int:
    """Count the bands whose centres lie safely below half the sample rate."""
    return int(np.sum(_centres()[0] < 0.45 * rate))


def tune_bank(bank: Record, rate: float) -> None:
    """Set up a `BANK` record for a sample rate, so that each band has a gain of 1 at its centre."""
    centres, spacings = _centres()
    poles = np.exp(2 * np.pi * (1j * centres - _HALF_WIDTH * spacings) / rate)
    keep, tilt = (math.exp(-2 * math.pi * hertz / rate) for hertz in (_RUMBLE_HZ, _TILT_HZ))
    z = np.exp(-2j * np.pi * centres / rate)
    ahead = keep * (1 - z) / (1 - keep * z) * (1 - tilt * z)
    bank["rumble_rate"] = 1 - keep
    bank["tilt"] = tilt
    bank["pole_real"], bank["pole_imag"] = poles.real, poles.imag
    bank["gain"] = (1 - np.abs(poles)) ** _ORDER / np.abs(ahead)


def _centres() -> tuple[np.ndarray, np.ndarray]:
    """Return the bands' centres and spacings in Hz."""
    warped = np.geomspace(_LOWEST_HZ + _EVEN_BELOW_HZ, _HIGHEST_HZ + _EVEN_BELOW_HZ, BANDS)
    return warped - _EVEN_BELOW_HZ, warped * math.log(warped[1] / warped[0])


def _a_weights() -> np.ndarray:
    """Return the A-weighting of power at each band's centre, up to a common factor."""
    f2 = _centres()[0] ** 2
    return np.asarray(f2**4 / ((f2 + 20.6**2) ** 2 * (f2 + 107.7**2) * (f2 + 737.9**2)))


A_WEIGHTS = _a_weights()


@inlined
def analyse(bank: Record, sample: float) -> None:
    """Run the next sample through every band."""
    bank.rumble += bank.rumble_rate * (sample - bank.rumble)
    tilted = sample - bank.rumble - bank.tilt * bank.last
    bank.last = sample - bank.rumble
    pole_real, pole_imag = lanes.load(bank.pole_real, 0, BANDS), lanes.load(bank.pole_imag, 0, BANDS)
    real, imag = lanes.load(bank.gain, 0, BANDS) * tilted, lanes.zeros(np.float64, BANDS)
    for at in range(0, _ORDER * BANDS, BANDS):
        last_real, last_imag = lanes.load(bank.reals, at, BANDS), lanes.load(bank.imags, at, BANDS)
        real += pole_real * last_real - pole_imag * last_imag
        imag += pole_real * last_imag + pole_imag * last_real
        lanes.store(bank.reals, at, real)
        lanes.store(bank.imags, at, imag)


@inlined
def store_samples(bank: Record, rows: Floats, row: int) -> None:
    """Store the bands' newest samples in a row: every real part, and then every imaginary one."""
    lanes.store(rows, row * PARTS, lanes.load(bank.reals, (_ORDER - 1) * BANDS, BANDS))
    lanes.store(rows, row * PARTS + BANDS, lanes.load(bank.imags, (_ORDER - 1) * BANDS, BANDS))


@inlined
def band_sample(bank: Record, band: int) -> complex:
    """Return one band's newest sample."""
    return complex(bank.reals[_ORDER - 1, band], bank.imags[_ORDER - 1, band])


@inlined
def power(sample: complex) -> float:
    """Return |sample|²."""
    return sample.real * sample.real + sample.imag * sample.imag
