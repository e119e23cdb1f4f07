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
