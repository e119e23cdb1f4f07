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
            observer.feed(block[:, None], block)
    assert len(steady.beats_s) > 20 and moved.beats_s == steady.beats_s
