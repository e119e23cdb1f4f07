"""The generated examination, as if it were a file."""

import numpy as np

from realtime_anc.devices.synthetic import examination
from realtime_anc.files.read.memory import MemorySignal
from realtime_anc.files.signal import Channel
from realtime_anc.settings import Settings

_R_TO_FIRST_SOUND_S = 0.04


class DemoSignal(MemorySignal):
    """`clean` is what a perfect canceller would give."""

    is_seamless = True

    def __init__(self, mode: str = "heart", rate: float | None = None, with_ecg: bool = False) -> None:
        rate = rate or Settings(mode).kind.demo_rate
        Settings(mode).check_rate(rate)
        scene = examination(mode, rate)
        ecg = Channel("ECG", "mV"), Channel("motion reference")
        channels = ecg if mode == "ecg" else (Channel("chest"), Channel("ambient"))
        super().__init__(f"Demo ({mode})", np.column_stack([scene.primary, scene.reference]), rate, channels)
        self.clean, self.likely_mode = scene.clean, mode
        if with_ecg and mode != "ecg":
            self.ecg = DemoSignal("ecg")
            self.ecg.samples = np.roll(self.ecg.samples, -round(_R_TO_FIRST_SOUND_S * self.ecg.rate), axis=0)
