import numpy as np
import pytest
from scipy import signal

from realtime_anc.analysis.breathing import Breathing
from tests.hearts import beat_times, heart_sounds

RATE, SECONDS = 4000, 40
T = np.arange(SECONDS * RATE) / RATE
AIR = signal.sosfilt(
    signal.butter(2, (100, 600), "band", fs=RATE, output="sos"),
    np.random.default_rng(0).normal(0, 0.1, len(T)),
)
HEART = heart_sounds(beat_times(72, SECONDS), RATE, SECONDS)


def breaths(cycles, out=0.3):
    """In, out and a rest."""
    phase = cycles % 1
    return AIR * (
        np.sin(np.pi * phase / 0.4) * (phase < 0.4)
        + out * np.sin(np.pi * (phase - 0.4) / 0.4) * (abs(phase - 0.6) < 0.2)
    )


def rate_of(sound):
    meter = Breathing(RATE)
    for block in np.array_split(sound, 77):
        meter.feed(block)
    return meter.rate


@pytest.mark.parametrize("out", [0, 0.3, 0.6])
@pytest.mark.parametrize("per_minute", [8, 12, 20, 35])
def test_in_and_out_count_as_one_breath(per_minute, out):
    assert rate_of(breaths(T * per_minute / 60, out) + HEART) == pytest.approx(per_minute, abs=1)


def test_nothing_is_shown_for_silence_steady_noise_a_heart_or_uneven_breaths():
    uneven = np.interp(T, np.cumsum(np.random.default_rng(1).uniform(1.5, 7, 20)) - 2, np.arange(20))
    assert {rate_of(sound) for sound in (0 * T, AIR, HEART, breaths(uneven) + HEART)} == {None}


@pytest.mark.parametrize("per_minute", [10, 15, 22])
@pytest.mark.parametrize("share", [0.7, 1])
def test_breaths_in_and_out_that_sound_alike_do_not_read_as_twice_the_rate(per_minute, share):
    half = 2 * T * per_minute / 60 % 1
    assert rate_of(AIR * (0.05 + np.sin(np.pi * np.minimum(1, half / share)))) is None


@pytest.mark.parametrize("period_s", [1.5, 3, 5])
@pytest.mark.parametrize("sweep", [np.sin, signal.sawtooth, signal.square])
def test_a_siren_is_not_counted(period_s, sweep):
    hertz = 750 * np.exp(0.25 * sweep(2 * np.pi * T / period_s))
    assert rate_of(0.1 * np.sin(2 * np.pi * hertz.cumsum() / RATE) + 0.2 * AIR) is None


def test_a_wheeze_does_not_take_the_rate_away():
    cycles = T * 18 / 60
    wheeze = 0.03 * np.sin(2 * np.pi * 420 * T) * (abs(cycles % 1 - 0.6) < 0.1)
    assert rate_of(breaths(cycles) + wheeze + HEART) == pytest.approx(18, abs=1)
