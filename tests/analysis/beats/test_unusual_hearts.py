"""Hearts that mislead a beat finder: the whole chain on them, and the checks that need no network."""

import csv
import json

import numpy as np
import pytest
import soundfile

from realtime_anc import denoise, find_beats, read
from realtime_anc.analysis.beats import cross_check
from realtime_anc.analysis.beats.beat_list import BeatList
from realtime_anc.analysis.beats.sound_features import band_powers
from realtime_anc.cli.main import main
from scripts.bench.rates import RIGHT, WRONG, outcomes
from scripts.bench.support.unusual_hearts import FAMILIES, fibrillation
from tests.hearts import beat_times, ecg, heart_sounds

RATE = 250
OFTEN_WITHHELD = ("foetal", "fast-sound", "no-capture-over-escape")


@pytest.mark.parametrize("family", FAMILIES)
def test_no_family_gets_a_wrong_rate(family):
    counts, bpm = outcomes(family, 4), FAMILIES[family](np.random.default_rng(0)).bpm
    assert not counts[WRONG]
    if bpm and 20 <= bpm <= 350:
        assert counts[RIGHT] >= (2 if family in OFTEN_WITHHELD else 3)


def report_of(path, folder):
    assert not main(["denoise", str(path), "-o", f"{folder}/out/", "--report", f"{folder}/{path.stem}.json"])
    return json.loads((folder / f"{path.stem}.json").read_text())


@pytest.mark.parametrize("folder", ["faults/rates", "faults/hearts"])
def test_the_known_faults(shared, tmp_path, folder):
    with (shared / folder / "EXPECTED.tsv").open() as file:
        for row in csv.DictReader(file, delimiter="\t"):
            bpm = report_of(shared / folder / row["file"], tmp_path)["heart_rate_bpm"]
            is_right = bpm and row["bpm"] and bpm == pytest.approx(float(row["bpm"]), rel=0.05)
            assert is_right or (bpm is None and row["none_allowed"] == "yes"), (row, bpm)


def test_real_fibrillation_gets_no_marks_and_is_not_called_noise(shared, tmp_path):
    for path in shared.glob("faults/hearts/*fibrillation*.csv"):
        report = report_of(path, tmp_path)
        assert len(report["beats_s"]) <= 1 and not report["noisy_s"]
        assert "no-beats" in [each["code"] for each in report["warnings"]]


@pytest.mark.parametrize(("name", "bpm"), [("paced_74", 60), ("paced_111", 60)])
def test_no_real_paced_lead_counts_its_spikes(field_recordings, name, bpm):
    record = read(field_recordings / "twelve" / f"{name}.hea")
    rates = [find_beats(lead, record.rate, "ecg").rate_bpm for lead in record.samples.T]
    assert [rate for rate in rates if rate] == pytest.approx([bpm] * (12 - rates.count(None)), rel=0.1)
    assert rates.count(None) <= 1


def table_of(lead, folder, name="ECG (mV)"):
    np.savetxt(folder / "in.csv", lead, header=f"# Sample rate: {RATE} Hz\n{name}", comments="")
    return folder / "in.csv"


@pytest.mark.parametrize("name", ["ECG (mV)", "ECG"])
@pytest.mark.parametrize("beating_s", [0, 8])
def test_a_flat_line_is_never_called_too_noisy(tmp_path, name, beating_s):
    t = np.arange(30 * RATE) / RATE
    tremor = np.convolve(np.random.default_rng(0).normal(0, 0.005, len(t)), np.hanning(8), "same")
    lead = tremor * np.exp(0.5 * np.sin(t)) + 0.05 * np.sin(1.5 * t)
    if beating_s:
        lead += ecg(beat_times(70, beating_s), RATE, 30, noise=0)
    report = report_of(table_of(lead, tmp_path, name), tmp_path)
    assert not report["noisy_s"] and not report["warnings"]
    assert beating_s or report["no_rate_reason"] == "no beats found"


def test_noise_alone_is_called_noise_where_the_unit_shows_that_it_could_hide_beats(tmp_path):
    noise = np.convolve(np.random.default_rng(0).normal(0, 0.3, 20 * RATE), np.hanning(8), "same")
    assert report_of(table_of(noise, tmp_path), tmp_path)["no_rate_reason"] == "too noisy to count"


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
    report = report_of(table_of(lead, tmp_path), tmp_path)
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


def test_a_pause_is_told_from_a_missed_beat():
    marked = np.delete(beats := beat_times(80, 6), 6)[:7]
    for present, missed in ((beats, [6]), (marked, [])):
        flags = cross_check.may_hide_a_beat(np.abs(ecg(present, RATE, 6)), RATE, marked, share=0.45)
        assert np.flatnonzero(flags).tolist() == missed


def test_a_slow_interval_that_large_waves_fill_is_seen():
    beats = beat_times(40, 10)
    waves = 0.6 * np.sin(2 * np.pi * 4 * np.arange(10 * RATE) / RATE)
    assert not cross_check.is_restless(ecg(beats, RATE, 10, t_wave=2), RATE, beats).any()
    assert cross_check.is_restless(ecg(beats, RATE, 10) + waves, RATE, beats)[1:].all()


@pytest.mark.parametrize("bpm", [70, 130, 240])
def test_a_fraction_or_a_multiple_of_a_sound_s_own_period_is_seen(bpm):
    def disagrees(marked, has_second_sounds=True):
        return cross_check.has_other_period(envelopes, 50, np.sort(marked), systole * has_second_sounds)

    beats, systole = beat_times(bpm, 8), 22 / bpm
    envelopes = band_powers(heart_sounds(beats, 2000, 8, systole=systole), 2000, np.arange(400) / 50) ** 0.25
    assert not disagrees(beats)
    assert disagrees(beats[::2]) and disagrees(beats[::3]) and disagrees(np.r_[beats, beats + systole], False)


def test_a_false_beat_raises_no_plotted_rate_but_an_added_one_does():
    beats = BeatList(np.sort(np.r_[np.arange(40.0), 20.4]))
    assert beats.trend(0, 39, 39)[1] == pytest.approx(60)
    assert beats.edited([20.4], []).rate_between(16, 24) == pytest.approx(67.5)
