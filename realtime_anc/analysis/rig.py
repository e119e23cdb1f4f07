"""Measures a chest and an ambient microphone from a few seconds of room noise."""

from dataclasses import dataclass

import numpy as np

from realtime_anc.analysis.spectra import (
    SEGMENT_S,
    RoomPath,
    band_power,
    frequencies,
    look_swapped,
    spectra_of,
    without_gaps,
)
from realtime_anc.errors import InputError
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_SHORTEST_S = 1.0
_RELATED = 0.3  # below this coherence, a delay or a polarity would be chance
_PULSE_HZ = (30, 160)
_OVERLAPS = 4
_PULSE_STEP_S = SEGMENT_S / _OVERLAPS
_REPEATING, _CLEARLY = 0.33, 3.0
_LAGS = 4096  # over one segment, so 16 µs apart


@dataclass(frozen=True, eq=False)
class Rig:
    """`None` means that the two share too little sound to tell."""

    reference_delay_ms: float | None  # above zero, the ambient microphone hears the room after the chest
    polarity: int | None  # 1, or -1 if one channel is inverted
    swapped: bool | None  # None unless a heartbeat, or the tilt of the spectra, shows it
    hertz: Floats
    coherence: Floats  # from 0 to 1, at `hertz`
    best_gain_db: float  # the most that cancelling can take off the sound between the beats


def measure_rig(frames: Floats, rate: float) -> Rig:
    """`frames` has the chest and the ambient microphone as its first columns."""
    Settings().check_rate(rate)
    if np.ndim(frames) != 2 or np.shape(frames)[1] < 2 or len(frames) < _SHORTEST_S * rate:
        raise InputError(
            f"measuring a rig takes {_SHORTEST_S:g} s of two channels, not shape {np.shape(frames)} "
            f"at {rate:g} Hz; record the chest and the ambient microphone for longer"
        )
    samples, hertz = without_gaps(np.asarray(frames)[:, :2].T), frequencies(rate)
    chest, ambient = spectra_of(samples, rate)
    path = RoomPath(chest, ambient, hertz)
    delay_ms, polarity = _arrival(path, hertz) if path.best_octave() > _RELATED else (None, None)
    return Rig(
        reference_delay_ms=delay_ms,
        polarity=polarity,
        swapped=_is_swapped(samples, rate, look_swapped(chest, ambient, hertz)),
        hertz=hertz,
        coherence=path.coherence,
        best_gain_db=path.best_gain_db,
    )


def _is_swapped(samples: Floats, rate: float, by_tilt: bool) -> bool | None:
    """The chest is the channel with a pulse in its bass that the other's loudness does not explain."""
    hop = round(_PULSE_STEP_S * rate)
    shifted = [spectra_of(samples[:, start * hop :], rate) for start in range(_OVERLAPS)]
    count = shifted[-1].shape[1]
    bass = np.array(
        [[band_power(each[:count], frequencies(rate), _PULSE_HZ) for each in pair] for pair in shifted]
    )
    bass = np.sqrt(bass.transpose(1, 2, 0).reshape(2, -1))
    bass[1] *= np.median(bass[0] / bass[1])
    first, second = (_pulse(np.maximum(0, own - other)) for own, other in (bass, bass[::-1]))
    if max(first, second) > _CLEARLY * min(first, second) and not (by_tilt and first > second):
        return second > first
    return by_tilt or None


def _pulse(excess: Floats) -> float:
    """The power with which it repeats at some heart rate; 0 if chance would do as much."""
    excess = np.minimum(excess, np.quantile(excess, 0.95))  # a knock is no beat
    lags = np.arange(*(round(60 / bpm / _PULSE_STEP_S) for bpm in (180, 40)))
    centred = excess - excess.mean()
    alike = np.correlate(centred, centred, "full")[len(excess) - 1 :]
    if lags[-1] >= len(alike) / 1.25:
        return 0.0
    # Against the trough before it, since slow swells resemble themselves at every lag.
    rise = (alike[lags] - np.maximum(0, np.minimum.accumulate(alike)[lags])).max()
    return float(rise) if rise > _REPEATING * alike[0] else 0.0


def _arrival(path: RoomPath, hertz: Floats) -> tuple[float, int]:
    """The time and the sign of the impulse response's peak."""
    response = np.fft.fftshift(np.fft.irfft(path.response * path.coherence, _LAGS))
    peak = int(np.abs(response).argmax())
    return float(1000 * (_LAGS // 2 - peak) / (_LAGS * hertz[1])), 1 if response[peak] > 0 else -1
