from types import SimpleNamespace

import numpy as np
import pytest

from realtime_anc.session import budgets, watchdog
from realtime_anc.session.session import _WATCH_EVERY_S
from tests.rigs import RATE, Stepped


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0.0, busy=0.0)
    fake = SimpleNamespace(
        monotonic=lambda: clock.now, perf_counter=lambda: clock.now, process_time=lambda: clock.busy
    )
    for module in (watchdog, budgets):
        monkeypatch.setattr(module, "time", fake)
    return clock


@pytest.fixture
def watched(clock):
    rig = Stepped()
    dog = watchdog.Watchdog(rig.stream)
    rig.play(np.zeros(RATE))
    assert dog.check() is None
    return rig, dog


def test_a_stall_is_noticed_within_a_second(watched, clock):
    while not watched[1].check():
        clock.now += _WATCH_EVERY_S
        assert clock.now + _WATCH_EVERY_S < 1  # it may have stalled just after a look


def test_a_suspended_process_is_not_a_lost_device(watched, clock):
    rig, dog = watched
    clock.now += 60
    assert dog.check() is None
    rig.play(np.zeros(128))
    assert dog.check() is None


def test_a_burst_of_cpu_is_not_sustained_load_but_a_long_one_is(clock):
    meter = budgets.CpuMeter()
    for seconds, load, expected in ((10, 0.04, 0.04), (3, 1, 0.04), (10, 0.7, 0.7)):
        for _ in range(10 * seconds):
            clock.now, clock.busy = clock.now + 0.1, clock.busy + 0.1 * load
            meter.update()
        assert meter.sustained == pytest.approx(expected)
    assert meter.overall == pytest.approx(10.4 / 23)
