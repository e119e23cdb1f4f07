"""What EDF and WFDB headers say, as other programs read it."""

from dataclasses import replace
from datetime import datetime

import numpy as np
import pyedflib
import pytest
import wfdb

from realtime_anc.cli.main import main
from realtime_anc.files.annotations import Annotations
from realtime_anc.files.channels import Role
from realtime_anc.files.sidecar import Description
from realtime_anc.files.track import Channel
from tests.hearts import beat_times, ecg
from tests.reading import open_one
from tests.writing import write_signal

LEAD = ecg(beat_times(70, 4), 500, 4)[:, None]
ONE = Description(500, "ecg", [Channel("II", "mV")], [Role.CLEANED])


@pytest.mark.parametrize(
    ("year", "short", "long", "read_back"),
    [
        (1979, "01.01.85", "X", 1985),
        (1985, "09.03.85", "09-MAR-1985", 1985),
        (2084, "09.03.84", "09-MAR-2084", 2084),
        (2150, "09.03.yy", "09-MAR-2150", 2150),
    ],
)
def test_an_edf_never_has_a_false_date(tmp_path, year, short, long, read_back):
    dated = replace(ONE, annotations=Annotations(datetime(year, 3, 9, 10, 30)))
    notices = write_signal(path := tmp_path / "a.edf", dated, [LEAD])
    header = path.read_bytes()[:256].decode()
    assert (header[168:184], header[88:168].split()[1]) == (f"{short}10.30.00", long)
    assert open_one(path).annotations().started.year == read_back
    assert [notice.code for notice in notices] == ["date-left"] * (year < 1985)


def prefiltering(path):
    with pyedflib.EdfReader(str(path)) as file:
        return file.getPrefilter(0).strip()


@pytest.mark.parametrize("through", ["edf", "wav", "hea", "csv"])
@pytest.mark.parametrize(("command", "output"), [("denoise", "-o"), ("review", "--export")])
def test_the_prefilter_field_has_the_band_and_never_loses_the_despiking(
    tmp_path, monkeypatch, command, output, through
):
    monkeypatch.chdir(tmp_path)
    write_signal(tmp_path / "in.csv", ONE, [LEAD])
    assert (
        main(
            [
                command,
                "in.csv",
                output,
                "a.edf",
                "--despike",
                "--suppress",
                "0.123456",
                "--band",
                "0.12345-123.45",
            ]
        )
        == 0
    )
    assert (
        prefiltering("a.edf")
        == "HP:0.1235Hz LP:123.5Hz N:50/60Hz despiked: no pacemaker spikes suppressor 0.123"
    )
    assert (
        main(["denoise", "in.csv", "-o", f"b.{through}", "--despike", "--band", "monitor", "--mains", "off"])
        == 0
    )
    assert main([command, f"b.{through}", output, "c.edf", "--mains", "60"]) == 0
    band = "HP:0.5Hz LP:40Hz" if through == "edf" else "HP:0.05Hz LP:150Hz"
    assert prefiltering("c.edf") == f"{band} N:60Hz despiked: no pacemaker spikes"


@pytest.mark.parametrize(
    "names",
    [("ЭКГ грудь", "ЭКГ спина"), ("心电", "心電"), ("a long name for lead one", "a long name for lead two")],
)
def test_names_stay_distinct_with_a_warning(tmp_path, names):
    two = replace(ONE, channels=[Channel(name, "µV") for name in names], roles=[Role.CLEANED] * 2)
    assert [notice.code for notice in write_signal(tmp_path / "a.edf", two, [np.c_[LEAD, LEAD]])] == [
        "renamed"
    ]
    write_signal(tmp_path / "a.hea", two, [np.c_[LEAD, LEAD]])
    with pyedflib.EdfReader(str(tmp_path / "a.edf")) as file:
        assert len(set(file.getSignalLabels())) == 2 and file.getPhysicalDimension(0) == "uV"
    assert len(set(wfdb.rdheader(str(tmp_path / "a")).sig_name)) == 2


def test_so_do_the_names_of_wfdb_records(tmp_path, capsys):
    for name in ("Иванов", "Петров"):
        write_signal(tmp_path / f"{name}.csv", ONE, [LEAD])
    assert main(["denoise", str(tmp_path), "-o", str(tmp_path / "out"), "--format", "wfdb"]) == 0
    assert sorted(path.stem for path in tmp_path.glob("out/*.hea")) == ["Ivanov", "Petrov"]
    assert "[renamed]" in capsys.readouterr().err
