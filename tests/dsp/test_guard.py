import numpy as np
import pytest

from realtime_anc.dsp.guard import GUARD, guarded, tune_guard
from realtime_anc.native.memory import new_record
from realtime_anc.native.stage import Stage, kernel
from tests.stethoscopes import RATE, room

SOUND, OTHER = room(3), room(3, seed=1)


@kernel(GUARD)
def guard_alone(state, primary, error, out):
    for n in range(len(primary)):
        out[n] = guarded(state, primary[n], error[n])


def run(primary, error):
    state = new_record(GUARD)
    tune_guard(state, RATE, is_ecg=False)
    return Stage(guard_alone, state).run(primary, error), state.diverged


@pytest.mark.parametrize(("offset_in", "offset_out"), [(0, 0), (100, 100), (100, 0), (-100, -40)])
def test_a_working_filter_is_left_alone(offset_in, offset_out):
    out, diverged = run(SOUND + OTHER + offset_in, SOUND + offset_out)
    assert out[RATE // 10 :] == pytest.approx(SOUND[RATE // 10 :] + offset_out)
    assert not diverged


@pytest.mark.parametrize("offset", [0, 100])
@pytest.mark.parametrize("excess", [2, 1e6, 1e300])
def test_a_louder_filter_fades_to_bypass_and_is_restarted(excess, offset):
    primary = SOUND + offset
    error = primary + excess * OTHER * (np.arange(len(OTHER)) > RATE)
    out, diverged = run(primary, error)
    assert np.abs(out - offset).max() < 2.1 * np.abs(SOUND).max()
    assert np.array_equal(out[-RATE:], primary[-RATE:])
    assert diverged


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_what_is_not_a_number_never_gets_out(bad):
    error = 0.1 * SOUND
    error[RATE] = bad
    out, diverged = run(SOUND, error)
    assert np.isfinite(out).all()
    assert diverged
