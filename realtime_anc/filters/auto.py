"""The default canceller."""

from collections.abc import Mapping

from realtime_anc.filters.algorithm import Algorithm, Setup
from realtime_anc.filters.lms import NLMS
from realtime_anc.filters.motion import start_motion_canceller
from realtime_anc.native.stage import Stage


def _start(setup: Setup, values: Mapping[str, float]) -> Stage:
    return start_motion_canceller(setup) if setup.mode == "ecg" else NLMS.start(setup, NLMS.values(setup, {}))


AUTO = Algorithm("auto", "the default; nothing to tune", (), _start)
