"""What `auto` runs on an ECG."""

from realtime_anc.filters.algorithm import Setup
from realtime_anc.filters.lms import NLMS
from realtime_anc.native.stage import Stage


def start_motion_canceller(setup: Setup) -> Stage:
    return NLMS.start(setup, NLMS.values(setup, {}))
