import csv
import json

import numpy as np
import pytest
import soundfile

from realtime_anc.cli.log import log_path
from realtime_anc.cli.main import main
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
