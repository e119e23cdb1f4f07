import csv
import json

import numpy as np
import pytest
import soundfile

from realtime_anc.cli import batch_run
from realtime_anc.cli.log import log_path
from realtime_anc.cli.main import main
from realtime_anc.files.marks import Marks
from tests.hearts import beat_times, ecg, heart_sounds
from tests.rigs import tone


@pytest.fixture(autouse=True)
def ward(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for number, name in enumerate(("=cmd.wav", "Müller.wav", "c.wav", "loud.wav")):
        soundfile.write(name, np.clip(tone(50 + number, 3, 4000, 5 if number == 3 else 0.1), -1, 1), 4000)
    return sorted(path.name for path in tmp_path.glob("*.wav"))


def test_a_table_has_a_row_for_each_file_and_no_formula(ward, tmp_path):
    (tmp_path / "bad.wav").write_text("RIFF")
    for report in ("r.json", "r.csv", "r.csv"):
        assert main(["denoise", *ward, "bad.wav", "-o", "out", "--report", report, "--overwrite"]) == 1
    rows = list(csv.DictReader((tmp_path / "r.csv").read_text("utf-8-sig").splitlines()))
    assert [row["input"] for row in rows] == ["'=cmd.wav", *ward[1:], "bad.wav"] and rows[-1]["error"]
    for row, report in zip(rows, json.loads((tmp_path / "r.json").read_text("utf-8"))["files"], strict=False):
        assert row.keys() >= report.keys() and int(row["frames"]) == 12_000
        assert json.loads(row["beats_s"]) == report["beats_s"] and "no-reference" in row["warnings"].split()


def test_a_shared_warning_is_said_once_and_a_rare_one_names_its_file(ward, capsys):
    assert main(["denoise", *ward, "-o", "out"]) == 0
    said = capsys.readouterr().err
    assert said.count("no-reference") == 1 and "3 more" in said and "loud.wav: warning [clipping]" in said


def test_any_number_of_jobs_gives_the_same_bytes(ward, tmp_path):
    for jobs in "13":
        assert main(["denoise", *ward, "-o", jobs, "--jobs", jobs, "--suppress", "1"]) == 0
    assert all((tmp_path / "1" / name).read_bytes() == (tmp_path / "3" / name).read_bytes() for name in ward)
    assert main(["denoise", *ward, "-o", "none", "--jobs", "0"]) == 2


def test_the_log_holds_no_name_though_verbose_may(capsys):
    assert main(["replay", "Müller.wav", "--headless", "--output-device", "none", "--duration", "0.1"]) == 0
    assert "INFO" not in capsys.readouterr().err
    assert main(["replay", "Müller-2.wav", "--verbose"]) == 2
    assert "InputError: Müller-2.wav" in capsys.readouterr().err
    log = log_path().read_text("utf-8")
    assert "4000 Hz" in log and "no-reference" in log and "InputError" in log and "Müller" not in log
    main(["doctor"])
    assert str(log_path()) in capsys.readouterr().out


def test_workers_that_start_afresh_as_on_windows_give_the_same_bytes(ward, tmp_path, monkeypatch):
    assert main(["denoise", *ward, "-o", "forked"]) == 0
    monkeypatch.setattr("realtime_anc.tasks.parallel.START_METHOD", "spawn")
    assert main(["denoise", *ward, "-o", "spawned", "--jobs", "2"]) == 0
    forked, spawned = (
        [f.read_bytes() for f in sorted(tmp_path.glob(f"{n}/*"))] for n in ("forked", "spawned")
    )
    assert forked and forked == spawned


def hearts_in(folder, names="abc"):
    folder.mkdir()
    for name in names:
        soundfile.write(folder / f"{name}.wav", 0.3 * heart_sounds(beat_times(70, 8), 2000, 8), 2000)
    return folder


def test_a_stopped_batch_goes_on_where_it_was_and_its_report_covers_all(tmp_path, monkeypatch, capsys):
    inputs, out, report = hearts_in(tmp_path / "hearts", "abcdef"), tmp_path / "out", tmp_path / "r.json"
    command = ["denoise", str(inputs), "-o", str(out), "--report", str(report), "--jobs", "1"]
    with monkeypatch.context() as patch:
        patch.setattr(batch_run, "_print_outcome", lambda *_: (_ for _ in ()).throw(KeyboardInterrupt))
        assert main(command) == 130
    first = json.loads(report.read_text())
    assert first["files"] and first["pending"] and len(first["files"]) + len(first["pending"]) == 6
    written = (out / "a.wav").stat().st_mtime_ns
    assert main(command) == 0
    second = json.loads(report.read_text())
    assert [each["quality"] for each in second["files"]] == ["good"] * 6
    assert second["files"][0] == first["files"][0] and not second["pending"] + second["failed"]
    assert (out / "a.wav").stat().st_mtime_ns == written and "Quality: 6 good" in "".join(capsys.readouterr())


@pytest.mark.parametrize("change", ["settings", "input", "output"])
def test_a_batch_skips_nothing_that_has_changed(tmp_path, change):
    inputs, out = hearts_in(tmp_path / "hearts", "ab"), tmp_path / "out"
    command = ["denoise", str(inputs), "-o", str(out)]
    assert main(command) == 0
    if change != "settings":
        soundfile.write((inputs if change == "input" else out) / "a.wav", np.zeros(9000), 2000)
    command += ["--band", "bell"] if change == "settings" else []
    before = (out / "a.wav").read_bytes()
    assert main(command) != 0 and (out / "a.wav").read_bytes() == before
    assert main([*command, "--overwrite"]) == 0 and (out / "a.wav").read_bytes() != before


def test_a_batch_that_is_run_again_reports_the_edits_made_since(tmp_path):
    (inputs := tmp_path / "ecgs").mkdir()
    table = np.c_[np.arange(7500) / 500, ecg(beat_times(70, 15), 500, 15)]
    np.savetxt(path := inputs / "a.csv", table, "%.4f", ",", header="time,II (mV)", comments="")

    def report():
        assert main(["denoise", str(inputs), "-o", str(tmp_path / "out"), "--report", str(saved)]) == 0
        return json.loads(saved.read_text())["files"][0]

    saved = tmp_path / "report.json"
    assert not report()["intervals_edited"]
    Marks([path], 15).set_wave_edges({"qrs_onset_s": -0.05, "t_end_s": 0.394})
    edited = report()
    assert (edited["qt_ms"], edited["intervals_edited"]) == (444, True)


def test_nothing_in_a_folder_is_passed_over_without_a_word(tmp_path, capsys):
    inputs = hearts_in(tmp_path / "hearts", ["a", "b", ".hidden"])
    (inputs / "linked").symlink_to(hearts_in(tmp_path / "elsewhere", "c"))
    (inputs / "loop").symlink_to(inputs)
    lead = ecg(beat_times(70, 8), 250, 8)
    np.savetxt(
        inputs / "a.csv", np.c_[np.arange(2000) / 250, lead], "%.3f", ",", header="time,ECG", comments=""
    )
    (inputs / "b.tsv").write_text(
        "".join(f"{n * 0.21:.2f}\t{n * 0.21 + 0.2:.2f}\t{n % 4}\n" for n in range(38))
    )
    out = tmp_path / "out"
    assert main(["denoise", str(inputs), "-o", str(out)]) == 0
    cleaned = sorted(path.relative_to(out).as_posix() for path in out.rglob("*.*"))
    assert cleaned == ["a.csv", "a.wav", "b.wav", "linked/c.wav"]
    said = "".join(capsys.readouterr())
    assert all(name in said for name in (".hidden.wav", "loop", "b.tsv", "Quality: 4 good"))
