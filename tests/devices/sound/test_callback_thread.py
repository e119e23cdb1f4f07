import hashlib
import sys
import time
from _thread import start_new_thread
from types import SimpleNamespace

import pytest

from realtime_anc.devices.sound.callback_thread import CallbackThread


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("calm_s", [0, 1.6])
@pytest.mark.on_server_clock
def test_only_a_thread_that_was_calm_has_begun_to_spin(calm_s):
    def drive():
        time.sleep(calm_s)
        while state.is_running:
            hashlib.sha256(bytes(1_000_000))

    state, seen, began = SimpleNamespace(is_running=True), [], time.monotonic()
    thread = CallbackThread(lambda: start_new_thread(drive, ()))  # unknown to `threading`, as a driver's is
    while (now := time.monotonic() - began) < calm_s + 2:
        seen += [now] * thread.has_begun_to_spin()
        time.sleep(0.05)
    state.is_running = False
    assert bool(seen) == bool(calm_s) and all(now > calm_s for now in seen)
