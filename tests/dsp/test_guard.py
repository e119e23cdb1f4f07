import numpy as np
import pytest

from realtime_anc.dsp import stages
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.guard import GUARD, guarded, guarded_stage, restarts, tune_guard
from realtime_anc.dsp.plan import make_plan
from realtime_anc.kinds import SOUND as SOUND_KIND
from realtime_anc.native.memory import layout, new_record
from realtime_anc.native.stage import Stage, kernel
from realtime_anc.settings import Settings
from tests.stethoscopes import RATE, microphones, room

SOUND, OTHER = room(3), room(3, seed=1)


@kernel(GUARD)
def guard_alone(state, primary, error, out):
    for n in range(len(primary)):
        out[n] = guarded(state, primary[n], error[n])


def run(primary, error):
    state = new_record(GUARD)
    tune_guard(state, RATE, SOUND_KIND)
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


RUNAWAY = layout(gain=float, growth=float)


@kernel(RUNAWAY)
def run_away(state, primary, reference, out):
    for n in range(len(primary)):
        state.gain *= state.growth
        out[n] = state.gain * primary[n]


@pytest.mark.parametrize("growth", [1.0001, 1.01, 1e30])
@pytest.mark.parametrize("maker", ["cancel_stage", "mains_stage"])
@pytest.mark.parametrize(("mode", "rate"), [("heart", RATE), ("ecg", 1000)])
def test_the_chain_guards_whatever_stage_it_is_given(monkeypatch, maker, growth, mode, rate):
    monkeypatch.setattr(stages, maker, lambda *_: Stage(run_away, new_record(RUNAWAY, gain=1, growth=growth)))
    frames = np.c_[np.resize(SOUND, 30_000), np.resize(OTHER, 30_000)]
    chain, split = (Chain(rate, Settings(mode, "bypass", band="off", mains="off"), 1) for _ in range(2))
    out = chain.process(frames)
    assert np.abs(out).max() < 4.5 * np.abs(SOUND).max() and out.std() < 1.2 * SOUND.std()
    assert [notice.code for notice in chain.notices] == ["diverged"]
    assert np.array_equal(np.concatenate([split.process(part) for part in np.array_split(frames, 701)]), out)


def test_a_restart_resets_the_stages_within_a_stage():
    inner = Stage(run_away, new_record(RUNAWAY, gain=1, growth=1))
    outer = Stage(run_away, new_record(RUNAWAY, gain=1, growth=1), keeps=(inner,))
    stage = guarded_stage(make_plan(RATE, Settings()), outer)
    inner.state.gain = outer.state.gain = np.nan
    assert np.array_equal(stage.run(SOUND, SOUND), SOUND)
    assert (restarts(stage), inner.state.gain, outer.state.gain) == (1, 1, 1)


def test_a_muted_chest_microphone_is_no_divergence():
    _, chest, ambient = microphones(8, -5)
    chain = Chain(RATE, Settings(), 1)
    chain.process(np.c_[chest * (np.arange(len(chest)) < 3 * RATE), ambient])
    assert not chain.notices
