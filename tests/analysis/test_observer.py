from dataclasses import replace

import numpy as np

from realtime_anc.analysis.observer import Observer
from realtime_anc.settings import Settings
from tests.hearts import beat_times, ecg

RATE, SECONDS = 360, 20


def test_moving_the_suppressors_strength_does_not_disturb_an_ecgs_beats():
    settings, lead = Settings("ecg", suppress=1), ecg(beat_times(70, SECONDS), RATE, SECONDS)
    steady, moved = (Observer(RATE, settings, None, 0) for _ in range(2))
    for count, block in enumerate(np.split(lead, 4 * SECONDS)):
        moved.follow(replace(settings, suppress=1 - count / 100))
        for observer in (steady, moved):
            observer.feed(block[:, None], block[:, None])
    assert len(steady.beats_s) > 20 and moved.beats_s == steady.beats_s


def test_beats_before_and_after_a_dropout_keep_their_times():
    beats = beat_times(70, SECONDS)
    lead, observer = ecg(beats, RATE, SECONDS)[:, None], Observer(RATE, Settings("ecg"), None, 0)
    lost = slice(round((beats[10] + 0.15) * RATE), round((beats[14] + 0.4) * RATE))
    observer.feed(lead[: lost.start], lead[: lost.start])
    observer.skip(lost.stop - lost.start)
    observer.feed(lead[lost.stop :], lead[lost.stop :])
    observer.finish()
    assert np.allclose(observer.beats_s, np.delete(beats, range(11, 15)), atol=0.01)
