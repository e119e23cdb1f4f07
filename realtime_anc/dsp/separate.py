"""Separate heart and lung sound from two chest sensors, each of which hears both.

Cancelling one sensor with the other takes out the wanted sound too, since the reference holds it.
Here each frequency gets a 2 x 2 unmixing matrix that makes the two outputs swell and fade
independently: independent vector analysis, with a time-varying Gaussian model and iterative projection.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from realtime_anc.errors import InputError
from realtime_anc.filters.bare import as_channel
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

Spectra = NDArray[np.complex128]

_FRAME_S = 0.096
_TOP_HZ = 2000  # above it the sensors are passed on as they are
_SHORTEST_S = 2.0
_ITERATIONS = 30
_QUIETEST = 1e-3  # of an output's mean power; quieter frames get no more say than this
_ALIKE = 1 - 1e-6  # in correlation
_LOADING = 1e-9


class Separation(NamedTuple):
    """The heart sound as the first sensor hears it, and the lung sound as the second does."""

    heart: Floats
    lung: Floats


def separate(near_heart: ArrayLike, near_lung: ArrayLike, sample_rate: float) -> Separation:
    """Separate a whole recording, made with the sensors held still.

    Args:
        near_heart: the sensor that hears more of the heart.
        near_lung: the one that hears more of the breath, recorded on the same clock.
        sample_rate: in Hz.

    Returns:
        `heart` and `lung`, in the input's length and units, aligned with it and without its offset.

    Raises:
        InputError: an argument cannot be used. It is a `ValueError`.
    """
    from scipy.signal import ShortTimeFFT

    sensors = _checked(near_heart, near_lung, sample_rate)
    sensors -= sensors.mean(axis=1, keepdims=True)
    levels = sensors.std(axis=1, keepdims=True)
    if not levels.all():  # a silent sensor tells nothing about the other
        return Separation(*sensors)
    if abs(np.prod(sensors / levels, axis=0).mean()) > _ALIKE:
        raise InputError("both channels hold the same sound; record with two sensors at different places")
    hop = round(_FRAME_S * sample_rate / 4)
    transform = ShortTimeFFT.from_window("hann", sample_rate, 4 * hop, 3 * hop)
    spectra = transform.stft(sensors / levels).swapaxes(0, 1)  # frequency, sensor, frame
    band = transform.f <= _TOP_HZ
    spectra[band] = _unmixed(spectra[band])
    return Separation(*levels * transform.istft(spectra.swapaxes(0, 1), k1=sensors.shape[1]))


def _checked(near_heart: ArrayLike, near_lung: ArrayLike, rate: float) -> Floats:
    """Check the arguments, and return the two sensors as rows of one array."""
    Settings("lung").check_rate(rate)
    first, second = as_channel("near_heart", near_heart), as_channel("near_lung", near_lung)
    if len(first) != len(second):
        raise InputError(f"the sensors have {len(first)} and {len(second)} samples; cut them to one length")
    if len(first) < _SHORTEST_S * rate:
        raise InputError(f"{len(first) / rate:.2g} s is too short to separate; record a few whole breaths")
    return np.stack([first, second])


def _unmixed(x: Spectra) -> Spectra:
    """Unmix spectra of frequency x sensor x frame, so that each sensor keeps only its own source."""
    identity = np.eye(2, dtype=complex)
    unmixing = np.tile(identity, (len(x), 1, 1))
    conjugate = x.conj().swapaxes(1, 2)
    # The heart is loud, so it often leads in both sensors. Start with it cancelled from the second.
    correlation = x @ conjugate
    unmixing[:, 1, 0] = -correlation[:, 1, 0] / (correlation[:, 0, 0] + _LOADING)
    for _ in range(_ITERATIONS):
        for source in range(2):
            power = np.mean(np.abs(unmixing[:, [source]] @ x) ** 2, axis=0)
            covariance = (x / (power / power.mean() + _QUIETEST)) @ conjugate / x.shape[2]
            covariance += _LOADING * identity
            w = np.linalg.solve(unmixing @ covariance, identity[:, [source]])
            row = w.conj().swapaxes(1, 2)
            unmixing[:, [source]] = row / np.sqrt((row @ covariance @ w).real)
    # heard[f, sensor, source] undoes the arbitrary gain and phase that each source came out with.
    heard = np.linalg.inv(unmixing)
    sources = unmixing @ x
    energy = np.einsum("fks,fs->ks", np.abs(heard) ** 2, np.sum(np.abs(sources) ** 2, axis=2))
    order = [0, 1] if energy[0, 0] * energy[1, 1] >= energy[0, 1] * energy[1, 0] else [1, 0]
    return heard[:, [0, 1], order][:, :, None] * sources[:, order]
