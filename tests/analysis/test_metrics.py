import numpy as np
import pytest

from realtime_anc.analysis.metrics import (
    Summary,
    decibels,
    learning_curve,
    percent_removed,
    windows_to_converge,
)


def summary_of(samples, pieces=1):
    summary = Summary(len(samples))
    for piece in np.array_split(samples, pieces):
        summary.extend(piece)
    return summary


@pytest.mark.parametrize("pieces", [1, 997])
def test_a_summary_keeps_the_variance_and_the_extremes(pieces):
    samples = 50 + np.random.default_rng(0).standard_normal(100_003) * np.linspace(1, 5, 100_003)
    summary = summary_of(samples, pieces)
    assert summary.window == 6
    assert summary.power() == pytest.approx(samples.var())
    assert summary.power(60_000) == pytest.approx(samples[60_000:].var())
    np.testing.assert_array_equal(summary.highest[:-1], samples[:-1].reshape(-1, 6).max(axis=1))
    assert summary.lowest[-1] == samples[-1]


def test_ratios_are_none_where_they_do_not_exist():
    assert decibels(10, 0.1) == pytest.approx(20)
    assert percent_removed(4, 1) == 75
    assert decibels(0, 1) is decibels(1, 0) is percent_removed(0, 1) is None


def test_an_exponential_decay_converges_where_it_meets_its_floor():
    n = np.arange(10_000)
    noise, floor = (-1.0) ** n, 1e-3
    left = noise * np.sqrt(np.exp(-n / 200) + floor)
    curve = learning_curve(summary_of(noise), summary_of(left), span=2)
    assert curve[-1] == pytest.approx(-30, abs=0.01)
    assert windows_to_converge(curve) == pytest.approx(200 * np.log(1 / floor), abs=3)


@pytest.mark.parametrize("level", [0, 1])
def test_neither_silence_nor_an_idle_filter_converges(level):
    summary = summary_of(level * (-1.0) ** np.arange(1000))
    assert windows_to_converge(learning_curve(summary, summary, span=10)) is None
