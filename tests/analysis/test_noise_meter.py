import numpy as np
import pytest

from realtime_anc import denoise
from realtime_anc.analysis.noise_meter import NoiseMeter
from realtime_anc.dsp.plan import make_plan
from realtime_anc.settings import Settings


@pytest.mark.parametrize("rate", [4000, 44_100])
@pytest.mark.parametrize(("share", "expected_db"), [(1, 0), (0.1, 20)])
def test_it_reads_what_was_cancelled_and_not_what_the_band_took(rate, share, expected_db):
    settings, noise = Settings(band="diaphragm"), np.random.default_rng(0).normal(0, 0.1, 4 * rate)
    raw = denoise(noise, None, rate, band="off")
    cleaned = denoise(share * noise, None, rate, band="diaphragm")
    meter = NoiseMeter(make_plan(rate, settings), settings.band_hz)
    meter.feed(np.zeros(5), np.zeros(5))
    assert meter.recent_db is None
    for pieces in zip(np.array_split(raw, 37), np.array_split(cleaned, 37), strict=True):
        meter.feed(*pieces)
    assert (meter.recent_db, meter.overall_db) == pytest.approx((expected_db, expected_db), abs=0.3)
