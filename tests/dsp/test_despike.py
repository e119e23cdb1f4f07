import numpy as np
import pytest
from scipy import signal

from realtime_anc import denoise
from scripts.bench.support.ecg_recordings import mit_bih
from tests.hearts import beat_times, decibels, ecg, heart_sounds


def despiked(samples, rate, mode="ecg"):
    return denoise(samples, None, rate, mode, band="off", mains="off", despike=True)


def spikes(length, rate, width):
    rng = np.random.default_rng(0)
    impulses = np.zeros(length)
    at = np.arange(rate // 2, length - rate // 2, round(0.317 * rate))
    impulses[at] = rng.choice((-1, 1), len(at)) * rng.uniform(2, 5, len(at))
    return np.convolve(impulses, np.ones(width))[:length]


@pytest.mark.parametrize(("rate", "width"), [(250, 1), (360, 1), (360, 2), (1000, 2), (2000, 8)])
@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_impulses_go_wherever_they_fall(rate, width, unit):
    clean = ecg(beat_times(80, 20), rate, 20)
    noise = spikes(len(clean), rate, width)
    assert decibels(noise, despiked(unit * (clean + noise + 7), rate) / unit - 7 - clean) > 30


@pytest.mark.parametrize("rate", [100, 128, 250, 513.625, 2000])
def test_an_ecg_passes_untouched(rate):
    clean = ecg(beat_times(80, 20), rate, 20)
    assert np.abs(despiked(clean, rate) - clean).max() < 0.03  # of an R wave of 1


def test_clicks_leave_a_heart_sound():
    clean = heart_sounds(beat_times(80, 5), 8000, 5)
    noise = 0.1 * spikes(len(clean), 8000, 1)
    assert decibels(noise, despiked(clean + noise, 8000, "heart") - clean) > 30


def test_a_step_is_no_spike():
    step = np.repeat([0.0, 5.0], 500)
    assert np.array_equal(despiked(step, 1000), step)


def test_pacemaker_spikes_stay_by_default():
    paced = ecg(beat_times(60, 5), 1000, 5) + spikes(5000, 1000, 2)
    assert np.allclose(denoise(paced, None, 1000, "ecg", band="off", mains="off"), paced)


@pytest.mark.parametrize("rate", [100, 128, 360])
def test_real_r_waves_keep_their_height(shared, rate):
    lead = signal.resample_poly(mit_bih(shared, "100")[:100_000], rate, 360, padtype="line")
    assert np.abs(despiked(lead, rate) - lead).max() < 0.1
