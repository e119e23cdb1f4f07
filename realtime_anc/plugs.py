"""Tells from their sound whether the chest and the ambient microphone are plugged in the wrong way round."""

import numpy as np

from realtime_anc.spectra import (
    SEGMENT_S,
    Floats,
    band_power,
    frequencies,
    spectra_of,
    swapped_by_tilt,
    without_gaps,
)

SWAPPED = "swapped-channels"  # the code of the warning
PLAIN_AFTER_S = 4.0  # the least sound that `are_plainly_swapped` needs

_PULSE_HZ = (30, 160)
_OVERLAPS = 4
_PULSE_STEP_S = SEGMENT_S / _OVERLAPS
_REPEATING = 0.33  # the least rise of the autocorrelation that counts as a pulse
_CLEARLY = 3.0  # how many times stronger one channel's pulse must be than the other's


def are_plainly_swapped(frames: Floats, rate: float) -> bool:
    """Whether the second column is both the deeper one throughout, and the only one with a heartbeat."""
    if len(frames) < PLAIN_AFTER_S * rate:
        return False
    samples = without_gaps(frames[:, :2].T)
    hertz = frequencies(rate)
    if not np.ptp(samples, axis=1).all():
        return False
    halves = np.array_split(spectra_of(samples, rate), 2, axis=1)
    if not all(swapped_by_tilt(chest, ambient, hertz) for chest, ambient in halves):
        return False
    first, second = _pulses(samples, rate)
    return second > _CLEARLY * first


def seem_swapped(samples: Floats, rate: float) -> bool | None:
    """Judge whether the rows, chest and ambient, are swapped. Returns `None` if nothing tells.

    A heartbeat decides, or else the tilt of their spectra.
    """
    chest, ambient = spectra_of(samples, rate)
    by_tilt = swapped_by_tilt(chest, ambient, frequencies(rate))
    first, second = _pulses(samples, rate)
    if max(first, second) > _CLEARLY * min(first, second) and not (by_tilt and first > second):
        return second > first
    return by_tilt or None


def _pulses(samples: Floats, rate: float) -> tuple[float, float]:
    """Measure the pulse in each channel's bass that the other's loudness does not explain."""
    hop = round(_PULSE_STEP_S * rate)
    shifted = [spectra_of(samples[:, start * hop :], rate) for start in range(_OVERLAPS)]
    count = shifted[-1].shape[1]
    bass = np.array(
        [[band_power(each[:count], frequencies(rate), _PULSE_HZ) for each in pair] for pair in shifted]
    )
    bass = np.sqrt(bass.transpose(1, 2, 0).reshape(2, -1))
    bass[1] *= np.median(bass[0] / bass[1])
    first, second = (_pulse(np.maximum(0, own - other)) for own, other in (bass, bass[::-1]))
    return first, second


def _pulse(excess: Floats) -> float:
    """Measure the power with which an envelope repeats at a heart's rate; 0 if chance would do as much."""
    excess = np.minimum(excess, np.quantile(excess, 0.95))  # a knock is no beat
    lags = np.arange(*(round(60 / bpm / _PULSE_STEP_S) for bpm in (180, 40)))
    centred = excess - excess.mean()
    autocorrelation = np.correlate(centred, centred, "full")[len(excess) - 1 :]
    if lags[-1] >= len(autocorrelation) / 1.25:
        return 0.0
    # Each peak counts from the trough before it, since slow swells resemble themselves at every lag.
    rise = (autocorrelation[lags] - np.maximum(0, np.minimum.accumulate(autocorrelation)[lags])).max()
    return float(rise) if rise > _REPEATING * autocorrelation[0] else 0.0
