"""The frames of a device that has no chain of its own, and when they came, for Python to read."""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.device import Device
from realtime_anc.engine.callback import exchange_samples
from realtime_anc.engine.link import LINK, NEVER, last_arrival
from realtime_anc.native.callback import Hook
from realtime_anc.native.memory import new_record
from realtime_anc.native.ring import Ring
from realtime_anc.native.system import Bell

_BACKLOG_S = 60  # a board may deliver all that it sent while we compiled


class SecondInput:
    def __init__(self, device: Device) -> None:
        self._bell, self._rate = Bell(), device.rate  # nobody waits on it
        self._link = new_record(LINK, bell=self._bell.handle, frame_limit=NEVER)
        self._ring = Ring(
            self._link.input, (np.float32, (device.width,)), int(min(_BACKLOG_S * device.rate, 2**19))
        )
        self._taken = 0
        self.hook = Hook(exchange_samples, self._link, keeps=(self,))
        _ = self.hook.handle

    def take(self) -> tuple[NDArray[np.float32], float]:
        """And when the last of them came, or would have if it had ended its block."""
        frames = self._ring.read()
        self._taken += len(frames)
        index, at_s = last_arrival(self._link) or (-1, 0.0)
        return frames, at_s + max(0, self._taken + int(self._link.lost_frames) - 1 - index) / self._rate
