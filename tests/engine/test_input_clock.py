import numpy as np
import pytest

from realtime_anc.engine.input_clock import INPUT_CLOCK, note_block
from realtime_anc.native.memory import new_record
from realtime_anc.native.stage import Stage, kernel

BLOCK, RATE = 480, 48_000


@kernel(INPUT_CLOCK)
def note_blocks(clock, arrivals, unused, out):
    for n in range(len(arrivals)):
        note_block(clock, arrivals[n], n * BLOCK, (n + 1) * BLOCK / RATE, n > 150)


def clock_after(arrivals):
    clock = new_record(INPUT_CLOCK, lag_s=np.inf)
    Stage(note_blocks, clock).run(arrivals, arrivals)
    return clock


def steady(seconds, ppm=0):
    count = seconds * RATE // BLOCK
    return (
        77
        + np.arange(count) * BLOCK / RATE * (1 + ppm * 1e-6)
        + np.random.default_rng(0).exponential(0.002, count)
    )


@pytest.mark.parametrize("ppm", [-500, 500])
def test_drift_jitter_and_a_backlog_that_is_delivered_are_no_loss(ppm):
    arrivals = steady(600, ppm)
    arrivals[1000:1300] = np.maximum(arrivals[1000:1300], arrivals[1200] + 0.001 * np.arange(300))
    assert clock_after(np.maximum.accumulate(arrivals)).losses == 0


@pytest.mark.parametrize("lost_s", [0.02, 0.3, 5])
@pytest.mark.parametrize("at", range(500, 540, 7))
def test_a_loss_is_measured_and_placed(lost_s, at):
    arrivals = steady(10)
    arrivals[at:] += lost_s
    clock = clock_after(np.maximum.accumulate(arrivals))
    assert (clock.losses, clock.lost_at) == (1, at * BLOCK)
    assert clock.lost_s == pytest.approx(lost_s, abs=0.001)
