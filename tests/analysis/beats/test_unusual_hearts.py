"""Hearts that mislead a beat finder: the whole chain on them, and the checks that need no network."""

import csv
import json

import numpy as np
import pytest
import soundfile

from realtime_anc import denoise, find_beats
from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.heart_rate import HeartRate
from realtime_anc.analysis.beats.heart_sounds import band_powers
from realtime_anc.cli.main import main
from scripts.bench.rates import RIGHT, WRONG, outcomes
from scripts.bench.support.unusual_hearts import FAMILIES, fibrillation
from tests.hearts import beat_times, ecg, heart_sounds

RATE = 250
WITHOUT_A_RATE = ("standstill", "slower-than-20", "faster-than-350", "test-generator", "fibrillation")
MAY_HAVE_NONE = (*WITHOUT_A_RATE, "sound-faster-than-350", "foetal", "continuous-murmur", "fast-sound")


@pytest.mark.parametrize("family", FAMILIES)
def test_no_family_gets_a_wrong_rate(family):
    counts = outcomes(family, 4)
    assert not counts[WRONG]
    assert family in MAY_HAVE_NONE or counts[RIGHT] >= 3


def report_of(path, folder):
    assert not main(["denoise", str(path), "-o", f"{folder}/out/", "--report", f"{folder}/{path.stem}.json"])
    return json.loads((folder / f"{path.stem}.json").read_text())


def test_the_known_faults(shared, tmp_path):
    with (shared / "faults/rates/EXPECTED.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            bpm = report_of(shared / "faults/rates" / row["file"], tmp_path)["heart_rate_bpm"]
            is_right = bpm and row["bpm"] and bpm == pytest.approx(float(row["bpm"]), rel=0.05)
            assert is_right or (bpm is None and row["none_allowed"] == "yes"), (row, bpm)


def p_waves(times, seconds):
    t = np.arange(seconds * RATE) / RATE
    return sum(0.17 * np.exp(-0.5 * ((t - at) / 0.02) ** 2) for at in times)


@pytest.mark.parametrize("rate", [250, 1000])
@pytest.mark.parametrize(("width_s", "bpm"), [(0.0085, 75), (0.012, 75), (0.016, None), (0.022, None)])
def test_bare_spikes_are_beats_only_if_narrower_than_a_p_wave(rate, width_s, bpm):
    lead = np.exp(-0.5 * ((np.arange(12 * rate) / rate % 0.8 - 0.4) / width_s) ** 2)
    assert find_beats(denoise(lead, None, rate, "ecg"), rate, "ecg").rate_bpm == bpm


def test_p_waves_in_a_standstill_are_not_marked():
    beats = beat_times(74, 40)
    stopped = (beats > 12) & (beats < 26)
    lead = ecg(beats[~stopped], RATE, 40) + p_waves(beats[stopped] - 0.15, 40)
    assert find_beats(denoise(lead, None, RATE, "ecg"), RATE, "ecg").times_s == pytest.approx(
        beats[~stopped], abs=0.02
    )


@pytest.mark.parametrize("seed", range(3))
def test_large_fast_waves_are_neither_called_noise_nor_cleaned_away(seed, tmp_path):
    waves = fibrillation(np.random.default_rng(seed)).samples[: 15 * RATE]
    lead = np.r_[ecg(beat_times(70, 15), RATE, 15), waves]
    np.savetxt(tmp_path / "in.csv", lead, header=f"# Sample rate: {RATE} Hz\nECG (mV)", comments="")
    report = report_of(tmp_path / "in.csv", tmp_path)
    assert not report["noisy_s"] and max(report["beats_s"]) < 15.5
    assert np.array(report["no_beats_s"]) == pytest.approx(np.array([[15, 30]]), abs=1.5)
    assert [each["code"] for each in report["warnings"]] == ["no-beats"]
    for offline in (False, True):
        plain, strong = (
            denoise(lead, None, RATE, "ecg", suppress=s, offline=offline)[15 * RATE :] for s in (0, 1)
        )
        assert strong @ plain / (plain @ plain) > 0.85


def test_a_rate_that_is_withheld_says_why(tmp_path, capsys):
    soundfile.write(tmp_path / "in.wav", heart_sounds(beat_times(16, 40), 2000, 40), 2000)
    report = report_of(tmp_path / "in.wav", tmp_path)
    assert (report["heart_rate_bpm"], report["no_rate_reason"]) == (None, "too slow to count")
    assert "no heart rate: too slow to count" in capsys.readouterr().err


def test_a_like_beat_that_was_passed_over_is_seen():
    beats = beat_times(150, 6)
    slopes = cross_check.slopes_of(ecg(beats, RATE, 6, t_wave=1.5), RATE)
    assert cross_check.holds_a_like_beat(slopes, RATE, beats[3], beats[5])
    assert not cross_check.holds_a_like_beat(slopes, RATE, beats[4], beats[5])


def test_only_a_wave_of_a_beat_s_shape_and_size_is_like_it():
    beats = beat_times(60, 6)
    lead = ecg(beats, RATE, 6, t_wave=1.0)
    alike = [
        at for at in beats[3] + np.arange(-0.5, 0.5, 0.02) if cross_check.are_alike(lead, RATE, at, beats[:2])
    ]
    assert alike == pytest.approx([beats[3]])


def test_p_waves_that_are_marked_as_beats_are_seen():
    def are_other(lead, marked):
        return cross_check.are_other_waves(lead, cross_check.slopes_of(lead, RATE), RATE, np.sort(marked))

    atria, beats = beat_times(80, 6), beat_times(34, 6) + 0.35
    block = ecg(beats, RATE, 6) + p_waves(atria, 6)
    assert are_other(p_waves(atria, 6), atria) and are_other(block, np.r_[atria, beats])
    assert not are_other(block, beats)


def test_a_pause_is_told_from_a_missed_beat():
    marked = np.delete(beats := beat_times(80, 6), 6)[:7]
    for present, is_missed in ((beats, True), (marked, False)):
        size = np.abs(cross_check.slopes_of(ecg(present, RATE, 6), RATE))
        assert cross_check.may_hide_a_beat(size, RATE, marked, 6) == is_missed


@pytest.mark.parametrize("bpm", [70, 130, 240])
def test_a_fraction_or_a_multiple_of_a_sound_s_own_period_is_seen(bpm):
    def disagrees(marked, has_second_sounds=True):
        return cross_check.has_other_period(envelopes, 50, np.sort(marked), systole * has_second_sounds)

    beats, systole = beat_times(bpm, 8), 22 / bpm
    envelopes = band_powers(heart_sounds(beats, 2000, 8, systole=systole), 2000, np.arange(400) / 50) ** 0.25
    assert not disagrees(beats)
    assert disagrees(beats[::2]) and disagrees(beats[::3]) and disagrees(np.r_[beats, beats + systole], False)


def test_doubt_takes_the_rate_away_and_gives_its_reason():
    heart_rate = HeartRate()
    for beat in range(12):
        heart_rate.add(beat, None)
    assert heart_rate.at(12) == heart_rate.median(12) == (60, None)
    for beat in range(12, 40):
        heart_rate.add(beat, "a reason")
    assert heart_rate.at(40) == heart_rate.median(40) == (None, "a reason")
    assert heart_rate.at(50) == (None, "no beats found")


def test_a_false_beat_raises_no_plotted_rate_but_an_added_one_does():
    beats = BeatList(np.sort(np.r_[np.arange(40.0), 20.4]))
    assert beats.trend(0, 39, 39)[1] == pytest.approx(60)
    assert beats.edited([20.4], []).rate_between(16, 24) == pytest.approx(67.5)
