"""Offline, a later filter mends the time after a change, and harms no other."""

import numpy as np
import pytest

from realtime_anc import denoise
from realtime_anc.dsp.chain import Chain
from realtime_anc.dsp.second_pass import second_pass_delay
from realtime_anc.native.stage import ROW
from realtime_anc.settings import Settings
from tests.hearts import decibels
from tests.stethoscopes import RATE, body, chestpiece, microphones, room


def left_live_and_offline(clean, chest, ambient, rate=RATE):
    return (denoise(chest, ambient, rate, band="off", offline=way) - clean for way in (False, True))


def during(start_s, end_s, rate=RATE):
    return slice(round(start_s * rate), round(end_s * rate))


@pytest.mark.parametrize("polarity", [1, -1])
@pytest.mark.parametrize(("rate", "references"), [(2000, 1), (8000, 1), (8000, 2), (15_700, 1), (44_100, 1)])
def test_a_moved_chestpiece_is_cancelled_sooner_and_nothing_around_it_suffers(rate, references, polarity):
    clean = body(12, rate)
    ambient = 0.1 * np.c_[tuple(room(12, rate, seed) for seed in range(references))]
    before, after = (chestpiece(ambient.sum(axis=1), rate, corner) for corner in (600, 250))
    noise = np.where(np.arange(len(clean)) < 8 * rate, before, polarity * after)
    live, offline = left_live_and_offline(clean, clean + noise, ambient, rate)
    moved, just_before, end = (during(*span, rate) for span in ((8.3, 9.2), (7.7, 8), (11.9, 12)))
    assert decibels(live[moved], offline[moved]) > 6
    assert decibels(live[just_before], offline[just_before]) > -1
    assert decibels(live[end], offline[end]) > -1


def test_a_filter_learnt_in_later_noise_does_not_cancel_the_heart_that_leaks_in_a_quiet_room():
    clean, chest, ambient = microphones(12, np.repeat([60, -5], [8 * RATE, 4 * RATE]), leak_db=-20)
    _, offline = left_live_and_offline(clean, chest, ambient)
    assert decibels(clean, offline[during(7, 7.95)]) > 40


def test_nothing_is_cancelled_while_the_reference_is_a_copy_of_the_chest():
    _, chest, ambient = microphones(12, -5)
    ambient[: 9 * RATE] = chest[: 9 * RATE]
    _, offline = left_live_and_offline(chest, chest, ambient)
    assert not offline[during(0, 8.99)].any()


@pytest.mark.parametrize("references", [1, 3])
def test_later_stages_find_every_row_as_late_as_the_sound(references):
    settings = Settings(offline=True)
    chain = Chain(RATE, settings, references)
    stage, wait = chain.canceller, second_pass_delay(chain.plan, settings, references)
    given = np.random.default_rng(0).standard_normal((100, 1 + references, ROW))
    rows = given.copy()
    out = np.concatenate([stage.run(block[0].copy(), block.ravel()) for block in rows])
    given, rows = np.hstack(given), np.hstack(rows)
    assert np.array_equal(rows[:, wait:], given[:, :-wait])
    assert out[wait:] == pytest.approx(given[0, :-wait], abs=0.3)  # these rows share nothing to cancel
