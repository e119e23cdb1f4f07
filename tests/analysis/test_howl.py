import numpy as np
import pytest
import soundfile

from realtime_anc.analysis.howl import HowlDetector
from tests.stethoscopes import RATE, body, room

T = np.arange(4 * RATE) / RATE


def howls(sound, rate=RATE, limiter_threshold=0.3):
    detector = HowlDetector(rate)
    return any(
        detector.hears_howl(part, limiter_threshold) for part in np.array_split(sound, 4 * len(sound) // rate)
    )


@pytest.mark.parametrize("hertz", [95, 433, 1900])
def test_a_steady_tone_at_the_limiter_is_a_howl_and_a_quiet_one_is_not(hertz):
    tone = np.clip(1.5 * np.sin(2 * np.pi * hertz * T), -1, 1) + body(4)
    assert howls(tone) and not howls(tone / 20)


def test_loud_hearts_noise_hum_and_wheezes_are_not():
    wheeze = np.sin(2 * np.pi * np.cumsum(400 + 60 * np.sin(2 * T)) / RATE)
    assert not any(map(howls, (10 * body(4), room(4), np.sin(2 * np.pi * 60 * T), wheeze)))


def test_no_recorded_lung_or_heart_is_at_any_volume(corpus):
    for path in [*corpus.glob("*/lung/*.flac"), *corpus.glob("check/heart/*.flac")]:
        assert not howls(*soundfile.read(path), limiter_threshold=0), path.name
