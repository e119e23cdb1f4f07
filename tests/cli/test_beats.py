"""`--beats`, judged by what other programs read from its files."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import soundfile
import wfdb

from realtime_anc.cli.main import main
from realtime_anc.files.marks import Marks
from realtime_anc.review.beat_edits import BeatEdits
from tests.hearts import beat_times, ecg, heart_sounds

BEATS = beat_times(70, 30)
LEAD = ecg(BEATS, 250, 30)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    wfdb.wrsamp("rec", 250, ["mV"], ["II"], LEAD[:, None], fmt=["16"])
    return lambda line: (main(line.split()), capsys.readouterr().err)


def columns(path):
    with Path(path).open(newline="") as file:
        rows = list(csv.DictReader(file))
    return {
        name: np.array([row[name] if name == "input" else float(row[name] or "nan") for row in rows])
        for name in rows[0]
    }


@pytest.mark.parametrize("command", ["denoise rec.hea -o out.hea", "review rec.hea"])
def test_a_table_intervals_and_annotations(run, command):
    for name in ("b.csv", "b.txt", "my beats.qrs"):
        assert not main([*command.split(), "--overwrite", "--beats", name])
    table = columns("b.csv")
    assert table["time_s"] == pytest.approx(BEATS, abs=0.005)
    assert np.isnan(table["interval_ms"][0]) and not (table["noisy"].any() or table["edited"].any())
    assert table["interval_ms"][1:] == pytest.approx(1000 * np.diff(BEATS), abs=2)
    assert np.loadtxt("b.txt") == pytest.approx(table["interval_ms"][1:])
    read = wfdb.rdann("my beats", "qrs")
    assert read.fs == 250 and read.sample == pytest.approx(250 * BEATS, abs=1.5)


def test_no_interval_spans_a_gap_or_noise(run):
    lead, rng = LEAD.copy(), np.random.default_rng(0)
    lead[2500:2600] = np.nan
    lead[4500:5500] += np.convolve(rng.standard_normal(1000), np.ones(4), "same") / 2
    wfdb.wrsamp("rec", 250, ["mV"], ["II"], lead[:, None], fmt=["16"])
    assert not run("denoise rec.hea -o out.hea --beats b.csv")[0]
    table = columns("b.csv")
    stops, starts = table["time_s"], table["time_s"] - table["interval_ms"] / 1000
    assert np.isfinite(starts).sum() > 20
    assert not any(((starts < at) & (at < stops)).any() for at in (10.2, 19, 20, 21))


def test_a_replay_gives_each_beat_its_second_sound(run):
    beats = beat_times(80, 6)
    soundfile.write("heart.wav", heart_sounds(beats, 4000, 6, systole=0.28), 4000)
    assert not run("replay heart.wav --headless --output-device none --beats b.csv")[0]
    table = columns("b.csv")
    assert table["time_s"] == pytest.approx(beats, abs=0.03)
    assert table["second_sound_s"][:-1] == pytest.approx(beats[:-1] + 0.28, abs=0.03)


def test_exports_and_rates_follow_stored_edits(run):
    edits = BeatEdits(Marks([Path("rec.hea"), Path("rec.dat")], 30), "ecg")
    for beat in BEATS[1::2]:
        edits.change(deleted_s=beat + 0.01)
    edits.change(BEATS[4], BEATS[4] + 0.1)
    assert not run("denoise rec.hea -o out.hea --beats a.csv --report r.json")[0]
    assert not run("review rec.hea --beats b.csv --from 2 --to 8")[0]
    wanted = BEATS[::2] + 0.1 * (np.arange(len(BEATS[::2])) == 2)
    assert columns("a.csv")["time_s"] == pytest.approx(wanted, abs=0.005)
    assert columns("b.csv")["edited"].tolist() == [0, 1, 0, 0]
    assert json.loads(Path("r.json").read_text())["heart_rate_bpm"] == pytest.approx(35, abs=1)


def test_several_files_share_one_table_and_none_is_a_header_alone(run):
    wfdb.wrsamp("flat", 250, ["mV"], ["II"], 1e-3 * np.sin(np.arange(2000) / 500)[:, None], fmt=["16"])
    assert not run("denoise rec.hea flat.hea -o out/ --beats b.csv --jobs 1")[0]
    assert columns("b.csv")["input"].tolist() == ["rec.hea"] * len(BEATS)
    for name in ("none.csv", "none.qrs"):
        assert not run(f"review flat.hea --beats {name}")[0]
    assert Path("none.csv").read_text().startswith("time_s,interval_ms")
    assert not len(wfdb.rdann("none", "qrs").sample)


@pytest.mark.parametrize(
    "command",
    [
        "denoise rec.hea -o out.csv",
        "review rec.hea --export out.csv",
        "replay rec.hea --headless --report out.csv",
    ],
)
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("rec.atr", "own annotations"),
        ("b.xlsx", "end the name"),
        ("out.csv", "two outputs"),
        ("other.csv", "not a report"),
    ],
)
def test_it_is_refused_before_any_work(run, command, name, cause):
    wfdb.wrann("rec", "atr", np.array([5]), ["V"])
    Path("other.csv").write_text("ECG\n1\n2\n")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, said = run(f"{command} --overwrite --beats {name}")
    assert status == 2 and cause in said
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
