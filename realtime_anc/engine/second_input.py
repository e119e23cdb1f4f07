"""Hand Python the frames of a device that has no chain of its own, with the time at which they came."""

import numpy as np
from numpy.typing import NDArray

from realtime_anc.devices.device import Device
from realtime_anc.engine.callback import exchange_samples
from realtime_anc.engine.shared import NEVER, SHARED, last_arrival
from realtime_anc.native.callback import Hook
from realtime_anc.native.memory import new_record
from realtime_anc.native.ring import Ring
from realtime_anc.native.system import Bell

_BACKLOG_S = 60  # a board may deliver all that it sent while we compiled


class SecondInput:
    """Collects a device's frames in a ring. Start the device with `hook`."""

    def __init__(self, device: Device) -> None:
        self._bell = Bell()  # the callback rings it, but nobody waits on it
        self._rate = device.rate
        self._shared = new_record(SHARED, bell=self._bell.handle, frame_limit=NEVER)
        self._ring = Ring(
            self._shared.input, (np.float32, (device.width,)), int(min(_BACKLOG_S * device.rate, 2**19))
        )
        self._taken = 0
        self.hook = Hook(exchange_samples, self._shared, keeps=(self,))
        _ = self.hook.handle  # compiles the callback

    def read(self) -> tuple[NDArray[np.float32], float]:
        """Return the frames that have come since the last call, and the time at which the last of them came.

        If that frame did not end its block, the time is when it would have come had it done so.
        """
        frames = self._ring.read()
        self._taken += len(frames)
        index, at_s = last_arrival(self._shared) or (-1, 0.0)
        return frames, at_s + max(0, self._taken + int(self._shared.lost_frames) - 1 - index) / self._rate
