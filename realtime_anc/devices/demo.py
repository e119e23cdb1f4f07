"""The generated examination, as if it were a file."""

from functools import lru_cache

import numpy as np

from realtime_anc.devices.synthetic import examination
from realtime_anc.files.read.memory import MemoryTrack
from realtime_anc.files.recording import Recording
from realtime_anc.files.track import Channel
from realtime_anc.settings import Settings

_R_TO_FIRST_SOUND_S = 0.04


class DemoTrack(MemoryTrack):
    """The generated examination as a track. Its `clean` is what a perfect canceller would give."""

    is_seamless = True

    def __init__(self, mode: str = "heart", rate: float | None = None) -> None:
        rate = rate or Settings(mode).kind.demo_rate
        Settings(mode).check_rate(rate)
        scene = examination(mode, rate)
        ecg = Channel("ECG", "mV"), Channel("motion reference")
        channels = ecg if mode == "ecg" else (Channel("chest"), Channel("ambient"))
        super().__init__(f"Demo ({mode})", np.column_stack([scene.primary, scene.reference]), rate, channels)
        self.clean = scene.clean
        self.likely_mode = mode


@lru_cache(maxsize=1)  # so that a command can make it while numba is being imported
def demo_recording(mode: str, rate: float | None, with_ecg: bool) -> Recording:
    """Generate the demo's recording. `with_ecg` adds an ECG that beats in time with the sound."""
    main = DemoTrack(mode, rate)
    if not with_ecg or mode == "ecg":
        return Recording((main,))
    lead = DemoTrack("ecg")
    lead.samples = np.roll(lead.samples, -round(_R_TO_FIRST_SOUND_S * lead.rate), axis=0)
    return Recording((main, lead))
