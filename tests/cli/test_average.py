"""`review --average`, and the intervals in a report."""

import csv
import json
import subprocess

import numpy as np
import pytest
import soundfile
from matplotlib.image import imread

from realtime_anc import average_beat
from realtime_anc.analysis.average.kept_signal import KeptSignal
from realtime_anc.cli.main import main
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import COMMAND, needs


def write_lead(path, seconds, name="II"):
    lead = ecg(beat_times(60, seconds), 250, seconds)
    np.savetxt(
        path, np.c_[np.arange(len(lead)) / 250, lead], "%.4f", ",", header=f"time,{name} (mV)", comments=""
    )
    return lead


def test_the_table_holds_the_average_beat(tmp_path):
    lead = write_lead(tmp_path / "lead.csv", 20)
    assert not main(
        ["review", str(tmp_path / "lead.csv"), "--average", "--export", str(tmp_path / "beat.csv")]
    )
    with (tmp_path / "beat.csv").open() as file:
        rows = list(csv.DictReader(file))
    highest = max(rows, key=lambda row: float(row["II (mV)"]))
    assert float(highest["time_s"]) == pytest.approx(0, abs=0.01)
    assert float(highest["II (mV)"]) == pytest.approx(np.quantile(lead, 0.999), rel=0.08)


@needs("pdftotext")
def test_a_picture_and_a_pdf_need_no_screen(tmp_path):
    soundfile.write(tmp_path / "take.wav", 0.3 * heart_sounds(beat_times(75, 15), 4000, 15), 4000)
    for name in ("beat.png", "beat.pdf"):
        subprocess.run(
            [*COMMAND, "review", tmp_path / "take.wav", "--export", tmp_path / name, "--average"], check=True
        )
    assert (imread(tmp_path / "beat.png")[..., :3].max(axis=2) < 0.5).mean() > 0.02
    text = subprocess.check_output(["pdftotext", tmp_path / "beat.pdf", "-"], text=True)
    assert all(words in text for words in ("Average of", "systole", "would not show", "Not for diagnosis"))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--export", "beat.png", "--to", "4"], "has no average beat"),
        (["--export", "beat.wav"], "end its name in .png, .pdf or .csv"),
        ([], "needs --export"),
    ],
)
def test_what_cannot_be_averaged_is_one_line(tmp_path, monkeypatch, capsys, options, words):
    monkeypatch.chdir(tmp_path)
    write_lead(tmp_path / "lead.csv", 20)
    assert main(["review", "lead.csv", "--average", *options]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line and not list(tmp_path.glob("beat*"))


@pytest.mark.parametrize(("seconds", "options"), [(10, []), (600, []), (30, ["--suppress", "1"])])
def test_a_report_has_the_intervals_of_the_average_beat(tmp_path, monkeypatch, seconds, options):
    monkeypatch.chdir(tmp_path)
    beat = average_beat(write_lead(tmp_path / "lead.csv", seconds), 250, mode="ecg")
    assert not main(["denoise", "lead.csv", "-o", "out.csv", "--report", "report.json", *options])
    report = json.loads((tmp_path / "report.json").read_text())
    report = report.get("files", [report])[0]
    keys = "pr_ms", "qrs_ms", "qt_ms", "qtc_ms"
    assert [report[key] for key in keys] == pytest.approx([getattr(beat, key) for key in keys], abs=10)


def test_what_is_kept_of_a_day_is_bounded_and_comes_from_all_through_it():
    kept = KeptSignal(100, 1)
    for start in range(0, 8_640_000, 5000):
        kept.add(start, np.arange(start, start + 5000.0)[:, None])
    frames = kept.read(0, 8_640_000)[:, 0]
    places = np.flatnonzero(np.isfinite(frames))
    assert np.array_equal(frames[places], places) and len(places) <= 16 * 1200
    assert np.histogram(places, 4, (0, 8_640_000))[0].min() > 0
