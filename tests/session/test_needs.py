"""The pure rules of a change: what it needs, what makes it safe, and what becomes of those behind it."""

import pickle
from dataclasses import replace
from pathlib import Path

import pytest

from realtime_anc.dsp.plan import make_plan
from realtime_anc.session.backlog import Backlog
from realtime_anc.session.config import Config
from realtime_anc.session.keywords import with_keywords
from realtime_anc.session.needs import Step, made_safe, needs_of
from realtime_anc.session.sinks.options import RecordTo, ToLink, ToLsl, ToMicrophone, ToScreen
from realtime_anc.session.sources import DemoSource, FileSource
from realtime_anc.settings import Settings

TAKE = RecordTo(Path("take.wav"))
RUNNING = Config(FileSource(Path("a.wav")), sinks=(ToScreen(), TAKE, ToLink(), ToLsl("out")))
PLANS = [make_plan(8000, Settings()), make_plan(500, Settings("ecg"))]


def edit(**keywords):
    return lambda config: with_keywords(config, keywords)


@pytest.mark.parametrize(
    ("keywords", "step"),
    [
        ({}, Step.NOTHING),
        ({"volume": 10, "muted": True, "loop": True}, Step.NOTHING),
        ({"band": "bell"}, Step.EXCHANGE),
        ({"suppress": 1, "algorithm": "nlms", "mains": 50}, Step.EXCHANGE),
        ({"cancelling": False}, Step.EXCHANGE),
        ({"mode": "lung"}, Step.EXCHANGE),
        ({"mode": "ecg"}, Step.REOPEN),
        ({"despike": True}, Step.REOPEN),
        ({"reference_delay_ms": 5}, Step.REOPEN),
        ({"block_size": 64}, Step.REOPEN),
        ({"primary": 2}, Step.REOPEN),
        ({"source": Path("a.wav")}, Step.REOPEN),
    ],
)
def test_what_a_change_needs(keywords, step):
    needs = needs_of(RUNNING, with_keywords(RUNNING, keywords), PLANS)
    assert (needs.step, needs.new_sinks) == (step, ())
    assert needs.ended_sinks == ((TAKE,) if step is Step.REOPEN else ())


def test_an_ecg_is_despiked_in_place_and_the_demo_is_made_anew_for_each_mode():
    ecg = with_keywords(RUNNING, {"mode": "ecg"})
    assert needs_of(ecg, with_keywords(ecg, {"despike": True}), PLANS[1:]).step is Step.EXCHANGE
    demo = Config(DemoSource())
    assert needs_of(demo, with_keywords(demo, {"mode": "lung"}), PLANS[:1]).step is Step.REOPEN


def test_a_sink_is_replaced_only_for_options_that_it_cannot_take_while_it_runs():
    relabelled = RUNNING.with_sink_adjusted(RecordTo, labels={"site": "mitral"})
    assert needs_of(RUNNING, relabelled, PLANS) == needs_of(RUNNING, RUNNING, PLANS)
    other = RUNNING.with_sink(RecordTo(Path("b.wav"))).with_sink(ToMicrophone())
    needs = needs_of(RUNNING, other, PLANS)
    assert (needs.ended_sinks, needs.new_sinks) == ((TAKE,), (RecordTo(Path("b.wav")), ToMicrophone()))


def test_another_file_cuts_the_listeners_off_and_turns_the_volume_down():
    loud = RUNNING.with_listening(volume=90)
    other = made_safe(loud, edit(source=Path("b.wav"))(loud))
    assert (other.sinks, other.listening.volume) == ((ToScreen(), TAKE), 50)
    same = made_safe(loud, edit(band="bell", block_size=64)(loud))
    assert (same.sinks, same.listening.volume) == (loud.sinks, 90)


def test_a_config_is_plain_values():
    assert pickle.loads(pickle.dumps(RUNNING)) == RUNNING and " at 0x" not in repr(RUNNING)


def backlog_of(*edits):
    backlog = Backlog()
    backlog.applied = replace(RUNNING, sinks=())
    for each in edits:
        backlog.add(each)
    return backlog


def test_the_changes_behind_a_refused_one_are_made_without_it():
    backlog = backlog_of(edit(band="2500-3000", suppress=1), edit(mains=50))
    assert backlog.settle(backlog.applied) == []
    assert backlog.newest.settings == Settings(mains=50)


def test_one_that_only_fitted_the_refused_one_is_refused_too():
    backlog = backlog_of(edit(algorithm="nlms"), edit(parameters={"mu": 0.1}), edit(band="bell"))
    (error,) = backlog.settle(backlog.applied)
    assert "mu" in str(error) and backlog.newest.settings == Settings(band="bell")


def test_what_was_meant_for_a_source_that_did_not_open_does_not_reach_the_last_patient(tmp_path):
    meant = edit(record=tmp_path / "take.wav", primary=2, band="monitor", volume=10)
    backlog = backlog_of(edit(source="serial:COM3"), meant)
    before = backlog.applied
    backlog.settle(before)
    assert backlog.newest == before.with_listening(volume=10)
