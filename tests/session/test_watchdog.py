from types import SimpleNamespace

import numpy as np
import pytest

from realtime_anc.session import budgets, watchdog
from realtime_anc.session.pipeline import _WATCH_EVERY_S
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


def look_for(seconds, dog, clock, meanwhile=lambda: None):
    for _ in range(round(seconds / _WATCH_EVERY_S)):
        meanwhile()
        clock.now += _WATCH_EVERY_S
        if failure := dog.check():
            return failure
    return None


def test_a_stalled_server_is_waited_for_and_then_given_up(watched, clock, monkeypatch):
    rig, dog = watched
    monkeypatch.setattr(type(rig.stream.device), "timeout_s", 7)
    assert look_for(6, dog, clock) is None and [notice.code for notice in dog.notices] == ["device-stalled"]
    assert look_for(1, dog, clock, lambda: rig.play(np.zeros(128))) is None and not dog.notices
    assert "stopped responding" in look_for(9, dog, clock)


def test_a_dead_stream_is_reopened_but_not_for_ever(watched, clock):
    rig, dog = watched
    reopened = []
    rig.stream.device.reopen = lambda widened: reopened.append(widened) or True
    assert look_for(1.5, dog, clock) is None and reopened == [False]
    assert "stopped responding" in look_for(30, dog, clock) and len(reopened) == 3


@pytest.mark.parametrize(
    ("speed", "flags", "widenings"),
    [(1, 2, [True]), (0.1, 0, [True]), (1, 0, [])],
    ids=["complains", "crawls", "is well"],
)
def test_only_a_driver_in_constant_trouble_gets_a_wider_buffer(
    watched, clock, monkeypatch, speed, flags, widenings
):
    def deliver():
        for _ in range(round(speed * _WATCH_EVERY_S * RATE / 128)):
            rig.stream.hook.call(np.zeros((128, 2), "f4"), flags=flags)

    rig, dog = watched
    reopened = []
    rig.stream.device.reopen = lambda widened: reopened.append(widened) or True
    monkeypatch.setattr(type(rig.stream.device), "can_widen", True)
    look_for(1, dog, clock, deliver)
    assert reopened == widenings


def test_a_spinning_driver_is_reopened_only_just_after_a_gap(watched, clock):
    def deliver():
        rig.play(np.zeros(round(_WATCH_EVERY_S * RATE)))

    rig, dog = watched
    reopened, device = [], rig.stream.device
    device.reopen = lambda widened: reopened.append(widened) or True
    device.has_begun_to_spin = lambda: not reopened
    assert look_for(3, dog, clock, deliver) is None and not reopened
    rig.stream.hook.call(np.zeros((128, 2), "f4"), flags=2)
    assert look_for(3, dog, clock, deliver) is None and reopened == [False]
