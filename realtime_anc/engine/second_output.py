"""An output beside the headphones. Python feeds it, so nothing that happens to it can reach them."""

import numpy as np

from realtime_anc.devices.device import Port
from realtime_anc.engine.drift import drift_hook
from realtime_anc.engine.shared import FADE_S, SHARED
from realtime_anc.native.memory import Floats, new_record
from realtime_anc.native.ring import Ring

_BACKLOG_S = 2.0
_MARGIN_S = 0.04  # the feeding thread waits for the GIL


class SecondOutput:
    """Plays samples that Python writes, resampled to follow the port's clock."""

    def __init__(self, port: Port, rate: float, burst_s: float) -> None:
        """Start the port. Samples at `rate` are expected about every `burst_s`."""
        self._port = port
        self._shared = new_record(SHARED, output_channels=port.output_channels)
        self._shared.fader["step"] = 1 / (FADE_S * port.rate)
        self._ring = Ring(self._shared.output, np.float32, int(_BACKLOG_S * rate))
        depth_s = burst_s + port.block_size / port.rate
        port.start(
            drift_hook(self._shared, rate, port.rate, depth_s * rate, _MARGIN_S * rate, keeps=self._ring)
        )

    @property
    def calls(self) -> int:
        """The count of the port's callbacks, which grows for as long as the port lives."""
        return int(self._shared.output_calls)

    def write(self, samples: Floats) -> None:
        """Queue samples for playing. Those that do not fit are dropped."""
        self._ring.write(samples)

    def stop(self) -> None:
        self._port.stop()
