"""The rate that follows from given beats."""

import numpy as np
import pytest

from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.heart_rate import NO_BEATS, NOISY, HeartRate
from realtime_anc.analysis.beats.tracker import gap_edges


def following(beats, doubted=()):
    heart_rate = HeartRate()
    for index, beat in enumerate(beats):
        heart_rate.add(beat, "a reason" if index in doubted else None)
    return heart_rate


def test_doubt_takes_the_rate_away_and_gives_its_reason():
    heart_rate = following(range(12))
    assert heart_rate.at(12) == heart_rate.median(12) == (60, None)
    for beat in range(12, 40):
        heart_rate.add(beat, "a reason")
    assert heart_rate.at(40) == heart_rate.median(40) == (None, "a reason")
    assert heart_rate.at(50) == (None, "no beats found")


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize(("bpm", "seconds"), [(44, 60), (80, 10), (130, 30)])
def test_an_irregular_rhythms_rate_is_its_beats_over_its_time(bpm, seconds, seed):
    intervals = 60 / bpm * np.random.default_rng(seed).lognormal(0, 0.25, 200)
    beats = np.cumsum(intervals[intervals.cumsum() < seconds])
    assert following(beats).median(seconds).bpm == pytest.approx(60 / np.diff(beats).mean(), rel=0.04)


def test_doubt_about_the_long_intervals_does_not_raise_an_irregular_rate():
    intervals = np.resize([0.7, 0.5, 0.9, 0.6, 0.8, 0.55, 1.0, 0.65, 0.75, 1.25], 100)
    heart_rate = following(intervals.cumsum(), doubted=np.flatnonzero(intervals > 1.2))
    assert heart_rate.median(intervals.sum()).bpm == pytest.approx(60 / intervals.mean(), rel=0.02)


def test_the_median_is_a_rate_that_held():
    beats = np.r_[np.arange(0, 20, 1.0), np.arange(20, 50, 0.5)]
    assert following(beats).median(50).bpm == pytest.approx(120, rel=0.01)


def test_a_few_marks_are_a_rate_only_if_they_fill_the_time():
    assert following([1, 2.6, 4.2]).median(10).bpm is None
    assert following([1, 3.5, 6, 8.5]).median(10).bpm == 24


def test_beats_among_longer_stretches_of_waves_are_no_rate():
    heart_rate = following(range(8))
    heart_rate.interrupt(8, 30, NO_BEATS)
    assert heart_rate.median(30) == (None, NO_BEATS)


def test_a_short_stretch_within_a_long_one_does_not_end_that():
    heart_rate = HeartRate()
    heart_rate.interrupt(0, 50, NOISY)
    heart_rate.interrupt(1.2, 1.6, NO_BEATS)
    for beat in np.arange(2, 50, 0.4):
        heart_rate.add(beat, None)
    assert heart_rate.median(50) == (None, NOISY)


def test_an_edit_does_not_bring_back_a_rate_that_waves_took_away():
    beats = BeatList(np.arange(0, 20, 0.8), beatless_s=[(20, 120)]).edited([], [8])
    assert beats.median_rate(120) is None


def test_swapped_sounds_of_which_some_were_missed_give_no_other_rate():
    firsts = np.arange(0, 40, 0.8)
    swapped = BeatList(firsts, np.delete(firsts + 0.3, np.s_[::3])).swapped()
    assert swapped.median_rate(40) in (None, 75)


def test_a_gap_costs_its_own_interval_only():
    heart_rate = HeartRate()
    for beat in range(30):
        if beat % 3 == 0:
            heart_rate.skip()  # and that beat was in it
        else:
            heart_rate.add(beat, None)
    assert heart_rate.at(30) == heart_rate.median(30) == (60, None)


def test_noise_is_not_blamed_for_the_flat_line_that_follows_it():
    heart_rate = following(range(8))
    heart_rate.interrupt(8, 12, NOISY)
    assert [heart_rate.at(now).reason for now in (12, 15)] == [NOISY, NO_BEATS]


@pytest.mark.parametrize("start", range(100, 110))
def test_a_gap_is_found_wherever_it_lies_and_a_few_missing_samples_are_none(start):
    frames = np.arange(300)
    is_missing = ((start <= frames) & (frames < start + 8)) | (abs(frames - 200) < 2)
    assert gap_edges(is_missing, 250, was_in_gap=False) == ([start, start + 8], False)
    assert gap_edges(is_missing[: start + 2], 250, was_in_gap=False) == ([start], True)
    assert gap_edges(is_missing[start + 2 :], 250, was_in_gap=True) == ([6], False)
