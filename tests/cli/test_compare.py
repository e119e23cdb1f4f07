import csv
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from realtime_anc import denoise
from realtime_anc.cli.main import main
from realtime_anc.devices.synthetic import examination
from realtime_anc.filters.registry import ALGORITHMS

RATE = 4000


@pytest.fixture
def exam(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exam = examination("heart", RATE)
    soundfile.write("noisy.wav", np.c_[exam.primary, exam.reference], RATE, "DOUBLE")
    soundfile.write("clean.wav", exam.clean, RATE, "DOUBLE")
    return exam


def results(*arguments, file="noisy.wav"):
    assert main(["compare", file, *arguments, "--json", "out.json", "--overwrite"]) == 0
    return {row["algorithm"]: row for row in json.loads(Path("out.json").read_bytes())["results"]}


def test_figures_match_those_worked_out_from_denoise(exam):
    row = results("--clean", "clean.wav", "--algorithm", "nlms", "--taps", "40", "--skip", "3")["nlms"]
    output = denoise(
        exam.primary, exam.reference, RATE, algorithm="nlms", band="off", parameters={"taps": 40}
    )
    signal, noise, error = (
        x[3 * RATE :].var() for x in (exam.clean, exam.primary - exam.clean, output - exam.clean)
    )
    assert row["snr_before_db"] == pytest.approx(10 * np.log10(signal / noise))
    assert row["snr_after_db"] == pytest.approx(10 * np.log10(signal / error))
    assert row["snr_gain_db"] == pytest.approx(10 * np.log10(noise / error))
    assert row["mse"] == pytest.approx(error)
    assert row["noise_removed_percent"] == pytest.approx(100 * (1 - error / noise))
    assert 0 < row["samples_to_converge"] < 5 * RATE
    assert (row["operations_per_sample"], row["stable"], row["parameters"]["taps"]) == (122, True, 40)


def test_every_algorithm_has_a_row_in_each_form(exam, capsys, tmp_path):
    rows = results("--clean", "clean.wav", "--csv", "out.csv", "--band", "bell")
    table = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    printed = [line.split()[0] for line in capsys.readouterr().out.splitlines()[1:]]
    assert list(rows) == [row["algorithm"] for row in table] == printed == list(ALGORITHMS)
    assert [float(row["mse"]) for row in table] == [row["mse"] for row in rows.values()]
    assert rows["bypass"]["snr_gain_db"] == pytest.approx(0, abs=1e-6)
    assert rows["bypass"]["samples_to_converge"] is None
    assert all(row["stable"] for row in rows.values())


def test_without_a_clean_signal_it_claims_no_snr(exam):
    row = results("--algorithm", "rls")["rls"]
    assert not [key for key in row if key.startswith(("snr", "mse", "noise", "samples"))]
    assert row["level_change_db"] == pytest.approx(
        20 * np.log10(exam.clean.std() / exam.primary.std()), abs=0.5
    )


def test_a_parameter_goes_to_those_that_have_it_and_divergence_is_reported(exam):
    rows = results("--algorithm", "lms,rls", "--param", "mu=5")
    assert (rows["lms"]["stable"], rows["rls"]["stable"]) == (False, True)


def test_one_channel_leaves_the_line_enhancer(exam):
    assert list(results(file="clean.wav")) == ["line-enhancer"]


@pytest.mark.parametrize("samples", [np.zeros((RATE, 2)), np.ones((1, 2))])
def test_silence_and_a_single_frame_give_no_figures(exam, samples):
    soundfile.write("odd.wav", samples, RATE)
    row = results("--clean", "odd.wav", "--algorithm", "nlms", "--plot", "odd.png", file="odd.wav")["nlms"]
    assert row["snr_gain_db"] is row["samples_to_converge"] is None


def test_draws_a_file_whose_name_looks_like_mathtext(exam, tmp_path):
    (tmp_path / "noisy.wav").rename("$_^$.wav")
    results("--clean", "clean.wav", "--algorithm", "lms,rls", "--plot", "out.png", file="$_^$.wav")
    red, _, blue, _ = imread("out.png").T
    assert np.mean(blue - red > 0.3) > 0.005


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--csv taken.csv", "--overwrite"),
        ("--clean clean.wav --csv clean.wav --overwrite", "also an input"),
        ("--csv same --json same", "its own name"),
        ("--plot picture.txt", ".png"),
        ("--algorithm nlsm", "did you mean 'nlms'"),
        ("--algorithm lms,rls --param mus=1", "did you mean 'mu'"),
        ("--algorithm bypass --taps 4", "no parameters"),
        ("--algorithm lms,rls --taps 300", "rls: taps"),
        ("--clean short.wav", "sample for sample"),
        ("--clean-channel 2", "--clean"),
        ("--skip 15", "outside the recording"),
    ],
)
def test_bad_input_gets_one_line_and_loses_nothing(exam, tmp_path, capsys, arguments, message):
    (tmp_path / "taken.csv").write_text("mine")
    soundfile.write("short.wav", exam.clean[:-1], RATE)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(["compare", "noisy.wav", *arguments.split()]) == 2
    assert message in capsys.readouterr().err.splitlines()[-1]
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
