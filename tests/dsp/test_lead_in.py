"""Offline, the first second is as clean as the last."""

import numpy as np
import pytest

from realtime_anc import denoise
from tests.hearts import beat_times, decibels, ecg, hum
from tests.stethoscopes import RATE, microphones


@pytest.mark.parametrize("seconds", [4, 20])
@pytest.mark.parametrize("suppress", [0, 1])
def test_room_noise(seconds, suppress):
    clean, chest, ambient = microphones(seconds, -5)
    live, offline = (
        denoise(chest, ambient, RATE, band="off", suppress=suppress, offline=offline) - clean
        for offline in (False, True)
    )
    assert decibels(live[:RATE], offline[:RATE]) > 6
    assert decibels(offline[-RATE:], offline[:RATE]) > -3


@pytest.mark.parametrize(("rate", "hertz"), [(360, 60.1), (500, 49.8), (1000, 50.3)])
def test_hum_on_an_ecg(rate, hertz):
    clean = 500 + ecg(beat_times(70, 12), rate, 12) + np.linspace(0, 2, 12 * rate)
    noise = 0.3 * hum(hertz, rate, 12)
    left = denoise(clean + noise, None, rate, "ecg", band="off", offline=True) - clean
    assert decibels(noise, left[:rate]) > 20
