"""Small files in the layouts of real exports, with the right result of each."""

import csv
import json

import pytest

from realtime_anc.cli.main import main
from scripts.bench.support.targets import SHARED

ROWS = [
    row | {"folder": table.parent.name}
    for table in (SHARED / "faults" / folder / "EXPECTED.tsv" for folder in ("files", "exports"))
    if table.exists()
    for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t")
]
MORE = {
    "putty.log": ("--rate 200", "column 1"),
    "apple_nl.csv": ("", "Afleiding I"),
    "apple_ja.csv": ("", "リードI"),
}


@pytest.fixture
def run(faults, tmp_path, capsys):
    def run(name, options="", output="out.csv", folder="files"):
        line = [
            str(faults / folder / name),
            "-o",
            str(tmp_path / output),
            "--report",
            str(tmp_path / "r.json"),
        ]
        status = main(["denoise", *line, *options.split()])
        report = (
            json.loads((tmp_path / "r.json").read_text("utf-8")) if (tmp_path / "r.json").exists() else None
        )
        return status, capsys.readouterr().err, report

    return run


@pytest.mark.parametrize("row", ROWS or [None], ids=lambda row: row and f"{row['file']} {row['options']}")
def test_each_is_read_rightly_or_refused_for_the_right_reason(run, row):
    status, said, report = run(row["file"], row["options"], folder=row["folder"])
    if row["refusal_holds"]:
        assert status == 2 and row["refusal_holds"] in said.replace(row["file"], "") and said.count("\n") == 1
        return
    assert status == 0, said
    assert (report["rate"], report["frames"], report["mode"]) == (
        float(row["rate"]),
        int(row["frames"]),
        row["mode"],
    )
    assert row["primary_holds"] in report["primary"]
    assert not row["bpm"] or report["heart_rate_bpm"] == pytest.approx(float(row["bpm"]), abs=2)


@pytest.mark.parametrize("name", MORE)
def test_no_banner_or_unit_line_becomes_a_name(run, name):
    options, primary = MORE[name]
    _, _, report = run(name, options)
    assert (report["primary"], report["heart_rate_bpm"]) == (primary, pytest.approx(72, abs=2))


@pytest.mark.parametrize(("folder", "cleaned", "skipped"), [("folder_circor", 1, 3), ("folder_logs", 3, 0)])
def test_a_folders_recordings_are_each_cleaned_once(run, folder, cleaned, skipped):
    status, said, report = run(folder, output="out")
    assert (status, len(report["files"]), len(report["skipped"])) == (0, cleaned, skipped)
    assert all(path in said for path in report["skipped"])
