import numpy as np
import pytest
from scipy import signal

from realtime_anc import denoise
from realtime_anc.dsp.plan import make_plan
from realtime_anc.dsp.suppress.stage import suppress_stage
from realtime_anc.settings import Settings
from tests.hearts import decibels
from tests.stethoscopes import RATE, body, microphones, room

HEART = body(8)
AMBIENT = 0.1 * room(8)
UNSHARED = signal.sosfilt(
    signal.butter(4, (300, 1200), "band", fs=RATE, output="sos"), 0.04 * room(8, seed=1)
)


def stage(strength, mode="heart", has_reference=True):
    settings = Settings(mode, suppress=strength)
    return suppress_stage(make_plan(RATE, settings), settings, has_reference)


def test_takes_off_more_unshared_noise_the_stronger_it_is():
    errors = [stage(strength).run(HEART + UNSHARED, AMBIENT) - HEART for strength in (0.5, 1)]
    half, full = (decibels(UNSHARED, error[3 * RATE :]) for error in errors)
    assert 2 < half < full
    assert full > 4


def test_what_is_left_is_a_quieter_noise_and_not_a_scatter_of_tones():
    def peakiness(x):
        power = signal.spectrogram(x[3 * RATE :], RATE)[2][12:35]
        return np.mean((power / power.mean(axis=1, keepdims=True)) ** 2)

    left = stage(1).run(UNSHARED, AMBIENT)
    assert 4 < decibels(UNSHARED, left[3 * RATE :]) < 25
    assert peakiness(left) < 1.25 * peakiness(UNSHARED)


def test_spares_the_body_in_a_quiet_room():
    clean, chest, ambient = microphones(8, 45, leak_db=-25)
    assert decibels(clean, (denoise(chest, ambient, RATE, band="off", suppress=1) - clean)[2 * RATE :]) > 35


def test_the_split_into_blocks_and_the_level_make_no_difference():
    whole, split = stage(1).run(UNSHARED, AMBIENT), stage(1)
    parts = zip(np.array_split(1e-6 * UNSHARED, 77), np.array_split(1e-6 * AMBIENT, 77), strict=True)
    assert 1e6 * np.concatenate([split.run(*part) for part in parts]) == pytest.approx(whole, abs=1e-9)


@pytest.mark.parametrize("options", [(0,), (1, "ecg"), (1, "heart", False)])
def test_is_absent_when_off_on_an_ecg_and_without_a_reference(options):
    assert np.array_equal(stage(*options).run(UNSHARED, AMBIENT), UNSHARED)
