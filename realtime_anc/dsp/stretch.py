"""Make a recording slower at the same pitch, or higher at the same speed, for listening.

Each band's envelope is stretched and its phase multiplied. Methods that repeat pieces of the sound would
play a beat twice, which a listener would take for a split sound.
"""

import numpy as np

from realtime_anc.native.memory import Floats

PLAYING_RATE = 16_000
MARGIN_S = 0.25  # at each end of the result, which the transform spoils

_CENTRES_HZ = np.geomspace(60, 4060, 16) - 60  # 20 Hz apart at first, and 0.4 octaves at last
_HIGHEST_HZ = 7000


def stretched(sound: Floats, rate: float, frames: int, slower: int = 1, higher: int = 1) -> Floats:
    """Stretch the whole of `sound` into `frames` frames, and multiply its pitch by `higher`.

    `frames` is `slower` times the sound's length at `PLAYING_RATE`.
    """
    spectrum = np.fft.rfft(sound - sound.mean()) / len(sound)
    hertz = np.fft.rfftfreq(len(sound), 1 / rate)
    kept = hertz < min(_HIGHEST_HZ, 0.5 * rate)
    spectrum = spectrum[kept]
    hertz = hertz[kept]
    turns = slower * higher
    if turns == 1:
        return np.fft.irfft(spectrum, frames) * frames
    place = np.interp(hertz, _CENTRES_HZ, np.arange(len(_CENTRES_HZ)))
    result = np.zeros(frames)
    for band in np.flatnonzero(higher * _CENTRES_HZ[1:] < _HIGHEST_HZ):
        share = np.cos(np.pi / 2 * np.minimum(1, np.abs(place - band))) ** 2
        wave = np.fft.ifft(2 * frames * spectrum * share, frames)
        result += (wave * (wave / (np.abs(wave) + 1e-300)) ** (turns - 1)).real
    return result
