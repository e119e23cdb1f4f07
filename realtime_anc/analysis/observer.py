"""Follows one stream or file, and keeps what a report says about its signal."""

from array import array

import numpy as np
from numpy.typing import NDArray

from realtime_anc.analysis.beats.tracker import BeatTracker
from realtime_anc.analysis.health import HealthMonitor
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.errors import Notice
from realtime_anc.settings import FAIR_ECG_RATE, Settings

NOISE_LEFT = "noise-left"
_FULL_ECG_RATE = 100


class Observer:
    def __init__(
        self, rate: float, settings: Settings, full_scale: float | None, health_only: bool = False
    ) -> None:
        self._health_only = health_only
        self._rate, self._settings = rate, settings
        self._health = HealthMonitor(rate, settings.mode, full_scale)
        self._tracker = BeatTracker(rate, settings.mode)
        self._tracker_origin = 0  # frames of the stream that the tracker has not seen
        self._frames = 0
        self._standing = [_low_rate(rate)] if rate < _FULL_ECG_RATE else []
        self._raised = {notice.code: notice for notice in self._standing}
        self.noise = NoiseMeter(rate, settings)
        self.beats_s = array("d")
        self.notices: list[Notice] = []  # those that hold now
        self.heart_rate: float | None = None

    def feed(self, raw: NDArray[np.floating], cleaned: NDArray[np.floating]) -> None:
        """`raw` is frames x channels, the primary first, and aligned with `cleaned`."""
        self._health.feed(np.asarray(raw, float))
        if not self._health_only:
            self._keep_beats(self._tracker.feed(cleaned))
            self.noise.feed(raw, cleaned)
        self._frames += len(cleaned)
        self.notices = self._health.notices + (
            [_noise_left(self._settings, raw.shape[1] > 1)] if self.noise.is_noisy else []
        )
        self.notices += self._standing
        self.heart_rate = self._tracker.heart_rate
        self._raised.update((notice.code, notice) for notice in self.notices)

    def skip(self, frames: int) -> None:
        """Frames that went by unseen."""
        self._frames += frames
        self._tracker_origin += frames

    def follow(self, settings: Settings) -> None:
        before, self._settings = self._settings, settings
        if settings != before:
            self.noise.follow(settings)
        if settings.mode != before.mode:
            self._tracker_origin = self._frames
            self._tracker, self.heart_rate = BeatTracker(self._rate, settings.mode), None

    def finish(self) -> None:
        self._keep_beats(self._tracker.finish())

    @property
    def median_heart_rate(self) -> float | None:
        return self._tracker.median_heart_rate

    @property
    def warnings(self) -> list[Notice]:
        """Every notice that has held at some time."""
        return list(self._raised.values())

    def _keep_beats(self, times: list[float]) -> None:
        self.beats_s.extend(round(time + self._tracker_origin / self._rate, 4) for time in times)


def _low_rate(rate: float) -> Notice:
    hum = ", and hum and spikes cannot be removed" if rate < FAIR_ECG_RATE else ""
    message = f"at {rate:.4g} Hz a QRS's height and width are unreliable{hum}; record at 250 Hz or more"
    return Notice("low-rate", message)


def _noise_left(settings: Settings, has_reference: bool) -> Notice:
    cures = (
        "strong cleaning (--suppress 1)" if settings.suppress < 1 else "",
        f"a narrower band (--band {settings.narrower_band})" if settings.narrower_band else "",
    )
    cure = " or ".join(filter(None, cures)) or "a quieter room"
    if has_reference:
        return Notice(NOISE_LEFT, f"noise is still audible; try {cure}")
    # One channel cannot tell noise from a continuous murmur, which either cure would soften.
    return Notice(NOISE_LEFT, f"it is loud between the beats; if that is noise, try {cure}")
