import numpy as np
import pytest

from realtime_anc import denoise

RATES = [100, 250, 360, 977.3, 2000, 8000]


def filtered(samples, rate, band):
    return denoise(samples, None, rate, "ecg", band=band, mains="off")


def after_pulse(rate, band):
    """The largest offset in mV and slope in mV/s after 3 mV for 100 ms, once its edge has passed."""
    t = np.arange(round(4 * rate)) / rate
    tail = filtered(3.0 * ((t >= 1) & (t < 1.1)), rate, band)[t > 1.16]
    return np.abs(tail).max(), np.abs(np.diff(tail)).max() * rate


def gain_db(hertz, rate, band):
    t = np.arange(round(max(20, 6 / hertz) * rate)) / rate
    tone = np.sin(2 * np.pi * hertz * t)
    half = len(t) // 2
    return 20 * np.log10(filtered(tone, rate, band)[half:].std() / tone[half:].std())


@pytest.mark.parametrize("rate", RATES)
def test_diagnostic_leaves_the_baseline_in_place_after_a_pulse(rate):
    offset, slope = after_pulse(rate, "diagnostic")
    assert offset <= 0.1
    assert slope <= 0.3


def test_monitor_shifts_the_baseline_as_a_first_order_filter_must():
    offset, slope = after_pulse(1000, "monitor")
    expected = 3 * (1 - np.exp(-np.pi * 0.1)) * np.exp(-np.pi * 0.06)
    assert offset == pytest.approx(expected, rel=0.05)
    assert slope == pytest.approx(np.pi * expected, rel=0.05)


@pytest.mark.parametrize("rate", [360, 977.3, 8000])
@pytest.mark.parametrize(("band", "low", "high"), [("monitor", 0.5, 40), ("diagnostic", 0.05, 150)])
def test_edges_are_3_db_down(rate, band, low, high):
    gains = [gain_db(hertz, rate, band) for hertz in (low, 10, high)]
    assert gains == pytest.approx([-3, 0, -3], abs=0.3)


@pytest.mark.parametrize("band", ["monitor", "diagnostic"])
def test_an_offset_does_not_enter_as_a_step(band):
    assert np.abs(filtered(np.full(1000, 512.0), 500, band)).max() < 1e-9
