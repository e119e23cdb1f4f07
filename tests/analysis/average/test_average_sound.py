"""The average of made heart sounds, whose murmurs, splits and noise are known."""

import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc import average_beat
from realtime_anc.analysis.average.sound import average_sound
from realtime_anc.analysis.average.stacking import MOST_BEATS
from realtime_anc.analysis.average.whole import reader_of
from realtime_anc.analysis.beats.beat_list import BeatList
from scripts.bench.support import average_scenes as scenes
from tests.hearts import beat_times, heart_sounds, hum

RATE, SECONDS, SYSTOLE_S = 4000, 20, 0.32
BEATS = beat_times(70, SECONDS)
TIMES = np.arange(SECONDS * RATE) / RATE


def heart(beats=BEATS, noise=0.01, **keywords):
    return heart_sounds(beats, RATE, SECONDS, systole=SYSTOLE_S, noise=noise, **keywords)


def during(anchors_s, start_s, stop_s):
    return np.any([(at + start_s <= TIMES) & (at + stop_s > TIMES) for at in anchors_s], axis=0)


def murmur(anchors_s, start_s, stop_s, size, band_hz=(100, 400), seed=5):
    """Make even noise with the root mean square `size`, between those times after each anchor."""
    spectrum = np.fft.rfft(np.random.default_rng(seed).standard_normal(len(TIMES)))
    hz = np.fft.rfftfreq(len(TIMES), 1 / RATE)
    noise = np.fft.irfft(np.where((hz > band_hz[0]) & (hz < band_hz[1]), spectrum, 0))
    return np.where(during(anchors_s, start_s, stop_s), size * noise / noise.std(), 0)


def known(beats=BEATS, **keywords):
    return BeatList(beats, (beats + SYSTOLE_S).tolist(), **keywords)


def average(sound, beats=None, start_s=0, stop_s=SECONDS, **keywords):
    return average_sound(reader_of(sound[:, None]), RATE, beats or known(), start_s, stop_s, **keywords)


def shown(beat, start_s, stop_s, band_hz=(0, 2000)):
    """Give the share of that part of the picture which is not blank."""
    hz = beat.frequencies_hz
    rows = beat.above_noise_db[(beat.times_s > start_s) & (beat.times_s < stop_s)]
    return np.mean(rows[:, (hz > band_hz[0]) & (hz < band_hz[1])] > 0)


def test_a_normal_heart_shows_its_two_sounds_and_nothing_else():
    beat = average_beat(heart(), RATE)
    assert beat.count >= len(BEATS) - 2 and beat.interval_s == pytest.approx(60 / 70, abs=0.02)
    assert beat.second_sound_s == pytest.approx(SYSTOLE_S, abs=0.01)
    assert shown(beat, -0.01, 0.01, (35, 65)) == shown(beat, 0.31, 0.33, (65, 95)) == 1
    assert shown(beat, 0.09, 0.24) == shown(beat, 0.41, 1) == 0
    assert beat.first_sound_span_s == pytest.approx((-0.03, 0.03), abs=0.01)
    assert beat.second_sound_span_s == pytest.approx((0.297, 0.343), abs=0.01)
    assert beat.times_s[0] < -0.1 and np.ptp(beat.times_s) == pytest.approx(beat.interval_s, abs=0.01)
    assert beat.r_peak_s is None and not beat.may_be_swapped


def test_a_murmur_shows_where_it_is_and_at_its_own_level():
    beat = average(heart() + murmur(BEATS, 0.1, 0.22, 0.03, (200, 400)))
    assert shown(beat, 0.12, 0.2, (210, 390)) == 1
    assert (
        shown(beat, 0.12, 0.2, (0, 130)) == shown(beat, 0.12, 0.2, (560, 2000)) == shown(beat, 0.41, 1) == 0
    )
    low, high = beat.bands
    middle = beat.times_s.searchsorted(0.16)
    loudest = 0.3**2 / 2 * 0.7  # the bands blunt a sound of 18 ms by so much
    assert high.level_db[middle] == pytest.approx(10 * np.log10(0.03**2 / loudest), abs=2)
    assert high.floor_db == pytest.approx(10 * np.log10(0.01**2 * 850 / 2000 / loudest), abs=2.5)
    assert low.level_db.max() == pytest.approx(0, abs=0.5)
    assert high.floor_db + 6 < high.lower_db[middle] < high.upper_db[middle] < high.lower_db[middle] + 4


@pytest.mark.parametrize("noise", [0.003, 0.03])
def test_the_faintest_level_parts_murmurs_that_show_from_those_that_do_not(noise):
    blank = average(heart(noise=noise))
    loudest = np.max(blank.power @ np.gradient(blank.frequencies_hz))
    size = np.sqrt(loudest) * 10 ** (blank.faintest_db / 20)
    under, over = (
        average(heart(noise=noise) + murmur(BEATS, 0.09, 0.24, size * 10 ** (decibels / 20)))
        for decibels in (-5, 1)
    )
    assert shown(under, 0.11, 0.22, (100, 400)) < 0.2 and shown(over, 0.11, 0.22, (100, 400)) > 0.6


