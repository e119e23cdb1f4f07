"""Measures a chest and an ambient microphone from a few seconds of room noise."""

from dataclasses import dataclass

import numpy as np

from realtime_anc.errors import InputError
from realtime_anc.native.memory import Floats
from realtime_anc.plugs import seem_swapped
from realtime_anc.settings import Settings
from realtime_anc.spectra import RoomPath, frequencies, spectra_of, without_gaps

_SHORTEST_S = 1.0
_RELATED = 0.3  # below this coherence, a delay or a polarity would be chance
_LAGS = 4096  # over one segment, so 16 µs apart


@dataclass(frozen=True, eq=False)
class Rig:
    """What a pair of microphones was found to do.

    `None` means that the two share too little sound to tell.
    """

    reference_delay_ms: float | None  # above zero, the ambient microphone hears the room after the chest
    polarity: int | None  # 1, or -1 if one channel is inverted
    swapped: bool | None  # None unless a heartbeat, or the tilt of the spectra, shows it
    hertz: Floats
    coherence: Floats  # from 0 to 1, at `hertz`
    best_gain_db: float  # the most that cancelling can take off the sound between the beats


def measure_rig(frames: Floats, rate: float) -> Rig:
    """Measure a rig from frames x channels, of which the first two are the chest and the ambient one."""
    Settings().check_rate(rate)
    if np.ndim(frames) != 2 or np.shape(frames)[1] < 2 or len(frames) < _SHORTEST_S * rate:
        raise InputError(
            f"measuring a rig takes {_SHORTEST_S:g} s of two channels, not shape {np.shape(frames)} "
            f"at {rate:g} Hz; record the chest and the ambient microphone for longer"
        )
    samples = without_gaps(np.asarray(frames)[:, :2].T)
    hertz = frequencies(rate)
    chest, ambient = spectra_of(samples, rate)
    path = RoomPath(chest, ambient, hertz)
    delay_ms, polarity = _arrival(path, hertz) if path.best_octave() > _RELATED else (None, None)
    return Rig(
        reference_delay_ms=delay_ms,
        polarity=polarity,
        swapped=seem_swapped(samples, rate),
        hertz=hertz,
        coherence=path.coherence,
        best_gain_db=path.best_gain_db,
    )


def _arrival(path: RoomPath, hertz: Floats) -> tuple[float, int]:
    """Find the delay in ms and the polarity, from the peak of the impulse response."""
    response = np.fft.fftshift(np.fft.irfft(path.response * path.coherence, _LAGS))
    peak = int(np.abs(response).argmax())
    delay_ms = float(1000 * (_LAGS // 2 - peak) / (_LAGS * hertz[1]))
    polarity = 1 if response[peak] > 0 else -1
    return delay_ms, polarity
