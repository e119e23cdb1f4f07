"""The default canceller. docs/design/auto.md explains the method."""

from collections.abc import Mapping

from realtime_anc.filters.algorithm import Algorithm, Setup
from realtime_anc.filters.auto.canceller import start_sound_canceller
from realtime_anc.filters.auto.motion import start_motion_canceller
from realtime_anc.native.stage import Stage


def _start(setup: Setup, values: Mapping[str, float]) -> Stage:
    return start_motion_canceller(setup) if setup.mode == "ecg" else start_sound_canceller(setup)


AUTO = Algorithm("auto", "the default; nothing to tune", (), _start, joint_modes=("heart", "lung"))
