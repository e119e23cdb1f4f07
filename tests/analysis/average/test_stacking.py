"""The changes of rate that the averages share, against SciPy's."""

import numpy as np
import pytest
from scipy import signal

from realtime_anc.analysis.average.stacking import read_decimated, upsampled


@pytest.mark.parametrize("factor", [2, 3, 10])
def test_upsampling_agrees_with_scipy(factor):
    rows = np.random.default_rng(0).normal(5, 1, (4, 3, 70))
    expected = signal.resample_poly(rows, factor, 1, axis=2, window=("kaiser", 8), padtype="edge")
    np.testing.assert_allclose(upsampled(rows, factor), expected, atol=1e-12)


@pytest.mark.parametrize("factor", [2, 3, 12])
def test_decimating_agrees_with_scipy(factor):
    frames = np.random.default_rng(0).normal(5, 1, (100 * factor, 2))
    taps = signal.firwin(6 * factor + 1, 1 / factor, window=("kaiser", 4))
    expected = signal.resample_poly(frames, 1, factor, window=taps)[10:60]
    decimated = read_decimated(lambda first, stop: frames[first:stop], 10 * factor, 50, factor)
    np.testing.assert_allclose(decimated, expected, atol=1e-12)
