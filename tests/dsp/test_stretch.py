import numpy as np
import pytest
from scipy import signal

from realtime_anc.dsp.stretch import PLAYING_RATE, stretched

RATE = 4000
T = np.arange(2 * RATE) / RATE
each_way = pytest.mark.parametrize(("slower", "higher"), [(1, 1), (2, 1), (1, 2), (1, 4), (2, 4)])


@each_way
@pytest.mark.parametrize("hertz", [35, 110, 620])
def test_a_tone_keeps_its_level_and_gets_its_pitch(slower, higher, hertz):
    out = stretched(np.sin(2 * np.pi * hertz * T), RATE, 2 * slower * PLAYING_RATE, slower, higher)
    assert np.abs(np.fft.rfft(out)).argmax() == 2 * slower * higher * hertz
    assert out.std() == pytest.approx(0.5**0.5, rel=0.01)


@each_way
@pytest.mark.parametrize(("hertz", "width_s"), [(50, 0.018), (90, 0.01), (300, 0.003)])
def test_a_heart_sound_stays_one_sound_at_its_own_moment(slower, higher, hertz, width_s):
    beat = np.cos(2 * np.pi * hertz * (T - 0.7)) * np.exp(-0.5 * ((T - 0.7) / width_s) ** 2)
    envelope = np.abs(signal.hilbert(stretched(beat, RATE, 2 * slower * PLAYING_RATE, slower, higher)))
    times = np.arange(len(envelope)) / PLAYING_RATE / slower
    assert times[envelope.argmax()] == pytest.approx(0.7, abs=0.002)
    assert envelope[np.abs(times - 0.7) > 3 * width_s].max() < 0.25 * envelope.max()
