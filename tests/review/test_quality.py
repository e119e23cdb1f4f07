import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc.review.subject import Subject
from realtime_anc.settings import Settings
from tests.hearts import beat_times, heart_sounds

RATE = 4000
BEATS = beat_times(70, 15)
HEART = heart_sounds(BEATS, RATE, 15)
NOISE = signal.sosfilt(
    signal.butter(2, (120, 600), "band", fs=RATE, output="sos"),
    np.random.default_rng(0).standard_normal(len(HEART)),
)
SWELL = 0.65 - 0.35 * np.cos(2 * np.pi * np.interp(np.arange(len(HEART)) / RATE, BEATS, range(len(BEATS))))
TAKES = {
    "as it should be": (HEART, "good"),
    "faint, but well over the converter": (HEART / 60, "good"),
    "a loud continuous murmur": (HEART + 0.15 * NOISE * SWELL, "good"),
    "a loud fan": (HEART + 0.2 * NOISE, "noisy"),
    "overdriven": (np.clip(8 * HEART, -1, 1), "clipped"),
    "a few steps of the converter": (HEART / 1000, "too quiet"),
    "silence": (0 * HEART, "too quiet"),
    "the room alone": (0.1 * NOISE, "no heartbeat found"),
}


def quality_of_file(path):
    review = Subject(path, lambda *_: Settings()).open()
    review.clean()
    return review.quality


@pytest.mark.parametrize("name", TAKES)
def test_a_take_is_judged_by_its_recording(tmp_path, name):
    sound, quality = TAKES[name]
    soundfile.write(tmp_path / "take.wav", sound, RATE, "PCM_16")
    assert quality_of_file(tmp_path / "take.wav") == quality


def test_speech_alone_is_never_good_and_real_murmurs_are_seldom_noise(field_recordings):
    talkers, murmurs = (
        sorted(field_recordings.glob(f"{name}*.flac"))[:10] for name in ("talker/", "child/murmur")
    )
    assert "good" not in map(quality_of_file, talkers)
    assert sum(quality_of_file(path) in ("good", "clipped") for path in murmurs) >= 8
