import pickle

import numpy as np
import pytest
import soundfile
from scipy import signal

from realtime_anc import denoise, find_beats
from realtime_anc.analysis.beats import marker
from realtime_anc.analysis.beats.finder import Found
from realtime_anc.analysis.beats.tracker import BeatTracker
from scripts.bench import beats as bench
from scripts.bench.support import ecg_recordings as real
from scripts.bench.support.ecg_recordings import f1, marked, matched, track
from tests.hearts import beat_times, ecg, heart_sounds, hum, mean_bpm


def sounds(beats, rate, seconds):
    """At no rate does a systole take much over half of the beat."""
    period = np.diff(beats).mean()
    return heart_sounds(beats, rate, seconds, systole=min(0.42, 0.31 * period**0.5, 0.52 * period))


MAKERS = {"ecg": ecg, "heart": sounds}
RATE = 1000
each_mode = pytest.mark.parametrize("mode", MAKERS)
each_pace = pytest.mark.parametrize("is_live", [False, True], ids=["file", "live"])


def rates_shown(samples, mode):
    tracker, shown = BeatTracker(RATE, mode), []
    for block in np.split(samples, range(RATE // 2, len(samples), RATE // 2)):
        tracker.feed(block)
        shown.append(tracker.recent_rate.bpm)
    return shown


@each_mode
@each_pace
@pytest.mark.parametrize("bpm", [21, 30, 45, 70, 110, 160, 220, 300])
def test_regular_beats_are_found_where_they_are(mode, bpm, is_live):
    beats = beat_times(bpm, 20)
    found, median = track(MAKERS[mode](beats, RATE, 20), RATE, mode, is_live)
    assert f1(matched(found, beats, window_s=0.02)) > 0.97
    assert median == pytest.approx(bpm, rel=0.02)


@each_mode
@pytest.mark.parametrize("rhythm", ["bigeminy", "fibrillation"])
@pytest.mark.parametrize("bpm", [50, 80, 110])
def test_irregular_rhythms(mode, rhythm, bpm):
    beats = beat_times(bpm, 40, rhythm)
    found, median = track(MAKERS[mode](beats, RATE, 40), RATE, mode)
    assert f1(matched(found, beats)) > {"ecg": 0.99, "heart": 0.9}[mode]
    assert median == pytest.approx(mean_bpm(beats), abs=5)


@pytest.mark.parametrize("bpm", [35, 60, 120])
def test_tall_t_waves_and_any_second_sound_count_once(bpm):
    beats = beat_times(bpm, 15)
    assert track(ecg(beats, RATE, 15, t_wave=1.2), RATE, "ecg")[1] == pytest.approx(bpm, abs=2)
    for second in (0, 1, 3):
        assert track(heart_sounds(beats, RATE, 15, second), RATE, "heart")[1] == pytest.approx(bpm, abs=2)


@pytest.mark.parametrize(
    ("mode", "rate"), [("ecg", 100), ("ecg", 513.625), ("ecg", 44_100), ("heart", 11_025), ("heart", 192_000)]
)
@pytest.mark.parametrize("unit", [-1e-6, 1e6])
def test_six_seconds_at_any_rate_unit_polarity_and_offset(mode, rate, unit):
    samples = unit * (MAKERS[mode](beat_times(64, 6), rate, 6) + 100)
    assert track(samples, rate, mode)[1] == pytest.approx(64, abs=2)


@each_mode
@each_pace
def test_any_split_gives_the_same_beats(mode, is_live):
    samples = MAKERS[mode](beat_times(80, 70), RATE, 70)
    tracker = BeatTracker(RATE, mode, is_live=is_live)
    found = Found()
    for block in np.split(samples, [0, 1, 2, 777, 778, 9000]):
        found.extend(tracker.feed(block))
    found.extend(tracker.finish())
    assert found == marked(samples, RATE, mode, is_live)[0]


@each_mode
@pytest.mark.parametrize("bpm", [55, 97, 173])
def test_no_beat_of_a_long_file_is_lost_or_doubled_where_its_windows_meet(mode, bpm):
    beats = beat_times(bpm, 200)
    assert track(MAKERS[mode](beats, RATE, 200), RATE, mode)[0] == pytest.approx(beats, abs=0.02)


@each_mode
def test_each_moment_of_a_file_passes_through_the_network_about_once(mode, monkeypatch):
    def counting(kind, features):
        frames.append(len(features))
        return marker.probabilities(kind, features)

    frames, finder = [], {"ecg": "r_peaks", "heart": "heart_sounds"}[mode]
    monkeypatch.setattr(f"realtime_anc.analysis.beats.{finder}.probabilities", counting)
    find_beats(MAKERS[mode](beat_times(70, 300), RATE, 300), RATE, mode)
    assert 1 <= sum(frames) / (300 * marker.FRAME_RATE) < 1.4


@pytest.mark.parametrize(("mode", "latest_s"), [("ecg", 0.7), ("heart", 1.2)])
def test_beats_are_confirmed_promptly(mode, latest_s):
    tracker, waits = BeatTracker(RATE, mode), []
    for tenth, block in enumerate(np.split(MAKERS[mode](beat_times(70, 15), RATE, 15), 150), 1):
        waits += [tenth / 10 - beat for beat in tracker.feed(block).beats if beat > 4]
    assert len(waits) > 10
    assert max(waits) < latest_s


@each_mode
def test_the_rate_follows_a_change_and_goes_with_the_signal(mode):
    parts = [MAKERS[mode](beat_times(bpm, 15), RATE, 15) for bpm in (60, 100)]
    shown = rates_shown(np.concatenate([*parts, np.zeros(10 * RATE)]), mode)
    assert [shown[28], shown[58]] == pytest.approx([60, 100], abs=2)
    assert set(shown[68:]) == {None}


@each_mode
def test_invalid_samples_and_a_jump_in_level_are_survived(mode):
    samples = MAKERS[mode](beat_times(72, 40), RATE, 40)
    samples[[0, 5000, 5001]] = np.nan, np.inf, 1e300
    samples[15 * RATE :] /= 30
    assert rates_shown(samples, mode)[-1] == pytest.approx(72, abs=2)


NOISE = np.random.default_rng(0).standard_normal(40 * RATE)
NO_HEART = {
    "silence": 0 * NOISE,
    "a rail": 0 * NOISE + 1023,
    "hiss": NOISE,
    "drift": NOISE.cumsum(),
    "hum": hum(50, RATE, 40),
    "a slow wave": np.sin(np.arange(40 * RATE) / 120),
    "a flickering last bit": np.round(0.16 * NOISE),
    "a loose lead": np.cumsum(NOISE > 2.9) % 2 + 1e-3 * NOISE,
}


@each_mode
@pytest.mark.parametrize("name", NO_HEART)
def test_no_heart_no_rate(mode, name):
    assert set(rates_shown(NO_HEART[name], mode)) == {None}


@each_mode
@pytest.mark.parametrize(("bpm", "reason"), [(17, "too slow to count"), (390, "too fast to count")])
def test_a_rate_out_of_range_is_not_shown(mode, bpm, reason):
    samples = MAKERS[mode](beat_times(bpm, 30), RATE, 30)
    assert set(rates_shown(samples, mode)) == {None}
    assert find_beats(samples, RATE, mode).no_rate_reason == reason


@pytest.mark.parametrize("bpm", [260, 300, 340, 390])
def test_a_fast_heart_whose_sounds_run_together_gets_its_rate_or_none(bpm):
    sound = heart_sounds(beat_times(bpm, 20), RATE, 20)
    shown = [find_beats(sound, RATE).rate_bpm, *rates_shown(sound, "heart")]
    assert all(rate == pytest.approx(bpm, rel=0.05) for rate in shown if rate)


def test_lung_mode_and_empty_streams_have_no_beats():
    for mode, samples in (
        ("lung", heart_sounds(beat_times(70, 10), RATE, 10)),
        ("ecg", []),
        ("heart", [1.0]),
    ):
        beats, median = track(samples, RATE, mode)
        assert (len(beats), median) == (0, None)


@each_mode
def test_memory_does_not_grow(mode):
    tracker, minute, sizes = BeatTracker(RATE, mode), MAKERS[mode](beat_times(90, 60), RATE, 60), []
    for _ in range(5):
        tracker.feed(minute)
        sizes.append(len(pickle.dumps(tracker)))
    assert sizes[-1] < 1.02 * sizes[1]


def test_mit_bih_r_peaks(shared):
    counts = 0
    for record in real.MIT_BIH_RECORDS:
        lead, beats = real.labelled_lead(shared / "data" / "ecg" / record)
        counts += matched(
            track(denoise(lead[: 600 * 360], None, 360, "ecg"), 360, "ecg")[0], beats[beats < 600]
        )
    assert f1(counts) > 0.99


def test_circor_heart_rates(shared):
    errors = [track(x, rate, "heart")[1] - real.median_bpm(s1) for _, x, rate, s1 in real.circor(shared)]
    assert np.sum(np.abs(errors) <= 5) >= 9


def test_speech_and_ward_noise_have_no_rate(shared):
    assert {track(*soundfile.read(path), "heart")[1] for path in shared.glob("data/noise/*.wav")} == {None}


@pytest.mark.parametrize("second", [0.4, 1, 2.5])
@pytest.mark.parametrize("bpm", [45, 70, 110])
def test_first_and_second_sounds_are_told_apart_whichever_is_louder(bpm, second):
    beats, systole = beat_times(bpm, 20), 0.31 * np.sqrt(60 / bpm)
    found, _ = marked(heart_sounds(beats, RATE, 20, second, systole), RATE, "heart")
    assert f1(matched(found.beats, beats, 0.03)) > 0.95
    assert f1(matched(found.second_sounds, beats + systole, 0.03)) > 0.9


def test_a_stretch_that_noise_hides_is_marked_and_gives_no_rate():
    lead = ecg(beat_times(70, 40), RATE, 40)
    jolts = signal.sosfilt(signal.butter(2, (1, 20), "band", fs=RATE, output="sos"), NOISE[: 10 * RATE])
    lead[15 * RATE : 25 * RATE] += jolts / jolts.std()
    found, median = marked(lead, RATE, "ecg")
    assert np.array(found.noisy) == pytest.approx(np.array([[15, 25]]), abs=1)
    assert median == pytest.approx(70, abs=2)
    assert set(rates_shown(lead, "ecg")[33:50]) == {None}


def test_the_rate_of_an_uneven_rhythm_counts_its_pauses():
    beats = np.cumsum(np.resize([0.5, 0.6, 0.55, 1.6], 48))
    assert track(ecg(beats, RATE, beats[-1] + 1), RATE, "ecg")[1] == pytest.approx(mean_bpm(beats), rel=0.05)


def test_electrode_motion_alone_has_no_rate(shared):
    assert real.share_with_a_rate(real.mit_bih(shared, "em")[-300 * 360 :]) == 0


@pytest.mark.parametrize(("recordings", "least"), [(bench.phones, 0.95), (bench.segmented, 0.98)])
def test_first_sounds_of_real_recordings(corpus, recordings, least):
    counts = 0
    for samples, rate, firsts, _ in recordings(corpus.parent):
        counts += matched(track(denoise(samples, None, rate), rate, "heart")[0], firsts, 0.1)
    assert f1(counts) >= least
