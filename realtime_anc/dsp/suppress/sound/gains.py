"""Apply band gains that change every frame, as a time-varying linear-phase FIR filter.

The filter computes what to subtract, so gains of 1 leave the sound exactly as it was.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, MAX_HOP, OFFLINE_REACH, REACH, band_filters, hop_at
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

_MAX_TAPS = 2 * OFFLINE_REACH * MAX_HOP + 1
_OFFSET_HZ = 0.5  # an offset is kept out, since a moving gain would turn it into thumps


def fir_layout(frames_late: int) -> np.dtype:
    """Make the filter's record type, for gains that come `frames_late` frames after the live ones would."""
    return layout(
        hop=int,
        phase=int,  # samples since the last frame
        taps=int,
        span=int,
        newest=int,
        age=int,
        offset=float,
        offset_rate=float,
        band_filters=(np.float32, (BANDS, _MAX_TAPS + 3)),
        previous=(np.float32, _MAX_TAPS),
        target=(np.float32, _MAX_TAPS),
        past=(np.float32, 2 * (_MAX_TAPS + frames_late * MAX_HOP)),  # written twice, `span` apart
    )


def tune_fir(fir: Record, rate: float, frames_late: int) -> None:
    """Set up the filter for a sample rate. `frames_late` must be that of its layout."""
    reach = OFFLINE_REACH if frames_late else REACH
    filters = band_filters(rate, reach)
    fir["hop"] = hop_at(rate)
    fir["taps"] = filters.shape[1]
    fir["span"] = 1 + (REACH + frames_late + reach) * hop_at(rate)
    fir["offset_rate"] = 2 * math.pi * _OFFSET_HZ / rate
    fir["band_filters"][:, : filters.shape[1]] = filters


@inlined
def unwanted(fir: Record, ahead: float) -> float:
    """Add the newest sample, and return what to subtract from the delayed one that is due."""
    fir.age += 1
    fir.offset += max(fir.offset_rate, 1 / fir.age) * (ahead - fir.offset)
    fir.newest = fir.newest + 1 if fir.newest + 1 < fir.span else 0
    fir.past[fir.newest] = fir.past[fir.newest + fir.span] = ahead - fir.offset
    window = fir.past[fir.newest + 1 :]
    previous = np.float32(0)
    target = np.float32(0)
    for tap in range(fir.taps):
        previous += fir.previous[tap] * window[tap]
        target += fir.target[tap] * window[tap]
    fir.phase += 1
    progress = (fir.phase - 1) / fir.hop
    # Smoothstep: under loud bass, the corners of a linear ramp are heard as clicks.
    return previous + progress**2 * (3 - 2 * progress) * (target - previous)


@inlined
def set_gains(fir: Record, gains: Singles, strength: float) -> None:
    """Set the gains that the filter glides to over the next frame. Call it at the end of each frame.

    `strength` scales the gains in decibels.
    """
    fir.phase = 0
    for tap in range(fir.taps):
        fir.previous[tap] = fir.target[tap]
        fir.target[tap] = 0
    for band in range(BANDS):
        cut = np.float32(1 - gains[band] ** strength)
        for tap in range(fir.taps):
            fir.target[tap] += cut * fir.band_filters[band, tap]
