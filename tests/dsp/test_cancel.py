"""The textbook filters as the chain runs them: levelled and guarded."""

import numpy as np
import pytest

from realtime_anc import denoise
from realtime_anc.devices.synthetic import examination
from realtime_anc.dsp.cancel import cancel_stage, impulse_response
from realtime_anc.dsp.guard import guarded_stage, restarts, unguarded
from realtime_anc.dsp.plan import make_plan
from realtime_anc.filters import NAMES
from realtime_anc.settings import Settings

RATE = 4000
PATH = np.array([0.6, -0.4, 0.3])


def stage_for(name, references=1, position=0, **parameters):
    settings = Settings(algorithm=name, parameters=parameters)
    plan = make_plan(RATE, settings)
    return guarded_stage(plan, cancel_stage(plan, settings, references, position))


def scene(seconds, envelope=1.0):
    x, body = np.random.default_rng(0).standard_normal((2, seconds * RATE))
    x = x * envelope
    return np.convolve(x, PATH)[: len(x)] + 0.01 * body, x


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("mode", "rate"), [("heart", 11_025), ("lung", 4000), ("ecg", 100), ("ecg", 2000)])
def test_defaults_gain_in_every_mode(name, mode, rate):
    exam = examination(mode, rate)
    noise = np.roll(exam.reference, 1) if mode == "ecg" else exam.primary - exam.clean  # without hum
    noise *= exam.clean.std() / noise.std()
    output = denoise(exam.clean + noise, exam.reference, rate, mode, name, "off", mains="off")
    late = slice(8 * rate, -rate)
    assert (output - exam.clean)[late].std() < noise[late].std() / 2


@pytest.mark.parametrize("name", NAMES)
def test_the_unit_and_offset_of_each_channel_make_no_difference(name):
    d, x = scene(3)
    stage = stage_for(name)
    output = stage.run(3e4 * d + 1e6, 1e-6 * x - 1e-4)
    assert output[-RATE:].std() / 3e4 == pytest.approx(stage_for(name).run(d, x)[-RATE:].std(), rel=0.1)
    np.testing.assert_allclose(impulse_response(unguarded(stage))[:3] / 3e10, PATH, atol=0.02)


@pytest.mark.parametrize("name", NAMES)
def test_any_split_gives_the_same_samples_while_the_level_moves(name):
    d, x = scene(2, envelope=10 ** (2 * np.sin(np.arange(2 * RATE) / 300)))
    stage, cuts = stage_for(name), np.sort(np.random.default_rng(1).integers(0, len(d), 300))
    pieces = list(map(stage.run, np.split(d, cuts), np.split(x, cuts)))
    np.testing.assert_array_equal(np.concatenate(pieces), stage_for(name).run(d, x))


@pytest.mark.parametrize("name", NAMES)
def test_learns_when_a_dead_reference_comes_alive(name):
    d, x = scene(8, envelope=np.repeat([0, 1e-4, *[1] * 6], RATE))
    output = stage_for(name).run(d, x)
    assert np.abs(output).max() < 5 * np.abs(d).max()
    assert output[-RATE:].std() < d[-RATE:].std() / 10


@pytest.mark.parametrize("name", ["rls", "qrd-rls", "nlms"])
def test_survives_minutes_of_digital_silence(name):
    d, x = scene(2)
    stage, silence = stage_for(name, taps=8), np.zeros(400 * RATE)
    stage.run(d, x)
    assert np.isfinite(stage.run(silence, silence)).all()
    assert stage.run(-d, x)[-RATE:].std() < d.std() / 10


def test_a_change_of_level_does_not_disturb_what_was_learnt():
    d, x = scene(4, envelope=np.repeat([1, 1, 1, 100], RATE))
    stage = stage_for("rls")
    assert stage.run(d, x)[3 * RATE :].std() < d[3 * RATE :].std() / 30
    assert restarts(stage) == 0


def test_a_diverging_filter_is_contained_and_restarted():
    d, x = scene(3)
    stage = stage_for("lms", mu=10)
    assert stage.run(d, x).std() < 1.5 * d.std()
    assert restarts(stage) > 0


def test_only_the_line_enhancer_runs_without_a_reference_and_only_once():
    tone, silence = np.sin(np.arange(4.0 * RATE)), np.zeros(4 * RATE)
    for idle in (stage_for("nlms", references=0), stage_for("line-enhancer", position=1)):
        np.testing.assert_array_equal(idle.run(tone, silence), tone)
        assert len(impulse_response(unguarded(idle))) == restarts(idle) == 0
    assert stage_for("line-enhancer", references=0).run(tone, silence)[-RATE:].std() < 0.01