def test_a_loud_sound_in_some_beats_stays_blank():
    beat = average(heart() + murmur(BEATS[::2], 0.1, 0.22, 0.2) + murmur(BEATS[::5], 0.4, 0.7, 1, seed=1))
    assert shown(beat, 0.09, 0.24) == shown(beat, 0.41, 1) == 0


def test_a_murmur_that_one_beat_lacks_keeps_its_level():
    every, all_but_one = (average(heart() + murmur(each, 0.1, 0.22, 0.1)) for each in (BEATS, BEATS[1:]))
    middle = every.times_s.searchsorted(0.16)
    assert shown(all_but_one, 0.12, 0.2, (110, 390)) == 1
    assert all_but_one.bands[1].level_db[middle] == pytest.approx(every.bands[1].level_db[middle], abs=1)


def test_a_dropout_in_one_beat_does_not_lower_the_floor():
    whole, cut = average(heart()), average(np.where(during(BEATS[5:6], 0.36, 0.8), 0, heart()))
    assert cut.bands[1].floor_db == pytest.approx(whole.bands[1].floor_db, abs=1.2)
    assert shown(cut, 0.09, 0.24) == shown(cut, 0.41, 1) == 0
    assert not any(start_s < BEATS[5] < stop_s for start_s, stop_s in cut.best_cycles_s)


def test_beeps_at_the_hearts_own_rate_stay_blank_but_a_musical_murmur_shows():
    tone = 0.05 * np.sin(2 * np.pi * 420 * TIMES)
    by_the_clock = np.linspace(BEATS[0], BEATS[-1] + 0.05, len(BEATS))
    beeps, musical = (
        average(heart() + tone * signal.fftconvolve(during(each, 0.45, 0.62), np.hanning(40) / 20, "same"))
        for each in (by_the_clock, BEATS)
    )
    assert shown(beeps, 0.41, 1) == 0 and shown(musical, 0.48, 0.58, (400, 440)) == 1


def test_in_fibrillation_each_end_of_diastole_keeps_to_its_own_sound():
    beats = beat_times(60, SECONDS, "fibrillation")
    third = murmur(beats + SYSTOLE_S, 0.13, 0.16, 0.05, (200, 400))
    presystolic = murmur(beats, -0.17, -0.14, 0.05, (600, 900))
    beat = average(heart(beats) + third + presystolic, known(beats))
    assert shown(beat, 0.455, 0.475, (220, 380)) == 1 and shown(beat, 0.53, 1, (150, 400)) == 0
    assert shown(beat, beat.interval_s - 0.165, beat.interval_s - 0.145, (650, 850)) == 1
    assert shown(beat, 0.4, beat.interval_s - 0.22, (600, 900)) == 0


@pytest.mark.parametrize("split_s", [0.03, 0.05])
def test_a_split_is_measured_although_the_marks_jitter(split_s):
    rng = np.random.default_rng(3)
    sound = heart(second=0)
    for second_s in BEATS + SYSTOLE_S + rng.uniform(-0.015, 0.015, len(BEATS)):
        for height, centre_s in ((0.2, second_s), (0.13, second_s + split_s)):
            tone = np.cos(2 * np.pi * 110 * TIMES + rng.uniform(0, 7))
            sound += height * np.exp(-0.5 * ((TIMES - centre_s) / 0.006) ** 2) * tone
    second = average(sound).second_sound
    peaks, _ = signal.find_peaks(second.envelope, prominence=0.2)
    assert second.times_s[peaks] == pytest.approx([0, split_s], abs=0.003)
    assert second.envelope[peaks] == pytest.approx([1, 0.65], abs=0.08)


@pytest.mark.parametrize("hum_size", [0, 0.1])
def test_one_second_sound_is_not_split(hum_size):
    beat = average(heart() + hum_size * hum(50, RATE, SECONDS, (1, 0.6, 0.8, 0.3)))
    assert len(signal.find_peaks(beat.second_sound.envelope, prominence=0.1)[0]) == 1


def test_cycles_across_a_gap_or_a_join_or_with_another_systole_are_left_out():
    sound = np.where(during(BEATS[3:4], 0.4, 0.41), np.nan, heart())
    seconds_s = BEATS + SYSTOLE_S
    seconds_s[12] += 0.15
    beat = average(sound, BeatList(BEATS, seconds_s.tolist(), breaks_s=[BEATS[8] + 0.5]))
    assert beat.beats_s.tolist() == np.delete(BEATS[:-1], [3, 8, 12]).tolist() and beat.left_out == 3


