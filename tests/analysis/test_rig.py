import numpy as np
import pytest

from realtime_anc import InputError
from realtime_anc.analysis.rig import measure_rig
from tests.stethoscopes import RATE, microphones, room


@pytest.mark.parametrize("rate", [1000, 8000, 44_100])
@pytest.mark.parametrize(("late_ms", "polarity"), [(0, 1), (3, -1), (-2, 1), (10, 1)])
def test_finds_delay_and_polarity(rate, late_ms, polarity):
    noise, late = 0.1 * room(3, rate), round(late_ms * rate / 1000)
    rig = measure_rig(np.c_[noise, polarity * 0.3 * np.roll(noise, late)], rate)
    assert rig.reference_delay_ms == pytest.approx(1000 * late / rate, abs=0.05)
    assert rig.polarity == polarity


@pytest.mark.parametrize("unshared", [0.1, 1])
def test_coherence_and_gain_follow_the_share_of_common_noise(unshared):
    common = room(8)
    rig = measure_rig(np.c_[common + unshared * room(8, seed=1), common], RATE)
    assert rig.coherence[rig.hertz > 50].mean() == pytest.approx(1 / (1 + unshared**2), abs=0.04)
    assert rig.best_gain_db == pytest.approx(10 * np.log10(1 + unshared**-2), abs=0.5)


def test_sees_swapped_channels():
    _, chest, ambient = microphones(4, 0)
    assert measure_rig(np.c_[ambient, chest], RATE).swapped
    assert not measure_rig(np.c_[chest, ambient], RATE).swapped


@pytest.mark.parametrize("ambient", [room(3, seed=1), np.zeros(3 * RATE), np.full(3 * RATE, np.nan)])
def test_claims_nothing_of_unrelated_channels(ambient):
    rig = measure_rig(np.c_[room(3), ambient], RATE)
    assert (rig.reference_delay_ms, rig.polarity) == (None, None)
    assert rig.best_gain_db < 0.3
    assert np.isfinite(rig.coherence).all()


@pytest.mark.parametrize("shape", [(RATE // 2, 2), (2 * RATE, 1), (2 * RATE,)])
def test_too_little_is_an_input_error(shape):
    with pytest.raises(InputError, match="two channels"):
        measure_rig(np.zeros(shape), RATE)
