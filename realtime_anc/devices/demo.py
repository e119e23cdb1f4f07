"""The generated examination, as if it were a file."""

import numpy as np

from realtime_anc.devices.synthetic import examination
from realtime_anc.files.read.memory import MemorySignal
from realtime_anc.files.signal import Channel
from realtime_anc.settings import Settings


class DemoSignal(MemorySignal):
    """`clean` is what a perfect canceller would give."""

    is_seamless = True

    def __init__(self, mode: str = "heart", rate: float | None = None) -> None:
        rate = rate or Settings(mode).kind.demo_rate
        Settings(mode).check_rate(rate)
        scene = examination(mode, rate)
        ecg = Channel("ECG", "mV"), Channel("motion reference")
        channels = ecg if mode == "ecg" else (Channel("chest"), Channel("ambient"))
        super().__init__(f"Demo ({mode})", np.column_stack([scene.primary, scene.reference]), rate, channels)
        self.clean, self.likely_mode = scene.clean, mode
