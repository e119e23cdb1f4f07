"""The suppressor's grid of bands and frames. It is in hertz and seconds, so one network serves every rate."""

import numpy as np

from realtime_anc.native.memory import Floats

BANDS = 28
FRAME_S = 0.008
REACH = 2  # frames that the filter sees to each side, and so the live delay
OFFLINE_REACH = 3  # the wait is there anyway, and a longer filter parts the bands better
OFFLINE_WAIT = 511  # frames that the offline suppressor waits on top of that
TOP_HZ = 2000  # nothing above is listened to; it gets the last band's gain
MAX_HOP = 127  # samples a frame, at the highest internal rate

_LOWEST_HZ, _HIGHEST_HZ = 20, 1850
_EVEN_BELOW_HZ = 520
CENTRES_HZ = np.geomspace(_LOWEST_HZ + _EVEN_BELOW_HZ, _HIGHEST_HZ + _EVEN_BELOW_HZ, BANDS) - _EVEN_BELOW_HZ


def hop_at(rate: float) -> int:
    """Return the length of a frame in samples."""
    return round(FRAME_S * rate)


def band_shares(hertz: np.ndarray) -> Floats:
    """Return each band's share of each frequency, as bands x frequencies.

    The shares are overlapping triangles that add up to 1 everywhere.
    """
    return np.array([np.interp(hertz, CENTRES_HZ, peak) for peak in np.eye(BANDS)])


def band_filters(rate: float, frames: int) -> Floats:
    """Design linear-phase filters, as bands x taps, that add up to a plain delay of `frames` frames."""
    reach = frames * hop_at(rate)
    size = 8192
    ideal = np.fft.irfft(band_shares(np.fft.rfftfreq(size, 1 / rate)))
    return np.roll(ideal, reach, axis=1)[:, : 2 * reach + 1] * np.hanning(2 * reach + 3)[1:-1]
