"""Make a lead-in from a recording's start, which the chain learns from before it cleans offline."""

import numpy as np

from realtime_anc.native.memory import Floats

OPENING_S = 6.0  # how much of the recording `lead_in` wants

_MATCHED_S = 0.4  # the length of the start that is matched
_SEARCHED_S = 0.6  # the span in which its match is sought
_HUM_HZ = (45, 190)
_PASSES = 2


def lead_in(opening: Floats, rate: float) -> Floats:
    """Make frames x channels that run into `opening` at its baseline, and with any mains hum in phase.

    The result is empty if the opening is too short.
    """
    opening = opening[: round(OPENING_S * rate)]
    matched, searched = round(_MATCHED_S * rate), round(_SEARCHED_S * rate)
    earliest = len(opening) - matched - searched
    if earliest < matched:
        return opening[:0]
    length = earliest + _best_match(opening[:matched, 0], opening[earliest:, 0], rate)
    known = np.ma.masked_invalid(np.where(opening == 0, np.nan, opening))  # zeros may stand for no signal
    drift = np.ma.median(known[length : length + matched] - known[:matched], axis=0).filled(0)
    ramp = np.outer(np.arange(length) / length, drift) * (opening[:length] != 0)
    return np.tile(opening[:length] - ramp, (_PASSES, 1))


def _best_match(pattern: Floats, sound: Floats, rate: float) -> int:
    """Find the index in `sound` from which its hum is most like that of `pattern`."""
    size = 1 << len(sound).bit_length()
    hertz = np.fft.rfftfreq(size, 1 / rate)
    spectra = [np.fft.rfft(_changes(part), size) for part in (pattern, sound)]
    match = np.fft.irfft(spectra[0].conj() * spectra[1] * ((_HUM_HZ[0] < hertz) & (hertz < _HUM_HZ[1])))
    return int(match[: len(sound) - len(pattern)].argmax())


def _changes(sound: Floats) -> Floats:
    """Return the differences between samples, with beats clipped to the size of what lies between them."""
    with np.errstate(invalid="ignore"):
        changes = np.nan_to_num(np.diff(sound), nan=0, posinf=0, neginf=0)
    usual = np.quantile(np.abs(changes), 0.8)
    return np.clip(changes, -usual, usual)
