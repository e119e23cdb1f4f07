"""An output beside the headphones. Python feeds it, so nothing that happens to it can reach them."""

import numpy as np

from realtime_anc.devices.device import Port
from realtime_anc.engine.drift import drift_hook
from realtime_anc.engine.link import FADE_S, LINK
from realtime_anc.native.memory import Floats, new_record
from realtime_anc.native.ring import Ring

_BACKLOG_S = 2.0
_MARGIN_S = 0.04  # the feeding thread waits for the GIL


class SecondOutput:
    def __init__(self, port: Port, rate: float, burst_s: float) -> None:
        """It follows the port's clock, given samples at `rate` about every `burst_s`."""
        self._port, self._link = port, new_record(LINK, output_channels=port.output_channels)
        self._link.fader["step"] = 1 / (FADE_S * port.rate)
        self._ring = Ring(self._link.output, np.float32, int(_BACKLOG_S * rate))
        depth_s = burst_s + port.block_size / port.rate
        port.start(
            drift_hook(self._link, rate, port.rate, depth_s * rate, _MARGIN_S * rate, keeps=self._ring)
        )

    @property
    def calls(self) -> int:
        """It grows for as long as the port lives."""
        return int(self._link.output_calls)

    def write(self, samples: Floats) -> None:
        self._ring.write(samples)

    def stop(self) -> None:
        self._port.stop()
