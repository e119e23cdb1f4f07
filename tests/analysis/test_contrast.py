import numpy as np

from realtime_anc.analysis import contrast


def test_a_wheeze_far_under_the_rumble_is_dark_and_the_rumble_is_not():
    decibels = (np.random.default_rng(0).normal(0, 3, (200, 400)) - np.linspace(0, 60, 200)[:, None]).astype(
        "f4"
    )
    decibels[120] += 22  # steady, and still 14 dB under the rumble
    decibels[:, :50] = np.nan
    shades = contrast.shades(decibels, *contrast.limits(decibels))
    assert shades[120, 50:].mean() > 180 and shades[:100, 50:].mean() < 30 and not shades[:, :50].any()


def test_digital_silence_does_not_turn_the_rest_solid():
    sound = np.random.default_rng(0).normal(-40, 5, (60, 100)).astype("f4")
    with_silence = np.hstack([np.full((60, 300), -240, "f4"), sound])
    alone, beside = (contrast.shades(x, *contrast.limits(x)) for x in (sound, with_silence))
    assert not beside[:, :300].any() and abs(beside[:, 300:].mean() - alone.mean()) < 5
