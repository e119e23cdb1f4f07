import numpy as np

from realtime_anc.analysis import contrast


def test_digital_silence_does_not_turn_the_rest_solid():
    sound = np.random.default_rng(0).normal(-40, 5, (60, 100)).astype("f4")
    with_silence = np.hstack([np.full((60, 300), -240, "f4"), sound])
    alone, beside = (contrast.shades(x, *contrast.limits(x)) for x in (sound, with_silence))
    assert not beside[:, :300].any() and abs(beside[:, 300:].mean() - alone.mean()) < 5
