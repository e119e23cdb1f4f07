"""Resamples a second device's signal onto the first one's clock."""

import math

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.clock_fit import ClockFit
from realtime_anc.interpolation import interpolate

Frames = NDArray[np.float32]

_REACH = 6  # samples to each side
_SETTLING_S = 2.0
_JUMP_S = 0.02  # a larger error is a loss on one side, and is skipped at once
_LATE_S = 0.1  # an arrival this late may follow a loss that the fit has yet to see
_ABSENT_S = 2.5  # with no sample for this long, the rest is a gap
_KEPT_S = 20


class Alignment:
    """Holds a second device's frames, and hands them out on the sound's clock.

    Frame k of the output belongs to the sound's time k / `rate`. The arrivals of both must be timed by one
    clock.
    """

    def __init__(self, sound_rate: float, rate: float, width: int, delay_s: float, now_s: float) -> None:
        """Begin with no frames.

        `delay_s` is how much later than the sound a moment of this signal arrives.
        """
        self._sound_rate = sound_rate
        self._rate = rate
        self._delay_s = delay_s
        self.sound_clock = ClockFit(sound_rate)
        self._clock = ClockFit(rate)
        self._held = np.empty((0, width), np.float32)
        self._first = 0
        self._heard_at_s = now_s
        self._place: float | None = None  # of the next output, among the input's frames
        self.given = 0  # frames of output so far

    def add(self, frames: Frames, last_at_s: float) -> None:
        """Add the device's next frames, of which the last arrived at `last_at_s`."""
        held = np.concatenate([self._held, frames])
        self._held = held[-round(_KEPT_S * self._rate) :]
        self._first = self._first + len(held) - len(self._held)
        self._heard_at_s = last_at_s
        self._clock.note(self._first + len(self._held) - 1, last_at_s)

    def is_absent(self, now_s: float) -> bool:
        """Tell whether the device has sent nothing for so long that the rest is a gap."""
        return now_s - self._heard_at_s > _ABSENT_S

    def read(self, until_s: float, now_s: float, has_ended: bool = False) -> tuple[Frames, bool]:
        """Give as much as is known up to that time of the sound, and whether it begins with a jump.

        It waits for both clocks to settle. Once the sound `has_ended` they never will, and serve as they are.
        """
        count = max(0, int(until_s * self._rate) - self.given)
        clocks = (self.sound_clock, self._clock)
        is_absent = self.is_absent(now_s)
        is_known = all(
            clock.is_settled or (has_ended and math.isfinite(clock.time_of(0))) for clock in clocks
        )
        is_steady = has_ended or all(clock.lag_s < _LATE_S for clock in clocks)
        if not is_absent and not (is_known and is_steady):
            return self._held[:0], False
        if not is_known:
            self.given += count
            return np.full((count, self._held.shape[1]), np.nan, np.float32), False
        sound_frames = self._sound_rate / self._rate
        arrival_s = self.sound_clock.time_of(self.given * sound_frames) + self.sound_clock.usual_lag_s
        wanted = self._clock.index_at(arrival_s + self._delay_s - self._clock.usual_lag_s)
        is_jump = self._place is not None and abs(wanted - self._place) > _JUMP_S * self._rate
        place = wanted if self._place is None or is_jump else self._place
        step = sound_frames * self.sound_clock.period_s / self._clock.period_s
        step += (wanted - place) / max(_SETTLING_S * self._rate, count)
        if not is_absent:
            count = min(count, max(0, int((self._first + len(self._held) - _REACH - place) / step)))
        if count:
            self._place = place + count * step
            self.given = self.given + count
        return self._interpolated(place - self._first + step * np.arange(count)), is_jump and count > 0

    def _interpolated(self, places: NDArray[np.float64]) -> Frames:
        """Read the held frames at those places. The result is NaN wherever one that it needs is missing."""
        frames = interpolate(self._held, places, _REACH).astype(np.float32)
        frames[(places < _REACH - 1) | (places >= len(self._held) - _REACH)] = np.nan
        return frames
