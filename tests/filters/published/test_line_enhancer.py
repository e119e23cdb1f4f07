import numpy as np
import pytest

from realtime_anc import Denoiser, denoise
from realtime_anc.devices.synthetic import examination


def enhanced(primary, rate, mode):
    return denoise(primary, None, rate, mode, "line-enhancer", "off", mains="off")


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (3e4, 2048)])
@pytest.mark.parametrize(
    ("mode", "rate", "hertz", "least_db"),
    [("heart", 8000, 50, 10), ("lung", 4000, 437, 18), ("ecg", 500, 60, 18)],
)
def test_removes_a_tone_in_any_unit(mode, rate, hertz, least_db, gain, offset):
    """A notch at 50 Hz lies where a heart sound is strongest, and takes a little of it along."""
    clean = examination(mode, rate).clean
    tone = 2 * clean.std() * np.sin(2 * np.pi * hertz * np.arange(len(clean)) / rate)
    left = (enhanced(gain * (clean + tone) + offset, rate, mode) - offset) / gain - clean
    assert left[8 * rate : -rate].std() < tone.std() * 10 ** (-least_db / 20)


@pytest.mark.parametrize(("mode", "rate"), [("heart", 4000), ("lung", 4000), ("ecg", 500)])
def test_keeps_a_signal_without_tones(mode, rate):
    clean = examination(mode, rate).clean
    assert (enhanced(clean, rate, mode) - clean).std() < clean.std() / 10


def test_any_split_gives_the_same_samples_at_the_longest_settings():
    primary = np.sin(np.arange(20_000)) + np.random.default_rng(0).standard_normal(20_000)
    stream = Denoiser(4000, algorithm="line-enhancer", parameters={"taps": 4096, "delay": 4095})
    whole = stream.process(primary)
    stream.reset()
    np.testing.assert_array_equal(
        np.concatenate([stream.process(p) for p in np.array_split(primary, 77)]), whole
    )
