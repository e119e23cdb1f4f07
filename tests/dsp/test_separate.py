import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc import InputError
from realtime_anc.dsp.separate import separate

RATE = 4000


def generated(rate=RATE):
    t = np.arange(12 * rate) / rate
    noise = np.random.default_rng(0).standard_normal((2, len(t)))
    heart = signal.lfilter(*signal.butter(2, 150, fs=rate), noise[0]) * np.sin(np.pi * 1.2 * t) ** 16
    lung = signal.lfilter(*signal.butter(2, 500, fs=rate), noise[1]) * (0.1 + np.sin(np.pi * t / 2) ** 2)
    return heart / heart.std(), lung / lung.std()


def through_chest(x, rate=RATE):
    late = np.r_[np.zeros(rate // 500), x][: len(x)]
    return 0.5 * signal.lfilter(*signal.butter(2, 400, fs=rate), late)


@pytest.mark.parametrize(("rate", "unit"), [(RATE, 1), (11_025, 3e4)])
def test_each_sound_comes_out_as_its_own_sensor_hears_it(rate, unit):
    heart, lung = generated(rate)
    parts = separate(unit * (heart + through_chest(lung, rate)) + 7, lung + through_chest(heart, rate), rate)
    assert (parts.heart / unit - heart).std() < 0.1
    assert (parts.lung - lung).std() < 0.1


def test_separates_real_recordings(shared):
    names = ("pcg/murmur_68306_PV.wav", "lung/asthma_wheeze.wav")
    heart, lung = (soundfile.read(shared / "data" / name, 18 * RATE)[0] for name in names)
    heart, lung = heart / heart.std(), 0.5 * lung / lung.std()
    parts = separate(heart + through_chest(lung), lung + through_chest(heart), RATE)
    assert (parts.heart - heart).std() < through_chest(lung).std() / 2
    assert (parts.lung - lung).std() < through_chest(heart).std() / 4


def test_a_silent_sensor_leaves_the_other_alone():
    heart, _ = generated()
    parts = separate(heart, np.zeros(len(heart)), RATE)
    np.testing.assert_allclose(parts.heart, heart - heart.mean())
    assert not parts.lung.any()


@pytest.mark.parametrize(
    ("second", "rate", "message"),
    [
        (lambda x: x[:-1], RATE, "one length"),
        (lambda x: x[::-1], 48_000, "too short"),
        (lambda x: x[::-1], 0, "takes rates"),
        (lambda x: x * np.nan, RATE, "fill the gaps"),
        (lambda x: -2 * x, RATE, "the same sound"),
    ],
)
def test_bad_input_names_the_cure(second, rate, message):
    heart, _ = generated()
    with pytest.raises(InputError, match=message):
        separate(heart, second(heart), rate)
