"""Applies band gains that change every frame, as one linear-phase filter that glides between them.

It works out what to take away, so gains of 1 leave the sound exactly as it was.
"""

import math

import numpy as np

from realtime_anc.dsp.suppress.sound.bands import BANDS, MAX_HOP, OFFLINE_REACH, REACH, band_filters, hop_at
from realtime_anc.native.jit import inlined
from realtime_anc.native.layers import Singles
from realtime_anc.native.memory import Record, layout

_MAX_TAPS = 2 * OFFLINE_REACH * MAX_HOP + 1
_OFFSET_HZ = 0.5  # an offset is kept out, since a moving gain would turn it into thumps


def cutter_layout(frames_late: int) -> np.dtype:
    """For gains that come this many frames after the live ones would."""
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
        leaving=(np.float32, _MAX_TAPS),
        coming=(np.float32, _MAX_TAPS),
        past=(np.float32, 2 * (_MAX_TAPS + frames_late * MAX_HOP)),  # written twice, `span` apart
    )


def tune_cutter(cutter: Record, rate: float, frames_late: int) -> None:
    reach = OFFLINE_REACH if frames_late else REACH
    filters = band_filters(rate, reach)
    cutter["hop"], cutter["taps"] = hop_at(rate), filters.shape[1]
    cutter["span"] = 1 + (REACH + frames_late + reach) * hop_at(rate)
    cutter["offset_rate"] = 2 * math.pi * _OFFSET_HZ / rate
    cutter["band_filters"][:, : filters.shape[1]] = filters


@inlined
def unwanted(cutter: Record, ahead: float) -> float:
    """Takes the newest sample, and returns what to subtract from the one that is due."""
    cutter.age += 1
    cutter.offset += max(cutter.offset_rate, 1 / cutter.age) * (ahead - cutter.offset)
    cutter.newest = cutter.newest + 1 if cutter.newest + 1 < cutter.span else 0
    cutter.past[cutter.newest] = cutter.past[cutter.newest + cutter.span] = ahead - cutter.offset
    window, leaving, coming = cutter.past[cutter.newest + 1 :], np.float32(0), np.float32(0)
    for tap in range(cutter.taps):
        leaving += cutter.leaving[tap] * window[tap]
        coming += cutter.coming[tap] * window[tap]
    cutter.phase += 1
    return leaving + (cutter.phase - 1) / cutter.hop * (coming - leaving)


@inlined
def glide_to(cutter: Record, gains: Singles, strength: float) -> None:
    """Call at the end of each frame. `strength` scales the gains in decibels."""
    cutter.phase = 0
    for tap in range(cutter.taps):
        cutter.leaving[tap], cutter.coming[tap] = cutter.coming[tap], 0
    for band in range(BANDS):
        cut = np.float32(1 - gains[band] ** strength)
        for tap in range(cutter.taps):
            cutter.coming[tap] += cut * cutter.band_filters[band, tap]
