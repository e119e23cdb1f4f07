"""Measures how much noise a listener has stopped hearing, and whether much is left.

The raw signal goes through the same resampling and band as the cleaned one, so neither counts as
removing anything. Sound is A-weighted, as the ear is, and compared between the beats. Whatever the body
makes in those pauses is on both sides, so the figure errs low.
"""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.dsp.band import band_response
from realtime_anc.dsp.chain import Chain
from realtime_anc.native.memory import Floats
from realtime_anc.settings import Settings

_RECENT_S = 4.0
_AT_A_TIME = 8  # windows, which together are well within the recent time
_BODY_HZ = 150  # beats and breaths are loudest below this
_A_POLES_HZ = (20.6, 20.6, 107.7, 737.9)  # IEC 61672; its other two lie far above the band

# Of all that is heard, the share of noise at which it counts as audible, and at which it ceases to.
_AUDIBLE, _STILL_AUDIBLE = 0.45, 0.25
_ROOM_HEARD = 0.02  # the share subtracted, under which the reference says nothing about the chest's noise
_PAUSES_FILLED = 0.6  # with no reference, a pause with this share of a beat's power may be all body

# The powers that are kept of each window.
_RAW, _CLEANED, _AMBIENT, _BODY, _SUBTRACTED = range(5)


class NoiseMeter:
    """Compares the power of the raw and the cleaned signal in the pauses between beats or breaths."""

    def __init__(self, rate: float, settings: Settings) -> None:
        self._rate = rate
        self.totals = np.zeros(2)  # the raw and the cleaned power of all pauses
        self.recent_db: float | None = None
        self.follow(settings)

    def follow(self, settings: Settings) -> None:
        """Start afresh with these settings, since the cleaning has changed."""
        self.is_noisy = False  # audible noise is left
        idle = Settings(settings.mode, "bypass", band=settings.band, mains="off")
        self._mode = settings.mode
        self._idle = Chain(self._rate, idle, references=0)
        plan = self._idle.plan
        self._window = np.hanning(1 << round(np.log2(plan.kind.noise_window_s * plan.internal_rate)))
        self._recent = np.empty((0, _SUBTRACTED + 1))  # windows x their powers
        self._recent_count = round(_RECENT_S * plan.internal_rate / len(self._window))
        self._waiting = np.zeros((2, self._idle.delay))  # for the idle chain, which is this late
        self._banded = np.empty(0)

        hertz = np.fft.rfftfreq(len(self._window), 1 / plan.internal_rate)
        heard = (hertz <= plan.top_hz) * (a_weighting(hertz) if plan.kind.is_played else 1.0)
        in_band = np.abs(band_response(plan, settings.band_hz, hertz)) ** 2
        self._weights = np.stack([heard, heard, heard * in_band, hertz < _BODY_HZ, heard])

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        """Add the next frames. `raw` is frames x channels, the primary first, and aligned with `cleaned`."""
        ambient = raw[:, 1] if raw.shape[1] > 1 else np.zeros(len(raw))
        waiting = np.concatenate([self._waiting, [cleaned, ambient]], axis=1)
        banded = np.concatenate([self._banded, self._idle.process(raw[:, :1].astype(float))])
        factor = self._idle.plan.factor
        whole = len(banded) - len(banded) % (len(self._window) * factor)
        self._waiting = waiting[:, whole:]
        self._banded = banded[whole:]
        rows = np.vstack([banded[:whole:factor], waiting[:, :whole:factor]])
        powers = self._powers_of(rows.reshape(3, -1, len(self._window)))
        for first in range(0, len(powers), _AT_A_TIME):
            self._add_windows(powers[first : first + _AT_A_TIME])

    @property
    def overall_db(self) -> float | None:
        """The noise that was removed from all pauses so far."""
        return _drop_db(*self.totals)

    def _powers_of(self, windows: Floats) -> Floats:
        """Turn the raw, cleaned and ambient windows x their samples into windows x powers."""
        with np.errstate(all="ignore"):  # gaps give no finite power, and are left out
            spectra = np.fft.rfft((windows - windows.mean(axis=2, keepdims=True)) * self._window)
            spectra = np.stack([*spectra, spectra[_CLEANED], spectra[_RAW] - spectra[_CLEANED]])
            power = spectra.real**2 + spectra.imag**2
            fresh = np.einsum("rwf,rf->wr", power, self._weights)
        return np.asarray(fresh[np.isfinite(fresh).all(axis=1) & (fresh[:, _CLEANED] > 0)])

    def _add_windows(self, fresh: Floats) -> None:
        self._recent = recent = np.concatenate([self._recent, fresh])[-self._recent_count :]
        is_pause = recent[:, _BODY] <= np.sort(recent[:, _BODY])[(len(recent) - 1) // 2]
        self.totals += fresh[is_pause[-len(fresh) :], :2].sum(axis=0)
        self.recent_db = _drop_db(*recent[is_pause, :2].sum(axis=0))
        if len(recent) == self._recent_count and self._idle.plan.kind.is_played:
            threshold = _STILL_AUDIBLE if self.is_noisy else _AUDIBLE
            self.is_noisy = self._noise_share(recent, is_pause) > threshold

    def _noise_share(self, recent: Floats, is_pause: NDArray[np.bool_]) -> float:
        """Estimate the share of the cleaned power that is still noise."""
        cleaned, ambient = recent[:, _CLEANED], recent[:, _AMBIENT]
        if is_pause.all():
            return 0.0
        if ambient.all():  # what is left rises and falls with the room, and shows best in loud pauses
            is_loud_pause = is_pause & (ambient >= np.median(ambient[is_pause]))
            left = cleaned[is_loud_pause].sum() / ambient[is_loud_pause].sum() * ambient.mean()
            hysteresis = 10 if self.is_noisy else 1
            is_heard = recent[:, _SUBTRACTED].sum() > _ROOM_HEARD * cleaned.sum() / hysteresis
            return float(left / cleaned.mean()) if is_heard else 0.0
        if self._mode == "lung":  # one channel cannot tell a long breath from noise
            return 0.0
        filled = np.median(cleaned[is_pause]) / cleaned[~is_pause].mean()
        return float(_AUDIBLE * filled / _PAUSES_FILLED)


def a_weighting(hertz: NDArray[np.floating]) -> Floats:
    """Give the A-weighting of power at those frequencies. It tends to 1 at high ones."""
    return np.asarray(np.prod([hertz**2 / (hertz**2 + pole**2) for pole in _A_POLES_HZ], axis=0))


def _drop_db(raw: float, cleaned: float) -> float | None:
    return max(0.0, float(10 * np.log10(raw / cleaned))) if raw > 0 and cleaned > 0 else None