@pytest.mark.parametrize("there", [0.3 * heart(), heart(second=0.2)], ids=["level", "balance"])
def test_of_two_sites_one_is_averaged(there):
    move_s = BEATS[14] - 0.2
    sound = np.where(move_s > TIMES, heart() + murmur(BEATS, 0.1, 0.22, 0.03), there)
    longest, latest = average(sound), average(sound, prefers_latest=True)
    assert longest.beats_s.tolist() == BEATS[:14].tolist() and shown(longest, 0.12, 0.2, (110, 390)) == 1
    assert latest.beats_s.tolist() == BEATS[14:-1].tolist() and shown(latest, 0.09, 0.24) == 0


def test_noise_that_begins_is_no_new_site():
    sound = heart() + murmur([12], 0, 8, 0.1, (30, 900))
    assert average(sound, prefers_latest=True).count == len(BEATS) - 1


def test_the_best_cycles_are_the_quiet_ones_and_are_cut_in_diastole():
    quiet = [4, 9, 15]
    noise = np.where(during(BEATS[quiet], -0.15, 0.8), 0, murmur([0], 0, SECONDS, 0.03, (30, 900)))
    starts_s, stops_s = np.transpose(average(heart() + noise).best_cycles_s[:3])
    inside = BEATS.searchsorted(starts_s)
    assert sorted(inside) == quiet and stops_s - starts_s == pytest.approx(np.diff(BEATS)[inside])
    assert np.all((starts_s > BEATS[inside - 1] + SYSTOLE_S + 0.1) & (starts_s < BEATS[inside] - 0.1))


def test_r_peaks_find_sounds_that_no_single_beat_gave():
    beat = average(heart(noise=0.1), BeatList(BEATS - 0.06, first_sounds_s=[]))
    assert beat.r_peak_s == pytest.approx(-0.06, abs=0.011)
    assert beat.second_sound_s == pytest.approx(SYSTOLE_S, abs=0.011)


def test_it_says_why_there_is_no_average():
    assert average(heart(), stop_s=BEATS[3] + 0.1).reason == "only 3 like beats so far; it takes 6"
    assert average(np.zeros(len(TIMES))).reason == "no whole beats so far; it takes 6"
    assert average(murmur([0], 0, SECONDS, 1, (20, 1500))).reason == "no heart sound stands out of the noise"


def test_hours_are_sampled_evenly_and_never_read_whole():
    period = round(0.8 * RATE)
    loop = heart(0.4 + 0.8 * np.arange(25))
    lengths = []

    def read(first, stop):
        lengths.append(stop - first)
        return loop.take(np.arange(first, stop), mode="wrap")[:, None]

    beat = average_sound(read, RATE, known(0.4 + 0.8 * np.arange(45_000)), 0, 36_000)
    assert beat.count == MOST_BEATS and sum(lengths) < 2 * MOST_BEATS * period
    assert np.diff(np.r_[0, beat.beats_s, 36_000]).max() < 2 * 36_000 / MOST_BEATS


@pytest.mark.parametrize(("rate", "unit"), [(1000, 1), (44_100, 1e-9), (8000, 3e4)])
def test_neither_rate_nor_unit_changes_the_picture(rate, unit):
    sound = heart() + murmur(BEATS, 0.1, 0.22, 0.03)
    wanted = average(sound)
    resampled = unit * (signal.resample_poly(sound, rate, RATE) + 5)
    beat = average_sound(reader_of(resampled[:, None]), rate, known(), 0, SECONDS)
    below = wanted.frequencies_hz.searchsorted(380)
    errors_db = 10 * np.log10(beat.power[:, :below] / unit**2 / wanted.power[:, :below])
    assert np.median(np.abs(errors_db)) < 0.5 and beat.frequencies_hz[-1] < rate / 2


def test_a_tone_above_the_picture_does_not_fold_into_it():
    sound = signal.resample_poly(heart(noise=0.003), 12, 1)
    whine = 0.1 * np.sin(2 * np.pi * 2400 * np.arange(len(sound)) / 48_000)
    plain, beside = (
        average_sound(reader_of(x[:, None]), 48_000, known(), 0, 20) for x in (sound, sound + whine)
    )
    assert beside.bands[1].floor_db < plain.bands[1].floor_db + 1


def test_real_murmurs_show_and_a_room_adds_nothing_to_normal_hearts(field_recordings):
    murmurs = [
        average_beat(*soundfile.read(p)) for p in sorted(field_recordings.glob("child/mur*.flac"))[::3]
    ]
    assert sum(map(scenes.shows_murmur, murmurs)) >= 0.8 * len(murmurs)
    for path in sorted(field_recordings.glob("child/normal*.flac"))[::7]:
        noisy, quiet = (
            average_beat(x, scenes.RATE) for x in (scenes.in_noise(path, "room"), scenes.heart(path))
        )
        assert noisy is None or not scenes.shows_something_new(noisy, quiet)


@pytest.mark.parametrize(("name", "is_in_doubt"), [("85057_MV", True), ("14241_PV", False)])
def test_names_that_slip_in_a_fast_heart_are_in_doubt(field_recordings, name, is_in_doubt):
    samples, rate = soundfile.read(field_recordings / f"child/murmur_{name}.flac")
    assert average_beat(samples, rate).may_be_swapped == is_in_doubt
